import type { ClientOptions, RequestOptions, SubscribeOptions } from './types.js';
import { LONGEST_WAIT } from './waits.js';

type CallOptions = RequestOptions & SubscribeOptions;

const TIMES = { timeout: 45_000, maxRetryWait: 10_000, reconnectTimeout: 300_000 };

/** One call's options, over the client's, over the defaults. */
export type Settings = Omit<ClientOptions & CallOptions, 'headers'> &
  Readonly<typeof TIMES> & { readonly headers: Headers };

function headersOf(...layers: CallOptions['headers'][]): Headers {
  const headers = new Headers();
  for (const layer of layers) {
    // The types ask for a plain object, but JavaScript callers also pass what `fetch` takes: `Headers`, or a list of pairs.
    const pairs =
      Symbol.iterator in Object(layer)
        ? (layer as unknown as Iterable<[string, string]>)
        : Object.entries(layer ?? {});
    for (const [name, value] of pairs) setHeader(headers, name, value);
  }
  return headers;
}

export function setHeader(headers: Headers, name: string, value: string): void {
  try {
    headers.set(name, value);
  } catch {
    // The platform's error would print the value, which may be a secret.
    throw new TypeError(`The header "${name}" has a character that HTTP does not allow.`);
  }
}

export function settingsOf(client: ClientOptions, call: CallOptions = {}): Settings {
  const times = { ...TIMES };
  for (const key of Object.keys(TIMES) as (keyof typeof TIMES)[]) {
    const time = (times[key] = call[key] ?? client[key] ?? TIMES[key]);
    const least = key === 'timeout' ? 1 : 0;
    if (typeof time !== 'number' || !(time >= least && time <= LONGEST_WAIT))
      throw new TypeError(`\`${key}\` must be a number of milliseconds from ${least} to ${LONGEST_WAIT}.`);
  }
  return {
    ...call,
    ...times,
    url: client.url,
    auth: client.auth,
    fetch: client.fetch,
    persistedQueries: call.persistedQueries ?? client.persistedQueries,
    headers: headersOf(client.headers, call.headers),
  };
}
