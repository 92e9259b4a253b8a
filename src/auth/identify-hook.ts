import { ConnectionException } from '@mikro-orm/core';
import type { Em } from '../data/database.js';
import { NO_DATABASE } from '../data/stand-ins.js';
import { callerKeyOf, type Waiter } from '../platform/fair-queue.js';
import { isPromise, withDeadline, type MaybePromise } from '../platform/maybe-async.js';
import { hasCopiedClaims, withOwnClaims, type RequestDetails, type Viewer } from '../platform/viewer.js';
import type { Roles } from '../platform/roles.js';
import { isObject } from '../platform/shape.js';
import type { Revise } from './identify.js';
import { makeViewer, stringsIn, type ViewerInput } from './viewers.js';

/** Gives the viewer, null for an anonymous caller, or nothing to leave the viewer as it is. */
export type IdentifyHook = (input: {
  readonly request: RequestDetails;
  /** Whom the credential stands for, if anyone. */
  readonly viewer: Viewer | null;
  /** No row rule applies to it. */
  readonly em: Em;
}) => MaybePromise<ViewerInput | null | undefined | void>;

const DEADLINE = 5000;

function replace(given: ViewerInput, viewer: Viewer, replacement: ViewerInput): ViewerInput {
  // `{ ...viewer, roles }` must not keep the scopes that the former roles granted.
  const scopes = replacement.scopes === viewer.scopes ? given.scopes : replacement.scopes;
  if (!viewer.narrow) return { ...replacement, scopes };
  const kept = stringsIn(scopes ?? viewer.scopes).filter((scope) => viewer.scopes.includes(scope));
  return { limitRoles: viewer.limitRoles, ...replacement, scopes: kept, narrow: true };
}

/** The hook sees a tenant key's owner whole, since their memberships may follow from their roles. */
function shownToHook({ keyTenant, ...owner }: ViewerInput, roles: Roles): Viewer {
  const viewer = makeViewer(owner, roles);
  return withOwnClaims(keyTenant === undefined ? viewer : Object.freeze({ ...viewer, keyTenant }));
}

/** Whatever the hook gives, a tenant's key stays one, and stays apart from its owner's other keys. */
function keepingTenant({ keyTenant, claims, narrow }: ViewerInput, revised: ViewerInput): ViewerInput {
  if (keyTenant === undefined) return revised;
  // A hook that makes every key narrow would otherwise hand this one the scopes of its owner's roles.
  const scopes = narrow && revised.scopes;
  return { ...revised, keyTenant, scopes, claims: { ...revised.claims, key: claims?.key } };
}

/** Where one run of the hook reads. `abort` is called if the hook fails. */
interface HookSession {
  readonly em: Em;
  abort?(): Promise<void>;
}

/** Runs `auth.identify`. `open` is called if it uses its em, and gives nothing in a project with no database. */
export function reviseWith(
  hook: IdentifyHook,
  roles: Roles,
  open: (waiter: Waiter) => HookSession | undefined,
): Revise {
  return async (identity, request) => {
    const given = isObject(identity) ? identity : undefined;
    // A resource token stands for no person, so there is nobody to look up.
    if (given?.resource) return identity;
    const viewer = given ? shownToHook(given, roles) : null;
    let session: HookSession | undefined;
    try {
      const pending = hook({
        request,
        viewer,
        get em() {
          return (session ??= open({ callerKey: callerKeyOf({ viewer, request }) }))?.em ?? NO_DATABASE;
        },
      });
      const late = (): Error => new Error(`auth.identify did not answer in ${DEADLINE} ms.`);
      const result = isPromise(pending)
        ? await withDeadline(Promise.resolve(pending), DEADLINE, late)
        : pending;
      if (result === undefined || result === viewer)
        return given && viewer && hasCopiedClaims(viewer) ? { ...given, claims: viewer.claims } : identity;
      if (result === null) return given ? 'invalid' : identity;
      if (!isObject(result)) throw new TypeError('auth.identify must give a viewer, null or nothing.');
      return given && viewer ? keepingTenant(given, replace(given, viewer, result)) : result;
    } catch (error) {
      void session?.abort?.();
      // The pool has logged the outage, once.
      if (error instanceof ConnectionException) return 'unavailable';
      throw error;
    }
  };
}
