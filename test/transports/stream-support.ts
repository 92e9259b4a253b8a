import { once } from 'node:events';
import { createClient as createSseClient } from 'graphql-sse';
import { createClient as createSocketClient } from 'graphql-ws';
import WebSocket from 'ws';
import { listen } from '../support/server.js';
import { afterTest } from '../support/services.js';

export const ANN = { id: 'ann' };
export const BOB = { id: 'bob' };
export const INBOX = 'subscription { inbox }';
export const NEWS = 'subscription { news }';

const typeDefs = `
  type Query { me: String @public, ip: String @public }
  type Mutation { tell(to: ID!, text: String!): Boolean @public, slow: Boolean @public }
  type Subscription {
    inbox: String @auth
    news: String @public
    scarce: String @public @rateLimit(max: 1, window: "1m")
    count(to: Int!, width: Int = 1): String @public
  }`;

/** `seen` counts the sources that have been opened and closed, and the mutations that have begun. */
export function project(config = {}) {
  const seen = { opened: 0, closed: 0, mutations: 0, finishSlow: undefined };
  function counted(events) {
    let isOpen = true;
    seen.opened++;
    return {
      [Symbol.asyncIterator]() {
        return this;
      },
      next: () => events.next(),
      return() {
        if (isOpen) seen.closed++;
        isOpen = false;
        return events.return();
      },
    };
  }
  async function* count({ to, width }) {
    for (let n = 1; n <= to; n++) yield String(n).padStart(width);
  }
  const field = (source) => ({
    subscribe: (_, args, context) => counted(source(args, context)),
    resolve: (payload) => payload,
  });
  const news = field((_, { pubsub }) => pubsub.subscribe('news'));
  const resolvers = {
    Query: { me: (_, __, { viewer }) => viewer?.id, ip: (_, __, { request }) => request.ip },
    Mutation: {
      tell: async (_, { to, text }, { pubsub }) => (seen.mutations++, await pubsub.publish(to, text), true),
      slow: () => new Promise((resolve) => (seen.finishSlow = () => resolve(true))),
    },
    Subscription: {
      inbox: field((_, { pubsub, viewer }) => pubsub.subscribe(viewer.id)),
      news,
      scarce: news,
      count: field(count),
    },
  };
  return { seen, config: { typeDefs, resolvers, ...config } };
}

export async function serve(settings = {}, options = {}) {
  const { seen, config } = project(settings);
  return Object.assign(await listen(config, options), { seen });
}

export const bearer = (server, viewer) => ({ authorization: `Bearer ${server.token(viewer)}` });

function watching(client) {
  afterTest(() => Promise.resolve(client.dispose()).catch(() => undefined));
  /** `end` becomes 'complete', or what the client reports as the error. */
  function watch(query, variables?) {
    const watched = { results: [], end: undefined, stop: undefined, ended: undefined };
    watched.ended = new Promise((resolve) => {
      const finish = (end) => ((watched.end = end), resolve(end));
      const next = (result) => void watched.results.push(result);
      const sink = { next, error: finish, complete: () => finish('complete') };
      watched.stop = client.subscribe({ query, variables }, sink);
    });
    return watched;
  }
  async function ask(query, variables?) {
    const watched = watch(query, variables);
    const end = await watched.ended;
    return end === 'complete' ? watched.results[0] : { errors: end };
  }
  return { watch, ask };
}

/** The real clients. Each takes the credential as its users would give it. */
export const CLIENTS = {
  'graphql-ws': (url, connectionParams?, { headers = {}, ...options } = {}) =>
    watching(
      createSocketClient({
        url: url.replace('http', 'ws'),
        webSocketImpl: class extends WebSocket {
          constructor(address, protocol) {
            super(address, protocol, { headers });
          }
        },
        connectionParams,
        retryAttempts: 0,
        lazyCloseTimeout: 0,
        ...options,
      }),
    ),
  'graphql-sse': (url, headers?, options = {}) =>
    watching(createSseClient({ url, headers, retryAttempts: 0, ...options })),
};

/** A socket without a client, for what no client would do. Rejects with the response if the handshake is refused. */
export async function rawSocket(url, { init = true, protocol = 'graphql-transport-ws', ...options } = {}) {
  const socket = new WebSocket(url.replace('http', 'ws'), protocol || [], options);
  const messages = [];
  const closed = new Promise((resolve) => socket.on('close', resolve));
  const send = (message) => socket.send(JSON.stringify(message));
  socket.on('message', (data) => messages.push(JSON.parse(data))).on('error', () => undefined);
  afterTest(() => socket.terminate());
  await new Promise((resolve, reject) =>
    socket.on('open', resolve).on('unexpected-response', (_, response) => reject(response)),
  );
  if (init) {
    send({ type: 'connection_init' });
    await once(socket, 'message');
    messages.length = 0;
  }
  const subscribe = (id, query) => send({ type: 'subscribe', id, payload: { query } });
  return { socket, messages, closed, send, subscribe };
}

/** A response whose body is not read yet. */
export function openEvents(url, query, headers = {}) {
  const leaving = new AbortController();
  afterTest(() => leaving.abort());
  return fetch(url, {
    method: 'POST',
    headers: { accept: 'text/event-stream', 'content-type': 'application/json', ...headers },
    body: JSON.stringify({ query }),
    signal: leaving.signal,
  });
}
