import { aside, sql } from '../call.js';
import type { Feature } from '../parts.js';
import { reseal } from './reseal.js';
import { totpResolvers } from './resolvers.js';
import { TOTP_TABLES } from './tables.js';
import { REMEDY } from './vault.js';

export const totp: Feature = {
  sdl: 'totp',
  tables: TOTP_TABLES,
  resolvers: totpResolvers,
  async start(accounts) {
    const count = await reseal(accounts);
    if (count > 0) accounts.log.error({ count }, `Some TOTP secrets cannot be decrypted. ${REMEDY}`);
  },
  async sweep(accounts) {
    await aside(accounts.database, {}, (call) =>
      sql(call, 'delete from gatewright_totp_enrolments where expires_at <= ?', [accounts.clock.now()]),
    );
    // During a rollout, an instance that has not restarted yet still seals with the former secret.
    if (accounts.secrets.length > 1) await reseal(accounts);
  },
};
