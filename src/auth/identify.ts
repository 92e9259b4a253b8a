import { GraphQLError } from 'graphql';
import type { Log } from '../platform/log.js';
import { andThen, isPromise, type MaybePromise } from '../platform/maybe-async.js';
import type { Roles } from '../platform/roles.js';
import { isObject } from '../platform/shape.js';
import type { Caller, Rejection, RequestDetails, Viewer } from '../platform/viewer.js';
import { decodeToken, type Jwt } from './tokens.js';
import { VerifiedTokens } from './verified-tokens.js';
import { makeViewer, type ViewerInput } from './viewers.js';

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

/** One kind of credential. It gives undefined for any other kind, and the next source is asked. */
export interface CredentialSource {
  /** `askOthers` gives what the sources after this one make of the credential. */
  (credential: Credential, askOthers: () => MaybePromise<Identity>): MaybePromise<Identity | undefined>;
  /** Tells a source that issues credentials how their holders will be identified. */
  connect?: (identify: Identify) => void;
}

/** Has the last word on an identity. */
export type Revise = (identity: Identity, request: RequestDetails) => MaybePromise<Identity>;

interface IdentifyParts {
  readonly sources: readonly CredentialSource[];
  readonly revise: Revise | undefined;
  readonly roles: Roles;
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
export function createIdentify({ sources, revise, roles, log }: IdentifyParts): Identify {
  const verified = new VerifiedTokens();

  function ask(credential: Credential, index: number): MaybePromise<Identity> {
    const source = sources[index];
    if (!source) return credential.request.headers.authorization ? 'invalid' : null;
    const askOthers = (): MaybePromise<Identity> => ask(credential, index + 1);
    return andThen(source(credential, askOthers), (found) => (found === undefined ? askOthers() : found));
  }

  /** A token's holder is made into a viewer once. */
  function viewerOf(identity: ViewerInput, holder: Jwt['holder']): Viewer {
    if (holder?.identity !== identity) return makeViewer(identity, roles);
    return (holder.viewer ??= makeViewer(identity, roles));
  }

  function callerOf(request: RequestDetails): MaybePromise<Caller> {
    let jwt: Jwt | undefined;
    const credential = credentialIn(request, (text) => (jwt = verified.read(text)));
    return andThen(ask(credential, 0), (found) => {
      if (jwt) verified.note(jwt, isObject(found));
      return andThen(revise ? revise(found, request) : found, (identity): IdentifiedCaller =>
        typeof identity === 'string'
          ? { viewer: null, rejected: identity, request }
          : { viewer: identity && viewerOf(identity, jwt?.holder), request, claimed: found },
      );
    });
  }

  function failClosed(error: unknown, request: RequestDetails): Caller {
    if (error instanceof GraphQLError) throw error;
    log.error({ err: error, requestId: request.id }, 'Identifying the caller failed, so they are anonymous.');
    return { viewer: null, rejected: 'unavailable', request };
  }

  const identify: Identify = (request) => {
    try {
      const caller = callerOf(request);
      return isPromise(caller) ? caller.then(undefined, (error) => failClosed(error, request)) : caller;
    } catch (error) {
      return failClosed(error, request);
    }
  };
  for (const { connect } of sources) connect?.(identify);
  return identify;
}
