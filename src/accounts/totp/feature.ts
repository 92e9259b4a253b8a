import { randomBytes } from 'node:crypto';
import { renderSVG } from 'uqr';
import { apiError } from '../../platform/errors.js';
import { record } from '../admin/audit.js';
import { portableTables, sql, sqlAlone, type Accounts, type Feature } from '../core.js';
import type { Actor } from '../host.js';
import { appNameOf } from '../options.js';
import { lockSession, ownAccount } from '../own-account.js';
import { limitGuesses } from '../passwords/guesses.js';
import { prove, type Proof } from '../passwords/prove.js';
import { endSession, endSessions, openSession, originOf } from '../sessions/sessions.js';
import { markMfaEnabled, wrongCode, checkSecondFactor, removeSecondFactor } from './check.js';
import { normalCode, setupOf, stepOf, replaceRecoveryCodes, countRecoveryCodes } from './codes.js';
import { unseal, vault, REMEDY, reseal } from './vault.js';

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

const TOTP_TABLES = portableTables('accounts-totp', FIRST);

function noFactor(): Error {
  return apiError('BAD_USER_INPUT', 'This account has no second factor. Add one with enrolTotp.');
}

const ENROLMENT_MS = 900_000;
/** The length that RFC 4226 recommends. */
const SECRET_BYTES = 20;

function noEnrolment(): Error {
  return apiError('NOT_FOUND', 'No enrolment is waiting to be confirmed. Start one with enrolTotp.');
}

/** Takes the place of an earlier enrolment, and leaves the account's factor as it is. */
async function enrolTotp(accounts: Accounts, actor: Actor, proof: Proof): Promise<object> {
  const { id, email } = (await prove(accounts, actor, proof)).account;
  const secret = randomBytes(SECRET_BYTES);
  await sql(
    actor,
    `insert into gatewright_totp_enrolments (account_id, sealed_secret, expires_at) values (?, ?, ?)
     on conflict (account_id) do update set sealed_secret = excluded.sealed_secret, expires_at = excluded.expires_at`,
    [id, accounts.use(vault).seal(id, secret), accounts.clock.now() + ENROLMENT_MS],
  );
  const setup = setupOf(secret, appNameOf(accounts.options), email);
  const svg = renderSVG(setup.uri, { border: 4 });
  return { ...setup, qrCode: `data:image/svg+xml;base64,${Buffer.from(svg).toString('base64')}` };
}

/** Makes the enrolment the account's factor, with `code` already spent, and gives its recovery codes and a new session. */
async function confirmTotp(accounts: Accounts, actor: Actor, { code }: { code: string }): Promise<object> {
  const account = await ownAccount(actor);
  const { id } = account;
  const now = accounts.clock.now();
  const [waiting] = await sql<{ sealed_secret: string }>(
    actor,
    'select sealed_secret from gatewright_totp_enrolments where account_id = ? and expires_at > ?',
    [id, now],
  );
  if (!waiting) throw noEnrolment();
  const secret = unseal(accounts, id, waiting.sealed_secret);
  const step = await limitGuesses(accounts, actor, `factor ${id}`, () => {
    const found = stepOf(secret, normalCode(code), now);
    return found === undefined ? Promise.reject(wrongCode()) : Promise.resolve(found);
  });

  const origin = await originOf(actor, id, await lockSession(actor, id));
  const taken = await sql(
    actor,
    'delete from gatewright_totp_enrolments where account_id = ? and sealed_secret = ? returning account_id',
    [id, waiting.sealed_secret],
  );
  if (taken.length === 0) throw noEnrolment();
  await sql(
    actor,
    `insert into gatewright_totp_factors (account_id, sealed_secret, last_step) values (?, ?, ?)
     on conflict (account_id) do update set sealed_secret = excluded.sealed_secret, last_step = excluded.last_step`,
    [id, accounts.use(vault).seal(id, secret), step],
  );
  await markMfaEnabled(actor, id, true);
  await record(accounts, actor, 'MFA_ENABLED', id);
  const recoveryCodes = await replaceRecoveryCodes(actor, id);
  await endSessions(accounts, actor, id);
  return { recoveryCodes, session: await openSession(accounts, actor, account, { ...origin, mfa: true }) };
}

const totpResolvers: Feature['resolvers'] = {
  Query: {
    async recoveryCodesLeft(_, actor) {
      return countRecoveryCodes(actor, (await ownAccount(actor)).id);
    },
  },
  Mutation: {
    enrolTotp,
    confirmTotp,

    async disableTotp(accounts, actor, proof: Proof) {
      const { account, hasFactor, sessionId } = await prove(accounts, actor, proof);
      if (!hasFactor) throw noFactor();
      const origin = await originOf(actor, account.id, sessionId);
      await removeSecondFactor(actor, account.id);
      await record(accounts, actor, 'MFA_DISABLED', account.id);
      await endSessions(accounts, actor, account.id);
      return openSession(accounts, actor, account, { ...origin, mfa: false });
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
      const sessionId = await lockSession(actor, account.id);
      const origin = await originOf(actor, account.id, sessionId);
      await endSession(accounts, actor, account.id, sessionId);
      await record(accounts, actor, 'STEPPED_UP', account.id);
      return openSession(accounts, actor, account, { ...origin, mfa: true });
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
    await sqlAlone(accounts, 'delete from gatewright_totp_enrolments where expires_at <= ?', [
      accounts.clock.now(),
    ]);
    // During a rollout, an instance that has not restarted yet still seals with the former secret.
    if (accounts.secrets.length > 1) await reseal(accounts);
  },
};
