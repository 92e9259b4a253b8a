import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { ApolloServer } from '@apollo/server';
import { expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { GraphQLError, parse } from 'graphql';
import { listen } from '../support/server.js';
import { afterTest } from '../support/services.js';

const RUNS = Number(process.env.TEST_SEEDS ?? 700);

function failure(kind) {
  const http = { status: 418, headers: new Map([['X-Tea', 'pot']]) };
  const extensions = {
    http: { code: 'TEA', http },
    bare: {},
    odd: { http: 'no head' },
    format: { code: 'UNFORMATTABLE' },
  }[kind];
  return extensions ? new GraphQLError(`Failed: ${kind}`, { extensions }) : new Error('A secret.');
}

const project = (apollo) => ({
  typeDefs: `
    type Query {
      hello(name: String = "you", times: Int): String @public
      cached: Int @public @cacheControl(maxAge: 60)
      mine: String! @auth
      limited: Int @public @rateLimit(max: 5, window: "1h")
      fails(kind: String): Int @public
      unsendable: Any @public
    }
    scalar Any
    type Mutation { add: Int @public  own: Int @auth }
    type Subscription { news: Int @public }`,
  resolvers: {
    Query: {
      hello: (_, { name }) => `Hello, ${name}`,
      cached: () => 7,
      mine: (_, __, { viewer }) => viewer.id,
      limited: () => 1,
      fails: (_, { kind }) => Promise.reject(failure(kind)),
      unsendable: () => ({ big: 1n }),
    },
    Mutation: { add: () => 1, own: () => 2 },
    Subscription: {
      news: {
        subscribe: async function* () {
          yield { news: 1 };
        },
      },
    },
  },
  context({ request }) {
    if (request.headers['x-fail']) throw failure(request.headers['x-fail']);
    return {};
  },
  apollo: {
    formatError(formatted) {
      if (formatted.extensions?.code === 'UNFORMATTABLE') throw new Error('Cannot.');
      return { ...formatted, message: `${formatted.message}!` };
    },
    ...apollo,
  },
});

/** The first has a plugin that does nothing, so all its requests pass Apollo Server. The other's are counted. */
async function bothWays() {
  const options = { env: { LOG_LEVEL: 'silent' } };
  const servers = [await listen(project({ plugins: [{}] }), options), await listen(project(), options)];
  const spies = ['executeHTTPGraphQLRequest', 'executeOperation'].map((name) =>
    jest.spyOn(ApolloServer.prototype, name),
  );
  afterTest(() => spies.forEach((spy) => spy.mockRestore()));
  const calls = () => spies.reduce((sum, spy) => sum + spy.mock.calls.length, 0);
  const straight = [];
  async function compare(ask) {
    const expected = await ask(servers[0]);
    const before = calls();
    const answer = await ask(servers[1]);
    expect(answer).toEqual(expected);
    if (calls() === before) straight.push(answer);
  }
  return { compare, straight };
}

const mostly = (usual, ...others) =>
  fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 9 }, fc.constantFrom(...others));

const query = mostly(
  [
    '{ hello }',
    '{ cached }',
    '{ mine }',
    '{ hello mine }',
    '{ limited }',
    'query A($name: String!, $times: Int) { hello(name: $name, times: $times) }',
    'query A($kind: String) { hello fails(kind: $kind) }',
    'query A { hello } mutation B { add }',
    'mutation { add own }',
    'subscription { news }',
  ],
  ...['{ unsendable }', '{ missing }', '{ hello', '', undefined, null, 7, { kind: 'Document' }],
);
const kinds = ['http', 'bare', 'odd', 'format', 'plain'];
const variables = mostly(
  [undefined, { name: 'Ann' }, ...kinds.map((kind) => ({ kind, times: 'x' }))],
  null,
  '{}',
  [],
  3,
);
const operationName = mostly([undefined, undefined, undefined, 'A'], null, '', 'B', 'C', 4);
const operation = fc
  .record({
    query,
    variables,
    operationName,
    extensions: mostly([undefined], null, {}, '{}', [], { persistedQuery: {} }, { persistedQuery: false }),
    persisted: mostly([undefined, undefined, undefined, 'hash', 'both'], 'wrong'),
  })
  .map(({ persisted, ...members }) => {
    if (!persisted) return members;
    const sha256Hash = createHash('sha256')
      .update(persisted === 'wrong' ? '{ hello }' : `${members.query}`)
      .digest('hex');
    const extensions = { persistedQuery: { version: 1, sha256Hash } };
    return { ...members, query: persisted === 'hash' ? undefined : members.query, extensions };
  });

const httpRequest = fc.record({
  method: mostly(['POST', 'POST', 'GET'], 'PUT', 'HEAD'),
  body: fc.oneof(
    { arbitrary: operation, weight: 12 },
    fc.array(operation, { maxLength: 1 }),
    fc.constantFrom({}, null, 'text'),
  ),
  repeated: mostly([undefined], 'query', 'variables'),
  isSignedIn: fc.boolean(),
  headers: fc.record({
    accept: mostly(
      [undefined, '*/*', 'application/json', 'application/graphql-response+json, application/json;q=0.9'],
      ...[
        'text/html',
        'text/*',
        'image/png',
        'application/json;callbackSpec=1.0',
        'application/*',
        'text/html, */*;q=0.1',
      ],
    ),
    'content-type': mostly(['application/json'], undefined, 'text/plain', 'Application/JSON; charset=utf-8'),
    'apollo-require-preflight': mostly([undefined], '1', ''),
    'x-fail': mostly([undefined], ...kinds),
  }),
});

async function send(server, { method, body, repeated, isSignedIn, headers: given }) {
  const headers = {
    ...given,
    'x-request-id': 'same',
    authorization: isSignedIn ? `bearer ${server.token({ id: 'ann' })}` : undefined,
  };
  const url = new URL(server.url);
  const hasBody = method === 'POST' || method === 'PUT';
  for (const [name, value] of Object.entries(hasBody ? {} : Object(body))) {
    const member = typeof value === 'string' ? value : JSON.stringify(value);
    if (member !== undefined)
      for (let n = name === repeated ? 2 : 1; n > 0; n--) url.searchParams.append(name, member);
  }
  const sent = request(url, { method, headers: JSON.parse(JSON.stringify(headers)) });
  const [response] = await once(sent.end(hasBody ? JSON.stringify(body) : undefined), 'response');
  const { date: _date, ...received } = response.headers;
  return { status: response.statusCode, headers: received, body: await text(response) };
}

test('an HTTP request gets the same status, headers and body through Apollo Server and straight', async () => {
  const { compare, straight } = await bothWays();
  for (const asked of fc.sample(httpRequest, { seed: 14, numRuns: RUNS })) {
    await compare(async (server) => {
      const answer = await send(server, asked);
      // The landing page has a nonce.
      const isPage = answer.headers['content-type'] === 'text/html';
      return { asked, ...answer, body: isPage ? 'a page' : answer.body };
    });
  }
  expect(straight.length).toBeGreaterThan(RUNS / 5);
  expect([...new Set(straight.map(({ status }) => status))]).toEqual(
    expect.arrayContaining([200, 400, 401, 418, 429]),
  );
  const hashes = straight.filter(
    ({ asked, status }) => status === 200 && asked.body?.extensions?.persistedQuery,
  );
  expect(hashes.length).toBeGreaterThan(0);
  expect(straight.some(({ asked, headers }) => asked.method === 'GET' && headers['x-cache'] === 'HIT')).toBe(
    true,
  );
});

test('so does an operation in this process', async () => {
  const { compare, straight } = await bothWays();
  const calls = fc.record({
    query,
    variables,
    operationName,
    fails: mostly([undefined], ...kinds),
    how: fc.constantFrom('execute', 'subscribe', 'parsed'),
  });
  for (const { query, variables, operationName, fails, how } of fc.sample(calls, {
    seed: 14,
    numRuns: RUNS / 2,
  })) {
    const options = {
      variables,
      operationName,
      headers: { 'x-request-id': 'same', ...(fails && { 'x-fail': fails }) },
    };
    async function ask(server) {
      if (how !== 'subscribe') return server.execute(how === 'parsed' ? parse(query) : query, options);
      return (await (await server.subscribe(query, options)).next()).value;
    }
    await compare(async (server) => [query, options, await ask(server).catch(({ message }) => message)]);
  }
  expect(straight.length).toBeGreaterThan(RUNS / 10);
});
