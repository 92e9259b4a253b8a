import { aside, sql } from '../call.js';
import type { Feature } from '../parts.js';
import { sweepChanges } from './changes.js';
import { memory } from './memory.js';
import { sessionResolvers } from './resolvers.js';
import { sessionSource } from './source.js';
import { SESSION_TABLES } from './tables.js';
import { sessionIdOf } from './viewer.js';

export const sessions: Feature = {
  sdl: 'sessions',
  tables: SESSION_TABLES,
  resolvers: sessionResolvers,
  policies: { accountSession: ({ viewer }) => sessionIdOf(viewer) !== undefined },
  sources: (accounts) => [sessionSource(accounts)],
  // It must be there to hear of every outage of Redis.
  start: (accounts) => accounts.use(memory),
  sweep: ({ database, clock }) =>
    aside(database, {}, async (call) => {
      await sql(call, 'delete from gatewright_sessions where expires_at <= ?', [clock.now()]);
      await sweepChanges(call);
    }),
};
