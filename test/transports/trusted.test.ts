import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { text as textOf } from 'node:stream/consumers';
import { ApolloServer } from '@apollo/server';
import { describe, expect, jest, test } from '@jest/globals';
import { bearerSession, createClient } from 'gatewright/client';
import { getIntrospectionQuery } from 'graphql';
import { project as folderWith } from '../support/command.js';
import { codes, listen, post, problems, send } from '../support/server.js';
import { afterTest, eventually } from '../support/services.js';
import { ANN, project, rawSocket } from './stream-support.js';

const ME = 'query Me { ...Who ...Where } fragment Who on Query { me } fragment Where on Query { ip }';
const TELL = 'mutation Tell { tell(to: "ann", text: "a b") }';
const COUNT = 'subscription Count($to: Int!) { count(to: $to) }';
const OTHER = 'mutation { tell(to: "bob", text: "other") }';
const MANIFEST = { me: ME, tell: TELL, count: COUNT, inbox: 'subscription { inbox }' };
const ANSWER = { data: { me: null, ip: '127.0.0.1' } };

const sha256 = (text) => createHash('sha256').update(text).digest('hex');
const persisted = (sha256Hash) => ({ extensions: { persistedQuery: { version: 1, sha256Hash } } });
const apolloManifest = (operations) => ({
  format: 'apollo-persisted-query-manifest',
  version: 1,
  operations,
});

async function serve({ only = true, manifest = MANIFEST, ...settings } = {}, options = {}) {
  const { seen, config } = project({ documents: { manifest: 'ids.json', only }, ...settings });
  const root = folderWith({ 'ids.json': JSON.stringify(manifest) });
  return Object.assign(await listen(config, { root, ...options }), { seen });
}

const asSearch = (members) =>
  Object.entries(members)
    .filter(([, value]) => value !== null)
    .map(([name, value]) => [name, typeof value === 'string' ? value : JSON.stringify(value)]);
const EVENTS = { accept: 'text/event-stream' };
const eventsIn = ({ body }) =>
  typeof body === 'string'
    ? [...body.matchAll(/^data: (.+)$/gm)].map(([, json]) => JSON.parse(json))
    : [body];

async function overSocket(server, payload) {
  const { send, messages } = await rawSocket(server.url);
  send({ type: 'subscribe', id: '1', payload });
  await eventually(() => messages.some(({ type }) => type !== 'next'));
  return messages.flatMap(({ type, payload }) => (type === 'error' ? { errors: payload } : (payload ?? [])));
}

/** Each sends a request's members, and gives the first result. */
const TRANSPORTS = {
  POST: async (server, members) => (await server.post(members)).body,
  GET: async (server, members) => (await server.get(asSearch(members))).body,
  batch: async (server, members) => (await server.post([{ documentId: 'me' }, members])).body[1],
  WebSocket: async (server, members) => (await overSocket(server, members))[0],
  'SSE by POST': async (server, members) => eventsIn(await server.post(members, { headers: EVENTS }))[0],
  'SSE by GET': async (server, members) =>
    eventsIn(await server.get(asSearch(members), { headers: EVENTS }))[0],
};

const WAYS = [
  persisted,
  (documentId) => ({ documentId }),
  (doc_id) => ({ doc_id, query: null }),
  (id) => ({ id, query: '' }),
];

describe.each([
  ['straight', {}],
  ['with a plugin', { apollo: { plugins: [{}] } }],
])('with only, %s', (_, settings) => {
  test('each transport takes each form of id, and refuses all else', async () => {
    const server = await serve(settings);
    for (const [name, ask] of Object.entries(TRANSPORTS)) {
      const outcome = async (members) => {
        const result = await ask(server, members);
        return [name, members, result.errors ? codes(result)[0] : result];
      };
      const check = async (members, expected) =>
        expect(await outcome(members)).toEqual([name, members, expected]);
      for (const way of WAYS) {
        await check(way('me'), ANSWER);
        await check(way('gone'), 'PERSISTED_QUERY_NOT_FOUND');
        await check({ ...way('me'), query: '{ me }' }, 'PERSISTED_QUERY_ONLY');
      }
      await check({ documentId: `sha256:${sha256(ME)}` }, ANSWER);
      await check({ documentId: 'constructor' }, 'PERSISTED_QUERY_NOT_FOUND');
      await check({ query: ME, ...persisted('me') }, ANSWER);
      if (name !== 'SSE by GET') await check({ query: OTHER }, 'PERSISTED_QUERY_ONLY');
      for (const query of ['{ me }', '{ __typename }', '{ me', `${ME} ${OTHER}`])
        await check({ query }, 'PERSISTED_QUERY_ONLY');
    }
    expect(server.seen.mutations).toBe(0);
  });
});

test('a refusal has its status, is not stored, and passes formatError and the log', async () => {
  const formatError = (error) => ({ ...error, message: `! ${error.message}` });
  const server = await serve({ apollo: { formatError } });
  const seen = async (members) => {
    const { status, headers, body } = await server.post(members);
    expect(headers['cache-control']).toBe('no-store');
    return [status, body.errors[0].message];
  };
  expect(await seen({ doc_id: 'gone' })).toEqual([400, '! No trusted document has the id "gone".']);
  expect(await seen({ doc_id: 7 })).toEqual([400, "! A document's id must be one string."]);
  expect(await seen(persisted('gone'))).toEqual([200, '! PersistedQueryNotFound']);
  expect(await seen({ query: OTHER })).toEqual([400, expect.stringContaining('(documents.only)')]);
  expect(server.logs.at(-1)).toMatchObject({ msg: 'operation', code: 'PERSISTED_QUERY_ONLY' });
  expect(
    (
      await server.get([
        ['query', ME],
        ['query', OTHER],
      ])
    ).status,
  ).toBe(400);
});

test('text is trusted in any layout, but not with another token', async () => {
  const server = await serve();
  const spaced =
    '# Mine\nfragment Where on Query{ip},fragment Who on Query{me}\nquery Me {\n  ...Who,\n  ...Where\n}';
  expect((await server.post(spaced)).body).toEqual(ANSWER);
  expect((await server.post(TELL.replace('"a b"', '"""a b"""'))).body).toEqual({ data: { tell: true } });
  for (const query of [
    TELL.replace('a b', 'a  b'),
    TELL.replace('Tell', 'Told'),
    ME.replace('{ me }', '{ ip }'),
  ])
    expect(codes(await server.post(query))).toEqual(['PERSISTED_QUERY_ONLY']);
});

test('an id changes nothing about methods, forgery, rules or streams', async () => {
  const server = await serve();
  for (const headers of [{}, EVENTS])
    expect((await server.get({ documentId: 'tell' }, { headers })).status).toBe(405);
  expect((await send(`${server.url}?documentId=me`)).status).toBe(400);
  expect(server.seen.mutations).toBe(0);
  expect((await server.post({ documentId: 'me' }, { viewer: ANN })).body.data.me).toBe('ann');
  expect(codes((await overSocket(server, { documentId: 'inbox' }))[0])).toEqual(['UNAUTHENTICATED']);

  const variables = { to: 2 };
  const counted = [{ data: { count: '1' } }, { data: { count: '2' } }];
  expect(await overSocket(server, { query: '', variables, extensions: { persistedQuery: 'count' } })).toEqual(
    counted,
  );
  // As urql asks, which leaves the choice to the server.
  const headers = { accept: 'application/json, text/event-stream' };
  expect(eventsIn(await server.post({ documentId: 'count', variables }, { headers }))).toEqual(counted);
});

test('automatic persisted queries work beside a manifest, and with only neither register nor serve', async () => {
  const stored = new Map();
  const cache = { get: async (key) => stored.get(key), set: async (key, text) => void stored.set(key, text) };
  const [open, closed] = [
    await serve({ only: false, apollo: { cache } }),
    await serve({ apollo: { cache } }),
  ];
  const byHash = persisted(sha256('{ me }'));

  expect(codes(await closed.post({ query: '{ me }', ...byHash }))).toEqual(['PERSISTED_QUERY_ONLY']);
  expect(stored.size).toBe(0);
  expect(codes(await open.post(byHash))).toEqual(['PERSISTED_QUERY_NOT_FOUND']);
  await open.post({ query: '{ me }', ...byHash });
  expect((await open.post(byHash)).body).toEqual({ data: { me: null } });
  expect(codes(await closed.post(byHash))).toEqual(['PERSISTED_QUERY_NOT_FOUND']);

  for (const members of [
    persisted('me'),
    { query: ME, ...persisted('me') },
    { query: ME, id: 'a batch entry' },
  ])
    expect((await open.post(members)).body).toEqual(ANSWER);
});

test('a multipart request takes an id, and is held to only', async () => {
  const query = 'mutation ($file: Upload!) { save(file: $file) }';
  const saved = [];
  const save = async (_, { file }) => saved.push(await textOf((await file).createReadStream()));
  const server = await serve({
    manifest: { save: query },
    uploads: {},
    typeDefs: 'type Query { me: ID @public } type Mutation { save(file: Upload!): Int @public }',
    resolvers: { Mutation: { save } },
  });
  function upload(members) {
    const body = new FormData();
    body.set('operations', JSON.stringify({ ...members, variables: { file: null } }));
    body.set('map', '{"0":["variables.file"]}');
    body.set('0', new Blob(['hello']), 'a.txt');
    return send(server.url, { method: 'POST', headers: { 'apollo-require-preflight': '1' }, body });
  }
  expect(codes(await upload({ query: query.replace('save', 'other: save') }))).toEqual([
    'PERSISTED_QUERY_ONLY',
  ]);
  expect(codes(await upload({ documentId: 'gone' }))).toEqual(['PERSISTED_QUERY_NOT_FOUND']);
  for (const members of [{ query }, ...WAYS.map((way) => way('save'))])
    expect(codes(await upload(members))).toEqual([]);
  expect(saved).toEqual(Array(5).fill('hello'));
});

test('a known id skips Apollo Server from its second request', async () => {
  const server = await serve();
  await server.post({ doc_id: 'me' });
  const spies = ['executeHTTPGraphQLRequest', 'executeOperation'].map((name) =>
    jest.spyOn(ApolloServer.prototype, name),
  );
  afterTest(() => spies.forEach((spy) => spy.mockRestore()));
  const calls = () => spies.flatMap((spy) => spy.mock.calls).length;
  for (const ask of Object.values(TRANSPORTS))
    for (const way of WAYS) expect(await ask(server, way('me'))).toEqual(ANSWER);
  expect(calls()).toBe(0);
  await server.post({ doc_id: 'tell' });
  expect(calls()).toBe(1);
});

test('only dev lets the schema be read, and nothing beside it', async () => {
  const query = getIntrospectionQuery();
  const dev = await serve();
  expect((await dev.post(query)).body.data.__schema.queryType.name).toBe('Query');
  for (const more of ['{ __schema { description } me }', '{ ... { me } }', `${query} query Mine { me }`])
    expect(codes(await dev.post(more))).toEqual(['PERSISTED_QUERY_ONLY']);
  const page = await send(`${dev.url}?graphiql`, { headers: { accept: 'text/html' } });
  expect(page.body).toContain('<title>GraphiQL</title>');

  const served = await serve({ apollo: { introspection: true } }, { mode: 'serve' });
  expect(codes(await served.post(query))).toEqual(['PERSISTED_QUERY_ONLY']);
});

test("the project's own documents run: execute, routes, warming and accounts", async () => {
  const signUp = `mutation { signUp(email: "ann@example.com", password: "a long walk by the sea") { accessToken refreshToken } }`;
  const server = await serve({
    manifest: { mine: '{ mine }' },
    typeDefs: 'type Query { mine: Int @auth, open: Int @public @cacheControl(maxAge: 60) }',
    resolvers: { Query: { mine: () => 1, open: () => 2 } },
    accounts: {},
    cache: { warm: ['{ open }'] },
    routes: [{ method: 'GET', url: '/open', handler: (request) => request.execute('{ open }') }],
  });
  expect(server.logs.filter(({ msg }) => msg.includes('warm'))).toEqual([]);
  expect((await send(new URL('/open', server.url))).body).toEqual({ data: { open: 2 } });
  expect(codes(await server.post('{ open }'))).toEqual(['PERSISTED_QUERY_ONLY']);
  expect(codes(await server.post(signUp))).toEqual(['PERSISTED_QUERY_ONLY']);

  const session = bearerSession();
  session.set((await server.execute(signUp)).data.signUp);
  server.clock.advance('1h');
  expect(await createClient({ url: server.url, auth: session }).request('{ mine }')).toEqual({ mine: 1 });

  const body = new URLSearchParams({
    grant_type: 'refresh_token',
    refresh_token: session.get().refreshToken,
  });
  expect((await send(new URL('/oauth/token', server.url), { method: 'POST', body })).status).toBe(200);
});

test('several manifests are served together, in either format', async () => {
  const root = folderWith({
    'web (old).json': `\uFEFF${JSON.stringify({ a: '{ me }' })}`,
    'apps/1.json': JSON.stringify(apolloManifest([{ id: 'b', body: '{ ip }' }])),
    'apps/2.json': JSON.stringify({ b: '{ ip }', format: '{ __typename }' }),
  });
  const documents = { manifest: [join(root, 'web (old).json'), 'apps/*.json'] };
  const { url } = await listen(project({ documents }).config, { root });
  const { body } = await post(
    url,
    ['a', 'b', 'format'].map((id) => ({ id })),
  );
  expect(body.map(({ data }) => data)).toEqual([{ me: null }, { ip: '127.0.0.1' }, { __typename: 'Query' }]);
});

test('a bad manifest stops start-up with each place', async () => {
  const root = folderWith({
    'a.json': JSON.stringify({ good: '{ me }', cut: '{ me', number: 1, sdl: 'type A { a: Int }' }, null, 2),
    'b.json': JSON.stringify({ good: '{ ip }' }),
    'c.json': '{\n  "a": "{ me }",\n}',
    'd.json': '[]',
    'e.json': JSON.stringify({ ...apolloManifest([]), version: 2 }),
    'f.json': JSON.stringify(apolloManifest([{ body: '{ me }' }])),
  });
  const start = (documents) => problems(project({ documents }).config, { root });
  expect(await start({ manifest: ['*.json', 'gone.json'] })).toEqual([
    expect.stringContaining('No manifest matches gone.json.'),
    'a.json:3:3  Document "cut", at 1:5: Syntax Error: Expected Name, found <EOF>.',
    'a.json:4:3  Document "number": Expected its text, as a string.',
    'a.json:5:3  Document "sdl": Expected an operation, with nothing else but fragments.',
    'b.json:1:2  Document "good": a.json has another document with this id.',
    expect.stringMatching(/^c.json:3:1 {2}This is not JSON: /),
    "d.json:1:1  Expected Apollo's manifest, or an object of documents by their ids.",
    expect.stringMatching(/^e.json:1:1 {2}Expected .*"version": 1/),
    'f.json:1:57  operations.0 needs an "id", as a string.',
  ]);
  expect(await start({ only: true })).toEqual([
    'No manifest matches documents.generated.json. Run `gatewright codegen`, or name yours in `documents.manifest`.',
  ]);
});
