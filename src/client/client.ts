import { ANONYMOUS, forOneUser, sharedCredential, type Credential } from './credential.js';
import { ClientError, ranNothing } from './error.js';
import { dataOf, get, post, type Attempt, type Data } from './http.js';
import { operationOf, type Operation } from './operation.js';
import { settingsOf, type Settings } from './settings.js';
import { subscription } from './subscribe.js';
import type { Client, ClientOptions, RequestOptions, SubscribeOptions, TypedDocument } from './types.js';
import { patience, within } from './waits.js';

/** Proxies and CDNs take at least this much. */
const LONGEST_URL = 2048;

async function sha256(text: string): Promise<string> {
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text));
  return Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, '0')).join('');
}

function addressOf(url: string, { operationName, variables }: Operation, extensions: object): string {
  const search = new URLSearchParams({ extensions: JSON.stringify(extensions) });
  if (operationName) search.set('operationName', operationName);
  if (variables) search.set('variables', JSON.stringify(variables));
  return `${url}${url.includes('?') ? '&' : '?'}${search.toString()}`;
}

/** Sends queries as automatic persisted queries: the hash by GET, and the text by POST if the server lacks it. */
function persistedQueries(): (attempt: Attempt, query: Operation) => Promise<Data> {
  // A page that is not served securely has no `crypto.subtle`.
  let isSupported = Boolean(globalThis.crypto?.subtle);

  return async (attempt, query) => {
    if (!isSupported) return dataOf(await post(attempt, query));
    const extensions = { persistedQuery: { version: 1, sha256Hash: await sha256(query.query) } };
    const url = addressOf(String(attempt.url), query, extensions);
    if (url.length > LONGEST_URL) return dataOf(await post(attempt, query));
    try {
      return await dataOf(await get(attempt, url));
    } catch (error) {
      const code = error instanceof ClientError && error.code;
      if (code === 'PERSISTED_QUERY_NOT_SUPPORTED') isSupported = false;
      else if (code !== 'PERSISTED_QUERY_NOT_FOUND') throw error;
      return dataOf(await post(attempt, query, isSupported ? { extensions } : {}));
    }
  };
}

/** Makes attempts until one gives data. A call refreshes once, and once more after each wait that it was asked for. */
async function untilAnswered(
  credential: Credential,
  settings: Settings,
  isQuery: boolean,
  send: (attempt: Attempt) => Promise<Data>,
): Promise<Data> {
  const waitOut = patience(settings.maxRetryWait, settings.signal);
  let isFresh = false;
  for (;;) {
    const held = await credential(settings);
    try {
      return await within(settings.timeout, settings.signal, (signal) =>
        send({ ...settings, token: held.token, signal }),
      );
    } catch (error) {
      if (!(error instanceof ClientError) || !(isQuery || ranNothing(error))) throw error;
      isFresh = !isFresh && (await held.renew(error));
      if (!isFresh) await waitOut(error);
    }
  }
}

export function createClient(options: ClientOptions): Client {
  if (!(options?.url instanceof URL) && (typeof options?.url !== 'string' || options.url === ''))
    throw new TypeError('createClient needs a `url`, such as "https://api.example.com/graphql".');
  const { auth, timeout } = settingsOf(options);
  const sendPersisted = persistedQueries();

  function requestWith(credential: Credential): Client['request'] {
    async function request(
      document: TypedDocument,
      variables?: unknown,
      call?: RequestOptions,
    ): Promise<Data> {
      const settings = settingsOf(options, call);
      const operation = operationOf(document, variables, settings.operationName);
      if (operation.kind === 'subscription') throw new TypeError('Run a subscription with `subscribe`.');
      const isQuery = operation.kind === 'query';
      return untilAnswered(forOneUser(credential), settings, isQuery, async (attempt) =>
        isQuery && settings.persistedQueries && operation.files.size === 0
          ? sendPersisted(attempt, operation)
          : dataOf(await post(attempt, operation)),
      );
    }
    return request as Client['request'];
  }

  const credential = auth ? sharedCredential(auth, requestWith(ANONYMOUS), timeout) : ANONYMOUS;

  /** `misuse` is the message for an operation that the method does not take. */
  function streamOf(takes: (operation: Operation) => boolean, misuse: string): Client['subscribe'] {
    function stream(
      document: TypedDocument,
      variables?: unknown,
      call?: SubscribeOptions,
    ): AsyncIterable<Data> {
      const settings = settingsOf(options, call);
      const operation = operationOf(document, variables, settings.operationName);
      // The server would run a mutation too, and again at each reconnection.
      if (!takes(operation)) throw new TypeError(misuse);
      if (operation.files.size > 0)
        throw new TypeError(`A ${operation.isLive ? 'live query' : 'subscription'} cannot take a file.`);
      return subscription(forOneUser(credential), settings, operation);
    }
    return stream as Client['subscribe'];
  }

  return {
    request: requestWith(credential),
    subscribe: streamOf(
      ({ kind }) => kind === 'subscription',
      '`subscribe` takes one subscription. Run a query or a mutation with `request`, and a live query with `live`.',
    ),
    // The directive is not added here, since the text would then differ from a trusted document's.
    live: streamOf(
      ({ isLive }) => isLive,
      '`live` takes one query that has `@live`, as in `query Name @live { ... }`.',
    ),
  };
}
