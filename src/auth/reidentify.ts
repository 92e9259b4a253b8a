import { TransactionContext } from '@mikro-orm/core';
import type { Em } from '../data/database.js';
import type { Session } from '../data/session.js';
import { apiError } from '../platform/errors.js';
import type { Transformer } from '../platform/fields.js';
import type { Roles } from '../platform/roles.js';
import { SCOPE, type Scope } from '../platform/scope.js';
import type { Caller } from '../platform/viewer.js';
import { reviseWith, type IdentifyHook } from './identify-hook.js';
import type { IdentifiedCaller } from './identify.js';
import { makeViewer } from './viewers.js';

export interface ReidentifyScope extends Scope {
  /** Undefined in a project with no database. */
  readonly session: Session | undefined;
  /** Undefined in a project with no `auth.identify`. */
  readonly reidentified: Reidentified | undefined;
}

/** Gives the same caller as `auth.identify` now sees them, reading through this em. */
export type IdentifyAgain = (caller: IdentifiedCaller, em: Em | undefined) => Promise<IdentifiedCaller>;

export function identifyAgainWith(hook: IdentifyHook, roles: Roles): IdentifyAgain {
  return async (caller, em) => {
    const { viewer, request } = caller;
    // An anonymous caller stays so: `reidentify` never changes who the caller is.
    if (!viewer) return caller;
    // Start again from the credential. The hook's last answer may hold memberships that have since ended.
    const claimed = caller.claimed === undefined ? viewer : caller.claimed;
    const found = await reviseWith(hook, roles, () => em && { em })(claimed, request);
    if (found === 'unavailable')
      throw apiError('SERVICE_UNAVAILABLE', 'Your credential cannot be checked just now.');
    if (found === null || typeof found === 'string')
      throw apiError('UNAUTHENTICATED', 'Your credential is no longer valid.', { reason: 'INVALID' });
    const next = makeViewer(found, roles);
    if (next.id !== viewer.id)
      throw new Error('auth.identify gave another id, which reidentify cannot change.');
    if (!viewer.narrow) return { ...caller, claimed, viewer: next };
    const { resource, limitRoles } = viewer;
    const scopes = next.scopes.filter((scope) => viewer.scopes.includes(scope));
    return {
      ...caller,
      claimed,
      viewer: makeViewer({ ...next, scopes, resource, limitRoles, narrow: true }, roles),
    };
  };
}

/** The em of the running code. Inside `em.transactional` it is a fork, with pending writes of its own. */
function runningEm({ em }: Session): Em {
  const fork = TransactionContext.getEntityManager();
  return fork?.getDriver() === em.getDriver() ? (fork as Em) : em;
}

/** Saves pending writes, then runs `ask` unguarded in the same transaction. */
async function inSession(session: Session, ask: (em: Em) => Promise<Caller>): Promise<Caller> {
  const running = runningEm(session);
  await running.flush();
  await session.flush();
  // An em of its own: the hook sees none of the project's filters, and resolvers none of the rows that it loads.
  const em = running.getDriver().createEntityManager(false) as Em;
  // Savepoints take turns, so it cannot see the rows of another, which may yet be rolled back.
  return session.unguarded(() => em.transactional(ask, { ctx: running.getTransactionContext<object>() }));
}

/** A mutation field, or a savepoint inside one. */
interface Undoable {
  readonly isRolledBack: boolean;
}

/** One operation's current caller. `reidentify` changes it, and a rollback of the writes before that changes it back. */
export class Reidentified {
  readonly #changes: { readonly caller: Caller; readonly within: readonly Undoable[] }[] = [];
  /** More than one only where a payload leads to further mutation fields. */
  readonly #running = new Set<Undoable>();

  constructor(private readonly identify: IdentifyAgain) {}

  /** Undefined while the caller is as the request's own identification left them. */
  get caller(): Caller | undefined {
    return this.#changes.findLast(({ within }) => !within.some(({ isRolledBack }) => isRolledBack))?.caller;
  }

  async inField(resolve: () => unknown): Promise<unknown> {
    const field = { isRolledBack: false };
    this.#running.add(field);
    try {
      const result = await resolve();
      field.isRolledBack = result instanceof Error;
      return result;
    } catch (error) {
      field.isRolledBack = true;
      throw error;
    } finally {
      this.#running.delete(field);
    }
  }

  async renew(scope: ReidentifyScope): Promise<void> {
    const fields = [...this.#running];
    if (fields.length === 0) throw new Error("reidentify works only while a mutation field's resolver runs.");
    const { session } = scope;
    const savepoint = session?.transactionOf(runningEm(session));
    const ask = (em?: Em): Promise<Caller> => this.identify(scope.caller, em);
    const caller = await (session ? inSession(session, ask) : ask());
    if (!fields.every((field) => this.#running.has(field)))
      throw new Error('The mutation field ended before reidentify did. Await it.');
    // The hook may have seen that write, which would then be checked against the access that it gave.
    if (session?.isCheckingWrites) throw new Error('A write was running beside reidentify. Await it first.');
    this.#changes.push({ caller, within: savepoint ? [...fields, savepoint] : fields });
  }
}

/** Outside a mutation field's transaction, so that a commit that fails undoes `reidentify` too. */
export const undoReidentify: Transformer<ReidentifyScope> = ({ root }, next) => {
  if (root !== 'mutation') return next;
  return (source, args, context, info) =>
    context[SCOPE].reidentified?.inField(() => next(source, args, context, info)) ??
    next(source, args, context, info);
};
