import { randomUUID } from 'node:crypto';
import type { GraphQLError } from 'graphql';
import { DURATION_FORM, parseDuration } from '../../platform/duration.js';
import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { sql, type Call } from '../call.js';
import { checkedName } from '../directory.js';
import { lockSession } from '../own-account.js';
import type { Accounts } from '../parts.js';
import { hashToken } from '../secrets.js';
import { announceChange } from '../sessions/standing.js';
import { newKeySecret } from './secret.js';
import { insertKey, keysOf, type StoredKey } from './store.js';

const PREFIX_LENGTH = 10;

export interface KeyRequest {
  readonly name: string;
  readonly scopes?: readonly string[] | null;
  readonly ttl?: string | null;
}

function badInput(argument: keyof KeyRequest, message: string): GraphQLError {
  return apiError('BAD_USER_INPUT', message, { argument });
}

/** A scope that no role grants is nobody's to give: it would open rules that the account itself fails. */
function checkedScopes(
  { roles }: Accounts,
  { viewer }: Call,
  account: Account,
  scopes: readonly string[],
): string[] {
  if (scopes.length === 0)
    throw badInput(
      'scopes',
      'Name at least one scope, or leave scopes out for a key that acts as the account.',
    );
  const held = new Set(roles.scopesOf(account.roles).filter((scope) => viewer?.scopes.includes(scope)));
  if (scopes.every((scope) => held.has(scope))) return [...new Set(scopes)];
  const list = [...held].join(', ') || 'none';
  throw badInput('scopes', `A key may have only scopes that your roles grant, which are: ${list}.`);
}

function expiryOf(ttl: string, now: number): number {
  const span = parseDuration(ttl);
  if (span === undefined) throw badInput('ttl', `ttl is not a duration. ${DURATION_FORM}`);
  return now + span;
}

export async function issueKey(
  accounts: Accounts,
  call: Call,
  account: Account,
  request: KeyRequest,
): Promise<{ secret: string; key: StoredKey }> {
  const name = checkedName(request.name);
  if (name === null) throw badInput('name', 'A key needs a name.');
  const now = accounts.clock.now();
  const secret = newKeySecret(account.id);
  const key: StoredKey = {
    id: randomUUID(),
    accountId: account.id,
    hash: hashToken(secret),
    name,
    prefix: secret.slice(0, PREFIX_LENGTH),
    scopes: request.scopes ? checkedScopes(accounts, call, account, request.scopes) : null,
    createdAt: now,
    expiresAt: typeof request.ttl === 'string' ? expiryOf(request.ttl, now) : null,
    lastUsedAt: null,
  };
  await lockSession(call, account.id);
  const { maxApiKeys = 25 } = accounts.options;
  if ((await keysOf(call, account.id)).length >= maxApiKeys) {
    const message = `An account may have ${maxApiKeys} API keys, expired ones included. Revoke one first.`;
    throw apiError('CONFLICT', maxApiKeys === 0 ? 'API keys are turned off.' : message);
  }
  await insertKey(call, key);
  await announceChange(accounts, call, account.id);
  await record(accounts, call, 'API_KEY_CREATED', account.id, { key: key.id, name, scopes: key.scopes });
  return { secret, key };
}

export async function revokeKey(
  accounts: Accounts,
  call: Call,
  accountId: string,
  id: string,
): Promise<boolean> {
  // PostgreSQL fails on text with a NUL in it.
  if (!/^[\w-]{36}$/.test(id)) return false;
  const [gone] = await sql<{ name: string }>(
    call,
    'delete from gatewright_api_keys where id = ? and account_id = ? returning name',
    [id, accountId],
  );
  if (!gone) return false;
  await announceChange(accounts, call, accountId);
  await record(accounts, call, 'API_KEY_REVOKED', accountId, { key: id, name: gone.name });
  return true;
}
