import { defineEntity, p, type InferEntity } from '@mikro-orm/core';
import { Account } from 'gatewright';

export const Product = defineEntity({
  name: 'Product',
  properties: {
    id: p.integer().primary(),
    owner: () => p.manyToOne(Account).deleteRule('cascade'),
    name: p.text(),
    quantity: p.integer(),
    expiresOn: p.date(),
    /** What the owner has been told about the present `expiresOn`. */
    toldAs: p.enum(['FRESH', 'EXPIRING', 'EXPIRED'] as const),
  },
  indexes: [
    { properties: ['owner', 'id'] },
    { properties: ['owner', 'expiresOn', 'id'] },
    { properties: ['toldAs', 'expiresOn'] },
  ],
});

export const Notification = defineEntity({
  name: 'Notification',
  properties: {
    id: p.integer().primary(),
    owner: () => p.manyToOne(Account).deleteRule('cascade'),
    product: () => p.manyToOne(Product).deleteRule('cascade').index(),
    kind: p.enum(['EXPIRING', 'EXPIRED'] as const),
    expiresOn: p.date(),
    isRead: p.boolean(),
  },
  indexes: [{ properties: ['owner', 'id'] }],
});

export type Product = InferEntity<typeof Product>;
export type Notification = InferEntity<typeof Notification>;
