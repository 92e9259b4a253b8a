import { defineEntity, p, type InferEntity } from '@mikro-orm/core';

export const Link = defineEntity({
  name: 'Link',
  properties: {
    // Tokens name the id, which no later link can have. The code is free again once its link is deleted.
    id: p.uuid().primary(),
    code: p.text().unique(),
    url: p.text(),
    // Null for a link with no password, which nothing unlocks. Plain `hidden()` would drop null from the type.
    passwordHash: p.text().nullable().hidden<boolean>(true),
    paused: p.boolean(),
    hits: p.integer(),
  },
});

export type Link = InferEntity<typeof Link>;
