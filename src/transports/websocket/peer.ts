import type { IncomingMessage } from 'node:http';
import type { Identify } from '../../auth/identify.js';
import { andThen } from '../../platform/maybe-async.js';
import { isObject } from '../../platform/shape.js';
import type { RequestDetails } from '../../platform/viewer.js';
import { isFromOwnPage } from '../http/cookies.js';
import { callerAddress } from '../http/proxies.js';
import { IncomingRequest, requestIdOf } from '../../request/incoming.js';
import type { StreamingParts } from '../streams/connections.js';

/** CORS does not cover sockets, so any page can open one with whatever its browser adds by itself. */
function dropAmbientCredentials({ headers, rawHeaders }: IncomingMessage): void {
  const names = /^bearer /i.test(headers.authorization ?? '') ? ['cookie'] : ['cookie', 'authorization'];
  for (const name of names) delete headers[name];
  for (let at = 0; at < rawHeaders.length; at += 2)
    if (names.includes(rawHeaders[at]?.toLowerCase() ?? '')) rawHeaders[at + 1] = '';
}

/** The first that is set, in any letter case. */
function authorizationIn(values: unknown): unknown {
  if (!isObject(values)) return undefined;
  const isSet = ([name, value]: [string, unknown]): boolean =>
    name.toLowerCase() === 'authorization' && (value ?? '') !== '';
  return Object.entries(values).find(isSet)?.[1];
}

/** Whoever is at the other end of a socket. */
export class Peer {
  readonly id: string;
  #details: RequestDetails;
  /**
   * The handshake, as identifying sees it. Resolvers see one that is allowed no cookies: a socket cannot set any,
   * so signing in must give its tokens in the result, and refreshing must not use up the cookie's.
   */
  readonly #identified: IncomingMessage;

  constructor(
    private readonly parts: StreamingParts,
    raw: IncomingMessage,
  ) {
    const { accounts, config, trustProxy } = parts;
    this.id = requestIdOf(raw);
    this.#details = { id: this.id, headers: raw.headers, ip: callerAddress(raw, trustProxy), raw };
    this.#identified = raw;
    if (!isFromOwnPage(raw.headers, config.http ?? {})) dropAmbientCredentials(raw);
    else if (accounts?.options.cookies) {
      this.#identified = Object.create(raw) as IncomingMessage;
      accounts.allowCookies(this.#identified, () => undefined);
    }
  }

  /** Keeps `connectionParams`, and takes their credential in place of the header. False if that is not text. */
  introduce(connectionParams: Readonly<Record<string, unknown>>): boolean {
    const authorization =
      authorizationIn(connectionParams) ?? authorizationIn(connectionParams.headers) ?? '';
    if (typeof authorization !== 'string') return false;
    const headers = authorization ? { ...this.#details.headers, authorization } : this.#details.headers;
    this.#details = { ...this.#details, headers, connectionParams };
    return true;
  }

  /** The handshake, or one of the socket's messages, as a request. Overload refuses only what would be work. */
  incoming(id = this.id, { isWork = true } = {}): IncomingRequest {
    const { gate, log, monitor } = this.parts;
    const overload = isWork ? this.parts.overload : undefined;
    const raw = this.#identified;
    const identify: Identify = (request) =>
      raw === request.raw
        ? this.parts.identify(request)
        : andThen(this.parts.identify({ ...request, raw }), (caller) => ({ ...caller, request }));
    return new IncomingRequest({ gate, overload, identify, log, monitor }, { ...this.#details, id });
  }
}
