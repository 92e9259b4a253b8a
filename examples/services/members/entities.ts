import { defineEntity, p, type InferEntity } from '@mikro-orm/core';
import { Account } from 'gatewright';

export const Address = defineEntity({
  name: 'Address',
  properties: {
    id: p.integer().primary(),
    account: () => p.manyToOne(Account).deleteRule('cascade').index(),
    text: p.text(),
  },
});

export type Address = InferEntity<typeof Address>;
