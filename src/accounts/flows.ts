import { z } from 'zod';
import { apiError } from '../platform/errors.js';
import { firstFault, isObject, section, strings } from '../platform/shape.js';
import type { Account } from './account.js';
import { record } from './admin/audit.js';
import { checkedRoles } from './admin/feature.js';
import type { Accounts } from './core.js';
import { addressTaken, checkedName, createAccount, findAccount, lockAccount } from './directory.js';
import { checkedEmail, isVerifiable } from './email.js';
import { credentialIn, type AccountsApi, type Actor, type MutationCall } from './host.js';
import { looksLikeKey } from './keys/store.js';
import { sendVerification } from './mail/feature.js';
import { hashNewPassword } from './passwords/hash.js';
import { storePassword } from './passwords/store.js';
import { openSession, type SessionResult } from './sessions/sessions.js';
import { checkSecondFactor } from './totp/check.js';

type NewAccount = Parameters<AccountsApi['create']>[0];
type Who = Parameters<AccountsApi['startSession']>[0];

const optionalText = z.string().nullable();
const NEW_ACCOUNT = section(
  {
    email: z.string(),
    password: optionalText,
    name: optionalText,
    roles: strings,
    emailVerified: z.boolean(),
  },
  ['email'],
);
const SESSION_OPTIONS = section({ code: optionalText });

async function create(accounts: Accounts, actor: Actor, given: NewAccount, field: unknown): Promise<Account> {
  const fault = firstFault(NEW_ACCOUNT, given);
  if (fault) throw new TypeError(`accounts.create: ${fault}`);
  const { password } = given;
  const emailVerified = given.emailVerified === true && isVerifiable(given.email);
  const [email, name] = [checkedEmail(given.email), checkedName(given.name)];
  const roles = given.roles && checkedRoles(accounts, given.roles);
  const hash = typeof password === 'string' ? await hashNewPassword(accounts, password, email) : undefined;
  // First, so that a conflict among the resolver's own rows is not taken for one of addresses.
  await actor.data.em.flush();
  // A refused insert would end the transaction, and the resolver may want to catch this and go on.
  if (await findAccount(actor, { email })) throw addressTaken('resolver');
  const account = await createAccount(accounts, actor, {
    email,
    name,
    roles,
    emailVerified,
    via: 'resolver',
  });
  if (hash) await storePassword(actor, account.id, hash);
  await record(accounts, actor, 'ACCOUNT_CREATED', account.id, { roles: account.roles, field });
  if (!account.emailVerified) await sendVerification(accounts, actor, account);
  return account;
}

/** The request is asked too, since `auth.identify` may have given a viewer with other claims. */
function cameWithKey({ viewer, request }: Actor): boolean {
  if (viewer?.claims.key !== undefined) return true;
  if (!request) return false;
  const { bearer, jwt } = credentialIn(request);
  return jwt?.claims.key !== undefined || [bearer, request.headers['x-api-key']].some(looksLikeKey);
}

function nameIn(who: Who): { id: string } | { email: string } {
  const { id, email } = (isObject(who) ? who : {}) as Record<string, unknown>;
  if (typeof id === 'string') return { id };
  if (id === undefined && typeof email === 'string') return { email };
  throw new TypeError('accounts.startSession takes an account, { id } or { email }.');
}

async function admitted(actor: Actor, by: ReturnType<typeof nameIn>): Promise<Account> {
  const account = 'id' in by || isVerifiable(by.email) ? await findAccount(actor, by) : null;
  if (!account) throw apiError('NOT_FOUND', 'There is no such account.');
  if (account.disabled)
    throw apiError('UNAUTHENTICATED', 'This account is disabled.', { reason: 'ACCOUNT_DISABLED' });
  // A stranger may have signed up with the address, and would share the account with its owner.
  if ('email' in by && !account.emailVerified)
    throw apiError('FORBIDDEN', 'This address is not verified. Verify it, or reset the password.', {
      reason: 'EMAIL_NOT_VERIFIED',
    });
  return account;
}

/** `context.accounts`, for one call. */
export function flowsFor(accounts: Accounts, { data, caller, isNarrow }: MutationCall): AccountsApi {
  const actor: Actor = { data, viewer: caller.viewer, request: caller.request };
  const { field } = data;
  return {
    create: (given) => create(accounts, actor, given, field),

    async startSession(who, options = {}): Promise<SessionResult> {
      const by = nameIn(who);
      const fault = firstFault(SESSION_OPTIONS, options);
      if (fault) throw new TypeError(`accounts.startSession: ${fault}`);
      // A session can do more than these, and would outlive their revocation.
      if (isNarrow || cameWithKey(actor))
        throw apiError('FORBIDDEN', 'An API key or a narrow credential cannot start a session.', {
          reason: 'SESSION_NOT_ALLOWED',
        });
      const found = await admitted(actor, by);
      const { hasWritten } = data;
      // The factor's row then stays locked too. Every other change locks the account before that.
      if (hasWritten) await lockAccount(actor, found.id);
      const mfa = await checkSecondFactor(accounts, actor, found, options.code, { hasWritten });
      // What changed before the lock was taken, such as a new factor, must stop this session too.
      await lockAccount(actor, found.id);
      const account = await admitted(actor, by);
      if (account.id !== found.id) throw apiError('NOT_FOUND', 'There is no such account.');
      if (!mfa) await checkSecondFactor(accounts, actor, account, null);
      await record(accounts, actor, 'SIGNED_IN', account.id, { mfa, field });
      return openSession(accounts, actor, account, { mfa, passwordless: true });
    },
  };
}
