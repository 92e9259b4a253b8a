import { randomUUID } from 'node:crypto';
import type { GraphQLError } from 'graphql';
import { DURATION_FORM, parseDuration } from '../../platform/duration.js';
import { apiError } from '../../platform/errors.js';
import type { Problem } from '../../platform/problems.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { isoTime, sql, sqlAlone, type Accounts, type Feature } from '../core.js';
import { checkedName } from '../directory.js';
import type { Actor } from '../host.js';
import type { AccountOptions } from '../options.js';
import { lockSession, ownAccount } from '../own-account.js';
import { announceChange } from '../sessions/credential-state.js';
import { keySource } from './identity.js';
import { insertKey, KEY_TABLES, keyHash, keysOf, newKeySecret, type StoredKey } from './store.js';

const PREFIX_LENGTH = 10;

interface KeyRequest {
  readonly name: string;
  readonly scopes?: readonly string[] | null;
  readonly ttl?: string | null;
  readonly tenant?: string | null;
}

function badInput(argument: keyof KeyRequest, message: string): GraphQLError {
  return apiError('BAD_USER_INPUT', message, { argument });
}

/** A scope that no role grants is nobody's to give: it would open rules that the account itself fails. */
function checkedScopes(
  { roles }: Accounts,
  { viewer }: Actor,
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

async function createApiKey(accounts: Accounts, actor: Actor, request: KeyRequest): Promise<object> {
  const account = await ownAccount(actor);
  const name = checkedName(request.name);
  if (name === null) throw badInput('name', 'A key needs a name.');
  const { tenant = null } = request;
  if (tenant !== null && !actor.viewer?.tenants[tenant])
    throw apiError('FORBIDDEN', 'A key can be made only for a tenant that you belong to.', {
      argument: 'tenant',
    });
  const now = accounts.clock.now();
  const secret = newKeySecret(account.id);
  const key: StoredKey = {
    id: randomUUID(),
    accountId: account.id,
    hash: keyHash(secret, tenant !== null),
    name,
    prefix: secret.slice(0, PREFIX_LENGTH),
    scopes: request.scopes ? checkedScopes(accounts, actor, account, request.scopes) : null,
    tenant,
    createdAt: now,
    expiresAt: typeof request.ttl === 'string' ? expiryOf(request.ttl, now) : null,
    lastUsedAt: null,
  };
  await lockSession(actor, account.id);
  const { maxApiKeys = 25 } = accounts.options;
  if ((await keysOf(actor, account.id)).length >= maxApiKeys) {
    const message = `An account may have ${maxApiKeys} API keys, expired ones included. Revoke one first.`;
    throw apiError('CONFLICT', maxApiKeys === 0 ? 'API keys are turned off.' : message);
  }
  await insertKey(actor, key);
  await announceChange(accounts, actor, account.id);
  const details = { key: key.id, name, scopes: key.scopes, ...(tenant !== null && { tenant }) };
  await record(accounts, actor, 'API_KEY_CREATED', account.id, details);
  return { secret, apiKey: shown(accounts, key) };
}

async function revokeApiKey(accounts: Accounts, actor: Actor, { id }: { id: string }): Promise<boolean> {
  const { id: accountId } = await ownAccount(actor);
  // PostgreSQL fails on text with a NUL in it.
  if (!/^[\w-]{36}$/.test(id)) return false;
  const [gone] = await sql<{ name: string }>(
    actor,
    'delete from gatewright_api_keys where id = ? and account_id = ? returning name',
    [id, accountId],
  );
  if (!gone) return false;
  await announceChange(accounts, actor, accountId);
  await record(accounts, actor, 'API_KEY_REVOKED', accountId, { key: id, name: gone.name });
  return true;
}

/** An expired key stays in the list this long, so that its owner can see why a program stopped. */
const KEEP_EXPIRED_MS = 30 * 86_400_000;

function shown({ options }: Accounts, key: StoredKey): object {
  const { id, name, prefix, scopes, tenant, createdAt, expiresAt, lastUsedAt } = key;
  const iso = (time: number | null): string | null => (time === null ? null : isoTime(time));
  return {
    id,
    name,
    prefix,
    // With tenant keys turned off, one can do nothing, and must not look like a key that acts as its account.
    scopes: tenant === null || options.tenantKeys ? scopes : [],
    ...(options.tenantKeys && { tenant }),
    createdAt: iso(createdAt),
    expiresAt: iso(expiresAt),
    lastUsedAt: iso(lastUsedAt),
  };
}

/** A session has no tenants but those that `auth.identify` gives it. */
export function tenantKeyProblems({ tenantKeys }: AccountOptions, hasIdentify: boolean): Problem[] {
  if (hasIdentify || !tenantKeys) return [];
  const message =
    "accounts.tenantKeys: No account has a tenant. Add `auth.identify`, and give the viewer's `tenants` from it.";
  return [{ message, configPath: ['accounts', 'tenantKeys'] }];
}

export const keys: Feature = {
  sdl: ({ tenantKeys }) => [tenantKeys ? 'create-tenant-key' : 'create-key', 'keys'],
  tables: KEY_TABLES,
  sources: (accounts) => [keySource(accounts)],
  sweep: (accounts) =>
    sqlAlone(accounts, 'delete from gatewright_api_keys where expires_at < ?', [
      accounts.clock.now() - KEEP_EXPIRED_MS,
    ]),
  resolvers: {
    Query: {
      async apiKeys(accounts, actor) {
        return (await keysOf(actor, (await ownAccount(actor)).id)).map((key) => shown(accounts, key));
      },
    },
    Mutation: { createApiKey, revokeApiKey },
  },
};
