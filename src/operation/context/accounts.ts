import { OperationTypeNode } from 'graphql';
import type { Log } from '../../platform/log.js';
import { allSafeToIgnore } from '../../platform/unawaited.js';
import type { Caller } from '../../platform/viewer.js';
import type { Session } from '../../data/session.js';

/** An `Account` entity. */
interface AccountRow {
  id: string;
  email: string;
  name?: string | null | undefined;
  roles: string[];
  emailVerified: boolean;
  mfaEnabled: boolean;
  disabled: boolean;
  createdAt: Date;
}

/** `context.accounts`. Each call joins the mutation's transaction, and asks nobody's permission: the field's rule does that. */
export interface AccountsApi {
  /** Makes an account, with the checks of `signUp`. A taken address is `CONFLICT`. */
  readonly create: (account: {
    readonly email: string;
    readonly password?: string | null;
    readonly name?: string | null;
    /** Default `accounts.defaultRoles`. */
    readonly roles?: readonly string[];
    /** True if your flow has proved the address. Otherwise the verification mail is sent. */
    readonly emailVerified?: boolean;
  }) => Promise<AccountRow>;
  /** Signs in with no password, and gives the value of a `Session` field. An account with a second factor needs `code`. */
  readonly startSession: (
    account: { readonly id: string } | { readonly email: string },
    options?: { readonly code?: string | null },
  ) => Promise<{
    readonly accessToken: string;
    readonly refreshToken: string | null;
    readonly expiresIn: number;
    readonly needsVerification: boolean;
    readonly account: AccountRow;
  }>;
}

/** A running mutation field. */
export interface MutationCall {
  readonly data: Session;
  readonly caller: Caller;
  /** Whether the request's credential is narrow, even if it does not count under this field. */
  readonly isNarrow: boolean;
}

export type AccountsService = (call: MutationCall) => AccountsApi;

interface AccountsScope {
  readonly log: Log;
  readonly operation: { readonly operation: OperationTypeNode } | undefined;
  readonly session: Session | undefined;
  readonly caller: Caller;
  readonly identified: Caller;
}

export function accountsOf(service: AccountsService | undefined, scope: AccountsScope): AccountsApi {
  function inMutation(name: keyof AccountsApi): AccountsApi {
    const { operation, session: data, caller, identified } = scope;
    if (!service) throw new Error(`accounts.${name} needs \`accounts: {}\` in the configuration.`);
    if (operation?.operation !== OperationTypeNode.MUTATION || !data?.isInsideField)
      throw new Error(`accounts.${name} can be called only while a root mutation field's resolver runs.`);
    return service({ data, caller, isNarrow: identified.viewer?.narrow === true });
  }
  const api: AccountsApi = {
    create: async (account) => inMutation('create').create(account),
    startSession: async (account, options) => inMutation('startSession').startSession(account, options),
  };
  return allSafeToIgnore('accounts', api, scope);
}
