import { expect, test } from '@jest/globals';
import { createClient } from 'graphql-ws';
import WebSocket from 'ws';
import { Deprecations } from '../../src/request/deprecations.js';
import { codes, listen, send, start } from '../support/server.js';
import { CLIENTS } from '../transports/stream-support.js';
import { samples } from './project.js';

const API = {
  typeDefs: `
    type Query {
      book: Book @public @cacheControl(maxAge: 60)
      named: Named @public
      books(sort: String @deprecated, where: Where, genre: Genre = VERSE): Int @public
      secret: Int @auth @deprecated
    }
    type Subscription { added: Book @public }
    interface Named { label: String @deprecated }
    type Book implements Named { title: String  name: String @deprecated(reason: "")  label: String @deprecated }
    input Where { any: [Where!]  book: BookWhere  text: String }
    input BookWhere { name: String @deprecated  genres: [Genre!] }
    enum Genre { POETRY  VERSE @deprecated }`,
  resolvers: {
    Query: { book: () => ({ name: 'Emma' }), books: () => 1, named: () => null, secret: () => 1 },
    Subscription: {
      added: { subscribe: (_, __, { pubsub }) => pubsub.subscribe('added'), resolve: (book) => book },
    },
  },
  routes: [{ method: 'GET', url: '/name', handler: (request) => request.execute('{ book { name } }') }],
};
const NAME = '{ book { name } }';
const from = (name) => ({ headers: { 'apollographql-client-name': name } });

async function open() {
  const server = await listen(API);
  return Object.assign(server, {
    lines: () => server.logs.filter(({ msg }) => msg === 'operation'),
    async counts() {
      const { body } = await send(new URL('/metrics', server.url));
      const series = Object.entries(samples(body, 'gatewright_deprecated_uses_total'));
      return Object.fromEntries(series.map(([key, n]) => [key.match(/(?<==")[^"]*/g).join(' '), n]));
    },
  });
}

test('each deprecated member starts at 0, and counts once for an operation that would break without it', async () => {
  const server = await open();
  const coordinates = ['Query.books(sort:)', 'Query.secret', 'Named.label', 'Book.name', 'Book.label'];
  coordinates.push('BookWhere.name', 'Genre.VERSE');
  expect(await server.counts()).toEqual(Object.fromEntries(coordinates.map((each) => [`${each} none`, 0])));

  const where = 'query ($w: Where) { books(where: $w) }';
  const cases = [
    ['{ book { title } books }', undefined],
    ['{ book { a: name b: name ...F } } fragment F on Book { name label }', ['Book.name', 'Book.label']],
    ['{ book { title name @skip(if: true) } }', ['Book.name']],
    ['{ named { label } }', ['Named.label']],
    ['{ books(sort: "a", genre: VERSE) }', ['Query.books(sort:)', 'Genre.VERSE']],
    ['{ books(where: { any: { book: { name: "a", genres: VERSE } } }) }', ['BookWhere.name', 'Genre.VERSE']],
    ['query ($g: Genre = VERSE) { books(genre: $g) }', ['Genre.VERSE']],
    ['query ($g: Genre) { books(genre: $g) }', ['Genre.VERSE'], { g: 'VERSE' }],
    [where, ['Genre.VERSE'], { w: { any: [{ any: { book: { genres: ['POETRY', 'VERSE'] } } }] } }],
    [where, ['BookWhere.name'], { w: { book: { name: null } } }],
    [where, undefined, { w: { text: 'VERSE', book: { genres: ['POETRY'] } } }],
    [where, undefined],
  ];
  for (const [query, expected, variables] of cases) {
    expect(codes(await server.post(query, { variables }))).toEqual([]);
    expect([query, server.lines().at(-1).deprecated]).toEqual([query, expected]);
  }
  expect(codes(await server.post('{ secret }'))).toEqual(['UNAUTHENTICATED']);
  await server.post({ query: `query A { books } query B ${NAME}`, operationName: 'A' });
  expect(Object.values(await server.counts())).toEqual([1, 1, 1, 3, 1, 2, 5]);
});

test('every transport counts, with cache hits, repeated documents and subscriptions', async () => {
  const server = await open();
  for (let i = 0; i < 30; i++) {
    await server.post(NAME, from('web'));
    await server.post('{ books(sort: "a") }', from('web'));
  }
  expect(server.lines().at(-2).cache).toBe('hit');
  await server.get(NAME, from('web'));
  await server.post([{ query: NAME }, { query: NAME }], from('batch'));
  await send(new URL('/name', server.url), from('route'));
  await server.execute(NAME, from('direct'));
  await CLIENTS['graphql-sse'](server.url).ask(NAME);
  for (const connectionParams of [from('socket'), from('socket').headers]) {
    const url = server.url.replace('http', 'ws');
    const client = createClient({ url, webSocketImpl: WebSocket, connectionParams });
    await client.iterate({ query: NAME }).next();
    await client.dispose();
  }
  await server.subscribe('subscription { added { name } }', from('stream'));
  expect(await server.counts()).toMatchObject({
    'Query.books(sort:) web': 30,
    'Book.name web': 31,
    'Book.name batch': 2,
    'Book.name route': 1,
    'Book.name direct': 1,
    'Book.name none': 1,
    'Book.name socket': 2,
    'Book.name stream': 1,
  });
});

test('the log names the client beside the viewer, and only for what is deprecated', async () => {
  const server = await open();
  const headers = { ...from('ios').headers, 'apollographql-client-version': '3.1.0' };
  for (const query of [NAME, '{ books }']) await server.post(query, { viewer: { id: 'ann' }, headers });
  const [old, current] = server.lines();
  expect(old).toMatchObject({
    viewerId: 'ann',
    deprecated: ['Book.name'],
    client: 'ios',
    clientVersion: '3.1.0',
  });
  expect(JSON.stringify(current)).not.toMatch(/client|deprecated/);
});

test('callers cannot add series without end', async () => {
  const server = await open();
  const odd = ['a"b', 'x'.repeat(500)];
  const many = Array.from({ length: 60 }, (_, i) => `app-${i}`);
  for (const name of [...odd, ...many, 'app-0']) await server.execute(NAME, from(name));
  const used = Object.entries(await server.counts()).filter(([, count]) => count > 0);
  expect(used).toHaveLength(51);
  expect(Object.fromEntries(used)).toMatchObject({ 'Book.name other': 12, 'Book.name app-0': 2 });
  expect(server.lines().map(({ client }) => client)).toEqual([
    'a"b',
    `${'x'.repeat(128)}...`,
    ...many,
    'app-0',
  ]);
});

test('a schema that deprecates nothing has nothing to run, with all that Gatewright supplies', async () => {
  const { schema } = await start({
    typeDefs: 'type Query { a: Int @public }',
    accounts: {},
    uploads: {},
    live: {},
  });
  expect(Deprecations.of(schema)).toBeUndefined();
});
