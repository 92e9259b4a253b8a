import { ConnectionException } from '@mikro-orm/core';
import type { ViewerInput } from '../../auth/viewers.js';
import { isPromise, type MaybePromise } from '../../platform/maybe-async.js';
import type { Rejection, Viewer } from '../../platform/viewer.js';
import type { Call } from '../call.js';
import { findAccount } from '../directory.js';
import type { Accounts } from '../parts.js';
import { hasChanged, logChange } from './changes.js';
import { memory } from './memory.js';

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

type Standing<T> = { readonly account: AccountFacts; readonly value: T } | Rejection;

/** Call it in the transaction of any change to roles, verification, disabling, deletion, sessions or keys. */
export async function announceChange(accounts: Accounts, call: Call, accountId: string): Promise<void> {
  await logChange(call, accountId);
  await call.data.afterCommit(() => accounts.use(memory).forget(accountId));
}

function unlessAway<T>(result: MaybePromise<T>): MaybePromise<T | 'unavailable'> {
  if (!isPromise(result)) return result;
  return Promise.resolve(result).catch((error: unknown) => {
    // The pool has logged the outage, once.
    if (error instanceof ConnectionException) return 'unavailable' as const;
    throw error;
  });
}

/** A credential and its account, as they are now. `load` runs again only once a change has been announced. */
export function standing<T>(
  accounts: Accounts,
  accountId: string,
  name: string,
  load: (call: Call) => Promise<T | null>,
): MaybePromise<Standing<T>> {
  if (!ACCOUNT_ID.test(accountId)) return 'invalid';
  return unlessAway(
    accounts.use(memory).recall(accountId, name, async (call): Promise<Standing<T>> => {
      const account = await findAccount(call, { id: accountId });
      const value = account && !account.disabled ? await load(call) : null;
      return account && value !== null
        ? { account: { id: account.id, roles: account.roles, emailVerified: account.emailVerified }, value }
        : 'invalid';
    }),
  );
}

/** Why no credential at all may stand for this id: its account is disabled, deleted or yet to be verified. */
export function barOn(accounts: Accounts, id: string): MaybePromise<Rejection | undefined> {
  if (!ACCOUNT_ID.test(id)) return undefined;
  return unlessAway(
    accounts.use(memory).recall(id, 'bar', async (call): Promise<Rejection | undefined> => {
      const account = await findAccount(call, { id });
      if (account ? account.disabled : await hasChanged(call, id)) return 'invalid';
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
