import { randomUUID } from 'node:crypto';
import { defineEntity, p, type InferEntity } from '@mikro-orm/core';
import type { OwnTables } from './host.js';

/** The entity that a project's own may relate to. It holds no secret: those are in tables that no entity maps. */
export const Account = defineEntity({
  name: 'Account',
  tableName: 'gatewright_accounts',
  properties: {
    id: p
      .string()
      .length(36)
      .primary()
      .onCreate(() => randomUUID()),
    /** Trimmed, in lower case and in NFC. A new account's domain is in Unicode, not Punycode. */
    email: p.string().length(254).unique(),
    name: p.text().nullable(),
    roles: p.json<string[]>(),
    emailVerified: p.boolean().default(false),
    mfaEnabled: p.boolean().default(false),
    disabled: p.boolean().default(false),
    createdAt: p.datetime(),
  },
});

export type Account = InferEntity<typeof Account>;

function create(json: string, flag: string, time: string): string {
  return `create table gatewright_accounts (
    id varchar(36) not null primary key,
    email varchar(254) not null unique,
    name text,
    roles ${json} not null,
    email_verified ${flag} not null default false,
    mfa_enabled ${flag} not null default false,
    disabled ${flag} not null default false,
    created_at ${time} not null
  )`;
}

export const ACCOUNT_TABLES: OwnTables = {
  part: 'accounts',
  migrations: [
    { sqlite: create('json', 'integer', 'datetime'), postgresql: create('jsonb', 'boolean', 'timestamptz') },
  ],
};
