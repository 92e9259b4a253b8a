import { defineEntity, p, type InferEntity } from '@mikro-orm/core';

export const Call = defineEntity({
  name: 'Call',
  properties: {
    id: p.integer().primary(),
    // No relation, so that what an account used outlives it.
    accountId: p.text().index(),
    model: p.text(),
    outcome: p.enum(['COMPLETED', 'ABANDONED', 'FAILED'] as const),
    promptTokens: p.integer(),
    completionTokens: p.integer(),
    estimated: p.boolean(),
    endedAt: p.datetime(),
  },
});

export type Call = InferEntity<typeof Call>;
