import { randomUUID } from 'node:crypto';
import { ConnectionException } from '@mikro-orm/core';
import { isPromise, type MaybePromise } from '../../platform/maybe-async.js';
import type { Accounts } from '../core.js';
import { findAccount } from '../directory.js';
import type { Actor, Rejection, Viewer, ViewerInput } from '../host.js';
import { accountCache, hasChanged, logChange } from './account-cache.js';

export const ACCOUNT_ID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

/** What a viewer is made from. A change to any of it must be announced. */
export interface AccountFacts {
  readonly id: string;
  readonly roles: readonly string[];
  readonly emailVerified: boolean;
}

/** Whoever signed up may not own the address, so no credential of the account gives a viewer yet. */
export function needsVerification({ options }: Accounts, { emailVerified }: AccountFacts): boolean {
  return options.requireVerifiedEmail === true && !emailVerified;
}

type CredentialState<T> = { readonly account: AccountFacts; readonly value: T } | Rejection;

/** Call it in the transaction of any change to roles, verification, disabling, deletion, sessions or keys. */
export async function announceChange(accounts: Accounts, actor: Actor, accountId: string): Promise<void> {
  await logChange(actor, accountId);
  await actor.data.afterCommit(() => accounts.use(accountCache).invalidate(accountId));
}

function orUnavailable<T>(result: MaybePromise<T>): MaybePromise<T | 'unavailable'> {
  if (!isPromise(result)) return result;
  return Promise.resolve(result).catch((error: unknown) => {
    // The pool has logged the outage, once.
    if (error instanceof ConnectionException) return 'unavailable' as const;
    throw error;
  });
}

/** A credential and its account, as they are now. `load` runs again only once a change has been announced. */
export function credentialState<T>(
  accounts: Accounts,
  accountId: string,
  name: string,
  load: (actor: Actor) => Promise<T | null>,
): MaybePromise<CredentialState<T>> {
  if (!ACCOUNT_ID.test(accountId)) return 'invalid';
  return orUnavailable(
    accounts.use(accountCache).get(accountId, name, async (actor): Promise<CredentialState<T>> => {
      const account = await findAccount(actor, { id: accountId });
      const value = account && !account.disabled ? await load(actor) : null;
      return account && value !== null
        ? { account: { id: account.id, roles: account.roles, emailVerified: account.emailVerified }, value }
        : 'invalid';
    }),
  );
}

/** Why every credential for this id is refused, if so: its account is disabled, deleted or yet to be verified. */
export function blockOn(accounts: Accounts, id: string): MaybePromise<Rejection | undefined> {
  if (!ACCOUNT_ID.test(id)) return undefined;
  return orUnavailable(
    accounts.use(accountCache).get(id, 'block', async (actor): Promise<Rejection | undefined> => {
      const account = await findAccount(actor, { id });
      if (account ? account.disabled : await hasChanged(actor, id)) return 'invalid';
      return account && needsVerification(accounts, account) ? 'unverified' : undefined;
    }),
  );
}

export function viewerOf(
  { id, roles }: AccountFacts,
  { mfa = false, claims }: { mfa?: boolean; claims?: Viewer['claims'] },
): ViewerInput {
  return { id, roles, mfa, claims: { ...claims, sub: id } };
}

/** A claim that no token can carry. The cache does not see it either, so one person's sessions share entries. */
const SESSION = Symbol('gatewright.session');

export interface SessionName {
  readonly id: string;
  readonly accountId: string;
}

/** A session that no password opened has a UUID of version 8. So every stored format of the table can hold one. */
export function newSessionId(passwordless: boolean): string {
  const id = randomUUID();
  return passwordless ? `${id.slice(0, 14)}8${id.slice(15)}` : id;
}

export const isPasswordless = (sessionId: string): boolean => sessionId[14] === '8';

/** Authentication methods of RFC 8176, which has no name for a provider's sign-in. */
export function methodsOf(sessionId: string, mfa: boolean): string[] {
  return [...(isPasswordless(sessionId) ? [] : ['pwd']), ...(mfa ? ['mfa'] : [])];
}

export function sessionViewer(account: AccountFacts, id: string, mfa: boolean): ViewerInput {
  const session: SessionName = { id, accountId: account.id };
  return viewerOf(account, { mfa, claims: { amr: methodsOf(id, mfa), [SESSION]: session } });
}

/** Undefined unless the viewer signed in with a session, and `auth.identify` left them the same person. */
export function sessionIdOf(viewer: Viewer | null): string | undefined {
  const session = (viewer?.claims as { [SESSION]?: SessionName } | undefined)?.[SESSION];
  return session?.accountId === viewer?.id ? session?.id : undefined;
}
