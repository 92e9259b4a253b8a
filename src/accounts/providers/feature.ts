import { apiError } from '../../platform/errors.js';
import { StartupError, type Problem } from '../../platform/problems.js';
import { record } from '../admin/audit.js';
import { isoTime, ownTransaction, sql, type Accounts, type Feature } from '../core.js';
import { createAccount, findAccount, lockAccount } from '../directory.js';
import type { Actor } from '../host.js';
import type { AccountOptions } from '../options.js';
import { prove } from '../passwords/prove.js';
import { findPassword } from '../passwords/store.js';
import { announceChange, sessionIdOf } from '../sessions/credential-state.js';
import { openSession, type SessionResult } from '../sessions/sessions.js';
import { checkSecondFactor } from '../totp/check.js';
import { issuerOf, withoutSlash } from './options.js';
import {
  addIdentity,
  findIdentity,
  identitiesOf,
  invalidCode,
  presentCode,
  PROVIDER_TABLES,
  removeIdentity,
  spendCode,
  sweepSignIns,
  updateIdentity,
  type IdentityRow,
  type Profile,
  type SignInCode,
} from './store.js';

interface Confirmation {
  readonly password?: string | null;
  readonly otp?: string | null;
}

const REFUSALS = {
  ACCOUNT_DISABLED: ['UNAUTHENTICATED', 'This account is disabled.'],
  SIGN_UP_CLOSED: ['FORBIDDEN', 'Sign-up is closed. If you have an account, sign in and link this provider.'],
  NO_VERIFIED_EMAIL: ['FORBIDDEN', 'The provider gave no verified email address. Verify yours there first.'],
  EMAIL_TAKEN: [
    'CONFLICT',
    'That address already has an account. Sign in to it, or reset its password, and then link this provider.',
  ],
} as const;

/** Records a refused sign-in, and gives its error. The actor must not have written yet. */
async function refusal(
  accounts: Accounts,
  actor: Actor,
  { provider }: Profile,
  reason: keyof typeof REFUSALS,
  accountId: string | null = null,
): Promise<Error> {
  await ownTransaction(accounts, actor, (own) =>
    record(accounts, own, 'SIGN_IN_FAILED', accountId, { reason, provider }),
  );
  const [code, message] = REFUSALS[reason];
  return apiError(code, message, { reason });
}

async function signUp(
  accounts: Accounts,
  actor: Actor,
  profile: Profile,
  given: SignInCode,
): Promise<SessionResult> {
  const { provider, email, name } = profile;
  const holder = email === null ? null : await findAccount(actor, { email });
  if (holder) throw await refusal(accounts, actor, profile, 'EMAIL_TAKEN', holder.id);
  if (accounts.options.signUp === false) throw await refusal(accounts, actor, profile, 'SIGN_UP_CLOSED');
  // An account under an unproved address would keep its real owner out.
  if (email === null) throw await refusal(accounts, actor, profile, 'NO_VERIFIED_EMAIL');
  await spendCode(actor, given);
  const account = await createAccount(accounts, actor, { email, name, emailVerified: true, via: 'provider' });
  await addIdentity(accounts, actor, account.id, profile);
  await record(accounts, actor, 'SIGNED_UP', account.id, { provider });
  return openSession(accounts, actor, account, { mfa: false, passwordless: true });
}

async function finishSignIn(
  accounts: Accounts,
  actor: Actor,
  given: SignInCode & Pick<Confirmation, 'otp'>,
): Promise<SessionResult> {
  const profile = await presentCode(accounts, given);
  const identity = await findIdentity(actor, profile);
  if (!identity) return signUp(accounts, actor, profile, given);

  const account = await findAccount(actor, { id: identity.account_id });
  if (!account) throw invalidCode();
  if (account.disabled) throw await refusal(accounts, actor, profile, 'ACCOUNT_DISABLED', account.id);
  const mfa = await checkSecondFactor(accounts, actor, account, given.otp);
  // Until the lock is held, the account can be disabled, lose this identity or gain a factor.
  if (!(await lockAccount(actor, account.id)) || !(await updateIdentity(actor, identity.id, profile)))
    throw invalidCode();
  if (!mfa) await checkSecondFactor(accounts, actor, account, null);
  await spendCode(actor, given);
  await record(accounts, actor, 'SIGNED_IN', account.id, { mfa, provider: profile.provider });
  return openSession(accounts, actor, account, { mfa, passwordless: true });
}

function shown({ id, provider, issuer, subject, email, created_at }: IdentityRow): object {
  return { id, provider, issuer, subject, email, createdAt: isoTime(created_at) };
}

async function confirmedId(
  accounts: Accounts,
  actor: Actor,
  { password, otp }: Confirmation,
): Promise<string> {
  return (await prove(accounts, actor, { password: password ?? '', code: otp })).account.id;
}

const MAX_IDENTITIES = 20;

async function linkProvider(
  accounts: Accounts,
  actor: Actor,
  given: SignInCode & Confirmation,
): Promise<object> {
  const profile = await presentCode(accounts, given);
  const id = await confirmedId(accounts, actor, given);
  if ((await identitiesOf(actor, id)).length >= MAX_IDENTITIES)
    throw apiError('CONFLICT', `An account has at most ${MAX_IDENTITIES} identities. Unlink one first.`, {
      reason: 'TOO_MANY_IDENTITIES',
    });
  await spendCode(actor, given);
  const identity = await addIdentity(accounts, actor, id, profile);
  await record(accounts, actor, 'PROVIDER_LINKED', id, {
    provider: profile.provider,
    subject: profile.subject,
  });
  return shown(identity);
}

/** An identity whose provider has left the configuration is no way in. */
function isUsable({ options: { providers = {} } }: Accounts, { issuer }: IdentityRow): boolean {
  return Object.values(providers).some((provider) => issuerOf(provider) === withoutSlash(issuer));
}

async function unlinkProvider(
  accounts: Accounts,
  actor: Actor,
  given: Confirmation & { id: string },
): Promise<boolean> {
  const accountId = await confirmedId(accounts, actor, given);
  const all = await identitiesOf(actor, accountId);
  const identity = all.find(({ id }) => id === given.id);
  if (!identity) return false;
  const hasAnother = all.some((other) => other !== identity && isUsable(accounts, other));
  if (!hasAnother && !(await findPassword(actor, accountId)))
    throw apiError('CONFLICT', 'This is the only way to sign in. Set a password or link another first.', {
      reason: 'LAST_SIGN_IN_METHOD',
    });
  await removeIdentity(accounts, actor, identity);
  // Whoever holds that identity may be signed in with it.
  await sql(actor, 'delete from gatewright_sessions where account_id = ? and id <> ?', [
    accountId,
    sessionIdOf(actor.viewer),
  ]);
  await announceChange(accounts, actor, accountId);
  return true;
}

export function providerProblems({ providers = {}, returnUrls = [] }: AccountOptions): Problem[] {
  if (Object.keys(providers).length === 0 || returnUrls.length > 0) return [];
  const message = 'accounts.providers: List the pages that a sign-in may return to in accounts.returnUrls.';
  return [{ message, configPath: ['accounts', 'providers'] }];
}

/** Not part of the configuration's shape, so that `check` and `codegen` run where the secrets are not set. */
function checkCredentials({ options: { providers = {} }, mode, log }: Accounts): void {
  const problems = Object.entries(providers).flatMap(([name, provider]) =>
    (['clientId', 'clientSecret'] as const)
      .filter((key) => !provider[key])
      .map((key) => ({
        message: `accounts.providers.${name}.${key} is not set, so nobody can sign in with ${name}.`,
        configPath: ['accounts', 'providers', name],
      })),
  );
  if (mode === 'serve' && problems.length > 0) throw new StartupError(problems);
  for (const { message } of problems) log.warn(message);
}

export const providers: Feature = {
  isOn: (options) => options.providers !== undefined,
  sdl: 'providers',
  tables: PROVIDER_TABLES,
  resolvers: {
    Query: {
      identities: async (_, actor) => (await identitiesOf(actor, actor.viewer?.id ?? '')).map(shown),
      hasPassword: async (_, actor) => (await findPassword(actor, actor.viewer?.id ?? '')) !== undefined,
    },
    Mutation: { finishSignIn, linkProvider, unlinkProvider },
  },
  start: checkCredentials,
  sweep: sweepSignIns,
};
