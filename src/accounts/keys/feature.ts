import type { Context } from '../../operation/context/context.js';
import { aside, callOf, sql } from '../call.js';
import type { Feature } from '../parts.js';
import { ownAccount } from '../own-account.js';
import { keySource } from './identity.js';
import { issueKey, revokeKey, type KeyRequest } from './issue.js';
import { KEY_TABLES, keysOf, type StoredKey } from './store.js';

/** An expired key stays in the list this long, so that its owner can see why a program stopped. */
const KEEP_EXPIRED_MS = 30 * 86_400_000;

function shown({ id, name, prefix, scopes, createdAt, expiresAt, lastUsedAt }: StoredKey): object {
  const iso = (time: number | null): string | null => (time === null ? null : new Date(time).toISOString());
  return {
    id,
    name,
    prefix,
    scopes,
    createdAt: iso(createdAt),
    expiresAt: iso(expiresAt),
    lastUsedAt: iso(lastUsedAt),
  };
}

export const keys: Feature = {
  sdl: 'keys',
  tables: KEY_TABLES,
  sources: (accounts) => [keySource(accounts)],
  sweep: ({ database, clock }) =>
    aside(database, {}, (call) =>
      sql(call, 'delete from gatewright_api_keys where expires_at < ?', [clock.now() - KEEP_EXPIRED_MS]),
    ),
  resolvers: (running) => ({
    Query: {
      async apiKeys(_: unknown, _args: unknown, context: Context) {
        const call = callOf(context);
        return (await keysOf(call, (await ownAccount(call)).id)).map(shown);
      },
    },
    Mutation: {
      async createApiKey(_: unknown, request: KeyRequest, context: Context) {
        const call = callOf(context);
        const { secret, key } = await issueKey(running(), call, await ownAccount(call), request);
        return { secret, apiKey: shown(key) };
      },
      async revokeApiKey(_: unknown, { id }: { id: string }, context: Context) {
        const call = callOf(context);
        return revokeKey(running(), call, (await ownAccount(call)).id, id);
      },
    },
  }),
};
