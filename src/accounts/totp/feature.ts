import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { ownTransaction, sql, type Accounts, type Feature } from '../core.js';
import type { Actor, OwnTables } from '../host.js';
import { lockSession, ownAccount } from '../own-account.js';
import { assertPasswordUnchanged, checkPassword } from '../passwords/check.js';
import { endSession, endSessions, openSession } from '../sessions/sessions.js';
import { checkSecondFactor, removeSecondFactor } from './check.js';
import { beginEnrolment, confirmEnrolment } from './enrol.js';
import { countRecoveryCodes, replaceRecoveryCodes } from './recovery.js';
import { REMEDY, reseal } from './vault.js';

const ACCOUNT = 'account_id varchar(36) not null references gatewright_accounts (id) on delete cascade';

/** `last_step` is the latest 30-second step whose code was accepted. An enrolment is a factor yet to be confirmed. */
const FIRST = `
  create table gatewright_totp_factors (
    ${ACCOUNT},
    sealed_secret text not null,
    last_step bigint not null,
    primary key (account_id)
  );
  create table gatewright_totp_enrolments (
    ${ACCOUNT},
    sealed_secret text not null,
    expires_at bigint not null,
    primary key (account_id)
  );
  create table gatewright_recovery_codes (
    ${ACCOUNT},
    hash varchar(64) not null,
    primary key (account_id, hash)
  )`;

const TOTP_TABLES: OwnTables = {
  part: 'accounts-totp',
  migrations: [{ sqlite: FIRST, postgresql: FIRST }],
};

interface Proof {
  readonly password: string;
  readonly code?: string | null;
}

function noFactor(): Error {
  return apiError('BAD_USER_INPUT', 'This account has no second factor. Add one with enrolTotp.');
}

/** A stolen session is not enough to change a factor: that takes all that signing in does. */
async function prove(
  accounts: Accounts,
  actor: Actor,
  { password, code }: Proof,
): Promise<{ account: Account; hasFactor: boolean }> {
  const { id } = await ownAccount(actor);
  const account = await checkPassword(accounts, actor, { id }, password);
  const hasFactor = await checkSecondFactor(accounts, actor, account, code);
  await assertPasswordUnchanged(actor, account);
  await lockSession(actor, id);
  return { account, hasFactor };
}

const totpResolvers: Feature['resolvers'] = {
  Query: {
    async recoveryCodesLeft(_, actor) {
      return countRecoveryCodes(actor, (await ownAccount(actor)).id);
    },
  },
  Mutation: {
    async enrolTotp(accounts, actor, proof: Proof) {
      const { account } = await prove(accounts, actor, proof);
      return beginEnrolment(accounts, actor, account);
    },

    async confirmTotp(accounts, actor, { code }: { code: string }) {
      const account = await ownAccount(actor);
      const recoveryCodes = await confirmEnrolment(accounts, actor, account, code);
      await endSessions(accounts, actor, account.id);
      return { recoveryCodes, session: await openSession(accounts, actor, account, { mfa: true }) };
    },

    async disableTotp(accounts, actor, proof: Proof) {
      const { account, hasFactor } = await prove(accounts, actor, proof);
      if (!hasFactor) throw noFactor();
      await removeSecondFactor(actor, account.id);
      await record(accounts, actor, 'MFA_DISABLED', account.id);
      await endSessions(accounts, actor, account.id);
      return openSession(accounts, actor, account, { mfa: false });
    },

    async regenerateRecoveryCodes(accounts, actor, proof: Proof) {
      const { account, hasFactor } = await prove(accounts, actor, proof);
      if (!hasFactor) throw noFactor();
      await record(accounts, actor, 'RECOVERY_CODES_REGENERATED', account.id);
      return replaceRecoveryCodes(actor, account.id);
    },

    async stepUp(accounts, actor, { code }: { code: string }) {
      const account = await ownAccount(actor);
      if (!(await checkSecondFactor(accounts, actor, account, code))) throw noFactor();
      await endSession(accounts, actor, account.id, await lockSession(actor, account.id));
      await record(accounts, actor, 'STEPPED_UP', account.id);
      return openSession(accounts, actor, account, { mfa: true });
    },
  },
};

export const totp: Feature = {
  sdl: 'totp',
  tables: TOTP_TABLES,
  resolvers: totpResolvers,
  async start(accounts) {
    const count = await reseal(accounts);
    if (count > 0) accounts.log.error({ count }, `Some TOTP secrets cannot be decrypted. ${REMEDY}`);
  },
  async sweep(accounts) {
    await ownTransaction(accounts, {}, (actor) =>
      sql(actor, 'delete from gatewright_totp_enrolments where expires_at <= ?', [accounts.clock.now()]),
    );
    // During a rollout, an instance that has not restarted yet still seals with the former secret.
    if (accounts.secrets.length > 1) await reseal(accounts);
  },
};
