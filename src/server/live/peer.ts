import type { IncomingMessage } from 'node:http';
import { allowCookies } from '../../accounts/web/cookies.js';
import type { Usage } from '../../limits/limiter.js';
import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import type { Caller, RequestDetails } from '../../platform/viewer.js';
import { isFromOwnPage } from '../http/cookies.js';
import { callerAddress } from '../proxies.js';
import { requestIdOf } from '../request-id.js';
import type { LiveParts } from './parts.js';

type Ask = () => MaybePromise<Caller>;

/** CORS does not cover sockets, so any page can open one with whatever its browser adds by itself. */
function dropAmbientCredentials({ headers, rawHeaders }: IncomingMessage): void {
  const names = /^bearer /i.test(headers.authorization ?? '') ? ['cookie'] : ['cookie', 'authorization'];
  for (const name of names) delete headers[name];
  for (let at = 0; at < rawHeaders.length; at += 2)
    if (names.includes(rawHeaders[at]?.toLowerCase() ?? '')) rawHeaders[at + 1] = '';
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
    private readonly parts: LiveParts,
    raw: IncomingMessage,
  ) {
    const { accounts, config, trustProxy } = parts;
    this.id = requestIdOf(raw);
    this.#details = { id: this.id, headers: raw.headers, ip: callerAddress(raw, trustProxy), raw };
    this.#identified = raw;
    if (!isFromOwnPage(raw.headers, config.http ?? {})) dropAmbientCredentials(raw);
    else if (accounts?.options.cookies) {
      this.#identified = Object.create(raw) as IncomingMessage;
      allowCookies(accounts, this.#identified, () => undefined);
    }
  }

  /** Takes the credential from `connectionParams`, in place of the header. False if it is not text. */
  introduce(params: Readonly<Record<string, unknown>>): boolean {
    const authorization = params.authorization ?? params.Authorization ?? '';
    if (typeof authorization !== 'string') return false;
    if (authorization)
      this.#details = { ...this.#details, headers: { ...this.#details.headers, authorization } };
    return true;
  }

  /** Passes the gate, or throws its refusal. Gives a function that says who is calling, each time afresh. */
  async admit(id: string, usage: Usage[] = []): Promise<Ask> {
    const { gate, identify } = this.parts;
    const request = { ...this.#details, id };
    const ask: Ask = () =>
      this.#identified === request.raw
        ? identify(request)
        : andThen(identify({ ...request, raw: this.#identified }), (caller) => ({ ...caller, request }));
    let first: MaybePromise<Caller> | undefined;
    if (gate.isActive) await gate.admit(1, { request, caller: () => (first ??= ask()), usage });
    return () => {
      const caller = first ?? ask();
      first = undefined;
      return caller;
    };
  }
}
