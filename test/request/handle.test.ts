import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from '@jest/globals';
import { listen, post, send, start } from '../support/server.js';
import { afterTest, eventually } from '../support/services.js';

const typeDefs = 'type Query { seen: String @public }';

test.each([
  ['the context function', (enter) => ({ context: () => enter() })],
  ['a plugin', (enter) => ({ apollo: { plugins: [{ requestDidStart: async () => enter() }] } })],
])('resolvers see the async store that %s entered, for a new document and a known one', async (_, setUp) => {
  const storage = new AsyncLocalStorage();
  afterTest(() => storage.disable());
  let requests = 0;
  const server = await listen({
    typeDefs,
    resolvers: { Query: { seen: () => storage.getStore() } },
    ...setUp(() => storage.enterWith(`request ${++requests}`)),
  });
  for (const seen of ['request 1', 'request 2'])
    expect((await server.post('{ seen }')).body).toEqual({ data: { seen } });
});

test("the signal aborts when the caller leaves, under a host that puts `aborted` on Node's response", async () => {
  let signal;
  const resolvers = { Query: { seen: (_, __, context) => once((signal = context.signal), 'abort') } };
  const { handler } = await start({ typeDefs, resolvers });
  const host = createServer((request, response) =>
    handler(request, Object.assign(response, { aborted: false })),
  );
  await once(host.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => (host.closeAllConnections(), host.close()));
  const answer = post(`http://127.0.0.1:${host.address().port}/graphql`, '{ seen }');
  await eventually(() => signal);
  host.closeAllConnections();
  await expect(answer).rejects.toThrow();
  await eventually(() => signal.aborted, 2000);
});

test.each(['variables', 'extensions'])(
  'a GET may give `%s` as null for an event stream, and not for a plain answer',
  async (name) => {
    const server = await listen({ typeDefs, resolvers: { Query: { seen: () => 'yes' } } });
    const url = `${server.url}?${new URLSearchParams({ query: '{ seen }', [name]: 'null' })}`;
    const get = (accept) => send(url, { headers: { accept, 'apollo-require-preflight': '1' } });
    expect((await get('text/event-stream')).body).toContain('data: {"data":{"seen":"yes"}}');
    // The document is known by now.
    expect((await get('application/json')).status).toBe(400);
  },
);
