import { randomBytes } from 'node:crypto';
import { renderSVG } from 'uqr';
import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { sql, type Accounts } from '../core.js';
import type { Actor } from '../host.js';
import { appNameOf } from '../options.js';
import { lockSession } from '../own-account.js';
import { limitGuesses } from '../passwords/guesses.js';
import { markMfaEnabled, wrongCode } from './check.js';
import { normalCode, setupOf, stepOf } from './codes.js';
import { replaceRecoveryCodes } from './recovery.js';
import { unseal, vault } from './vault.js';

const ENROLMENT_MS = 900_000;
/** The length that RFC 4226 recommends. */
const SECRET_BYTES = 20;

function noEnrolment(): Error {
  return apiError('NOT_FOUND', 'No enrolment is waiting to be confirmed. Start one with enrolTotp.');
}

/** Takes the place of an earlier enrolment, and leaves the account's factor as it is. */
export async function beginEnrolment(
  accounts: Accounts,
  actor: Actor,
  { id, email }: Account,
): Promise<{ secret: string; uri: string; qrCode: string }> {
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

/** Makes the enrolment the account's factor, with `code` already spent, and gives its recovery codes. */
export async function confirmEnrolment(
  accounts: Accounts,
  actor: Actor,
  { id }: Account,
  code: string,
): Promise<string[]> {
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

  await lockSession(actor, id);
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
  return replaceRecoveryCodes(actor, id);
}
