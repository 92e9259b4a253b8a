import { defineEntity, p, type InferEntity } from '@mikro-orm/core';

export const Organisation = defineEntity({
  name: 'Organisation',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    plan: p.enum(['FREE', 'PRO'] as const).default('FREE'),
    // The `sequence` of the billing event that set the plan.
    planSequence: p.integer().default(0),
    members: () => p.oneToMany(Member).mappedBy('organisation'),
    invitations: () => p.oneToMany(Invitation).mappedBy('organisation'),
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

export const Invitation = defineEntity({
  name: 'Invitation',
  properties: {
    id: p.integer().primary(),
    organisation: () => p.manyToOne(Organisation).index(),
    // The viewer id of the admin who sent it.
    sender: p.text(),
    email: p.text(),
    role: p.enum(['ADMIN', 'MEMBER'] as const),
    tokenHash: p.text().unique(),
    expiresAt: p.datetime(),
  },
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
    attachment: () => p.oneToOne(Attachment).mappedBy('invoice').nullable(),
  },
});

export const Attachment = defineEntity({
  name: 'Attachment',
  properties: {
    id: p.integer().primary(),
    invoice: () => p.oneToOne(Invoice).owner(),
    filename: p.text(),
    // In the database, so that every instance has it. Lazy, so that only a download reads it.
    content: p.blob().lazy(),
  },
});

export type Organisation = InferEntity<typeof Organisation>;
export type Member = InferEntity<typeof Member>;
export type Invitation = InferEntity<typeof Invitation>;
export type Project = InferEntity<typeof Project>;
export type Invoice = InferEntity<typeof Invoice>;
export type Attachment = InferEntity<typeof Attachment>;
