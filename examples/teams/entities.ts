import { defineEntity, p, type InferEntity } from '@mikro-orm/core';

export const Organisation = defineEntity({
  name: 'Organisation',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    members: () => p.oneToMany(Member).mappedBy('organisation'),
    projects: () => p.oneToMany(Project).mappedBy('organisation'),
  },
});

export const Member = defineEntity({
  name: 'Member',
  properties: {
    id: p.integer().primary(),
    organisation: () => p.manyToOne(Organisation),
    user: p.text().fieldName('user_id').index(),
    role: p.enum(['ADMIN', 'MEMBER'] as const),
  },
  uniques: [{ properties: ['organisation', 'user'] }],
});

export const Project = defineEntity({
  name: 'Project',
  properties: {
    id: p.integer().primary(),
    organisation: () => p.manyToOne(Organisation),
    name: p.text(),
    invoices: () => p.oneToMany(Invoice).mappedBy('project'),
  },
  uniques: [{ properties: ['organisation', 'name'] }],
});

export const Invoice = defineEntity({
  name: 'Invoice',
  properties: {
    id: p.integer().primary(),
    project: () => p.manyToOne(Project).index(),
    author: p.text().index(),
    amountCents: p.integer(),
    status: p.enum(['OPEN', 'PAID'] as const),
  },
});

export type Organisation = InferEntity<typeof Organisation>;
export type Member = InferEntity<typeof Member>;
export type Project = InferEntity<typeof Project>;
export type Invoice = InferEntity<typeof Invoice>;
