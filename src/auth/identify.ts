import { GraphQLError } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import { andThen, isPromise, type MaybePromise } from '../platform/maybe-async.js';
import type { Roles } from '../platform/roles.js';
import { isObject } from '../platform/shape.js';
import type { Caller, Rejection, RequestDetails, Viewer } from '../platform/viewer.js';
import { reasonFor, refusalLog } from './refusal-log.js';
import { hasLeft } from './tenant-keys.js';
import { decodeToken, type Jwt } from './tokens.js';
import { makeViewer, type ViewerInput } from './viewers.js';

const MEMORY_BYTES = 32 * 1024 * 1024;
/** A token is held as text, as claims and as a viewer. */
const BYTES_A_CHARACTER = 6;
const TOKEN_OVERHEAD_BYTES = 1500;

/**
 * The tokens that lately stood for somebody, each with what was learned of it. No verdict is kept: a token's source
 * checks its times, its key and its revocation at every use.
 */
class VerifiedTokens {
  readonly #tokens = new LRUCache<string, Jwt>({
    maxSize: MEMORY_BYTES,
    sizeCalculation: ({ text }) => text.length * BYTES_A_CHARACTER + TOKEN_OVERHEAD_BYTES,
  });

  read(text: string): Jwt | undefined {
    // Copied, since a slice of a header would keep the whole header alive.
    return this.#tokens.get(text) ?? decodeToken(Buffer.from(text).toString());
  }

  /** Only a token that is signed and in force takes room, so no other can push one out. */
  note(jwt: Jwt, isInForce: boolean): void {
    if (!isInForce) this.#tokens.delete(jwt.text);
    else if (jwt.signer && !this.#tokens.has(jwt.text)) this.#tokens.set(jwt.text, jwt);
  }
}

/** It keeps no verdict between calls, so a transport may ask again to learn whether a credential still holds. */
export type Identify = (request: RequestDetails) => MaybePromise<Caller>;

/** What a caller sent. */
export interface Credential {
  readonly request: RequestDetails;
  readonly bearer: string | undefined;
  /** The bearer token, if it has the form of a JWT. */
  readonly jwt: Jwt | undefined;
  /** Reads a JWT that came some other way, in place of a bearer token. */
  readonly read: (text: string) => Jwt | undefined;
}

/** Whom a credential stands for, why it stands for nobody, or null if there is none. */
export type Identity = ViewerInput | Rejection | null;

export interface IdentifiedCaller extends Caller {
  /** Whom the credential stood for before `auth.identify` ran. Absent if the program named the viewer itself. */
  readonly claimed?: Identity;
}

/**
 * One kind of credential. It gives undefined for any other kind, and the next source is asked. `askOthers` gives what
 * the sources after this one make of the credential.
 */
export type CredentialSource = (
  credential: Credential,
  askOthers: () => MaybePromise<Identity>,
) => MaybePromise<Identity | undefined>;

/** Runs after the sources, and may replace the identity that they found. It is how `auth.identify` is applied. */
export type Revise = (identity: Identity, request: RequestDetails) => MaybePromise<Identity>;

interface IdentifyParts {
  readonly sources: readonly CredentialSource[];
  readonly revise: Revise | undefined;
  readonly roles: Roles;
  readonly clock: Clock;
  readonly log: Log;
}

export function credentialIn(request: RequestDetails, read = decodeToken): Credential {
  const bearer = /^bearer +(\S+) *$/i.exec(String(request.headers.authorization ?? ''))?.[1];
  return { request, bearer, jwt: bearer === undefined ? undefined : read(bearer), read };
}

/**
 * A credential that is expired, invalid or cannot be checked makes the caller anonymous, so that public fields
 * still work. Only a GraphQLError, which the project's own code throws on purpose, refuses the whole request.
 */
export function createIdentify({ sources, revise, roles, clock, log }: IdentifyParts): Identify {
  const verified = new VerifiedTokens();
  const logRefusal = refusalLog(log, clock);

  function ask(credential: Credential, index: number): MaybePromise<Identity> {
    const source = sources[index];
    if (!source) return credential.request.headers.authorization ? 'invalid' : null;
    const askOthers = (): MaybePromise<Identity> => ask(credential, index + 1);
    return andThen(source(credential, askOthers), (found) => (found === undefined ? askOthers() : found));
  }

  /** Reuses the viewer that was made for this token, while its identity is unchanged. */
  function viewerOf(identity: ViewerInput, holder: Jwt['holder']): Viewer {
    if (holder?.identity !== identity) return makeViewer(identity, roles);
    return (holder.viewer ??= makeViewer(identity, roles));
  }

  function refused(request: RequestDetails, rejected: Rejection, reason: string): Caller {
    logRefusal(reason, request);
    return { viewer: null, rejected, request };
  }

  function callerOf(request: RequestDetails): MaybePromise<Caller> {
    let jwt: Jwt | undefined;
    const credential = credentialIn(request, (text) => (jwt = verified.read(text)));
    return andThen(ask(credential, 0), (found) => {
      if (jwt) verified.note(jwt, isObject(found));
      return andThen(revise ? revise(found, request) : found, (identity): IdentifiedCaller => {
        if (typeof identity === 'string') return refused(request, identity, reasonFor(identity, found, jwt));
        const viewer = identity && viewerOf(identity, jwt?.holder);
        if (viewer && hasLeft(viewer))
          return refused(
            request,
            'invalid',
            "It is a tenant's key, and its owner does not belong to that tenant.",
          );
        return { viewer, request, claimed: found };
      });
    });
  }

  function failClosed(error: unknown, request: RequestDetails): Caller {
    if (error instanceof GraphQLError) throw error;
    log.error({ err: error, requestId: request.id }, 'Identifying the caller failed, so they are anonymous.');
    return { viewer: null, rejected: 'unavailable', request };
  }

  return (request) => {
    try {
      const caller = callerOf(request);
      return isPromise(caller) ? caller.then(undefined, (error) => failClosed(error, request)) : caller;
    } catch (error) {
      return failClosed(error, request);
    }
  };
}
