// Trusted documents, from each client's own tool to its own runtime.
import { execFile } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { ApolloClient, ApolloLink, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { BatchHttpLink } from '@apollo/client/link/batch-http';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { GraphQLWsLink } from '@apollo/client/link/subscriptions';
import { expect, test } from '@jest/globals';
import { createClient } from 'gatewright/client';
import { createClient as createSocketClient } from 'graphql-ws';
import { firstValueFrom } from 'rxjs';
import WebSocket from 'ws';
import { project, run, writeFiles } from '../support/command.js';
import { listen, post } from '../support/server.js';
import { afterTest } from '../support/services.js';

const require = createRequire(import.meta.url);
const readJson = (folder, name) => JSON.parse(readFileSync(join(folder, name), 'utf8'));
const runTool = (script, cwd) =>
  promisify(execFile)(process.execPath, [resolve('node_modules', script)], { cwd });

const typeDefs = `
  type Book { id: ID!, title: String!, year: Int! }
  type Query @public { book(id: ID!): Book }
  type Mutation @public { rename(title: String!): Book }
  type Subscription @public { added: Book }`;
const DUNE = { id: '1', title: 'Dune', year: 1965 };
const resolvers = {
  Query: { book: () => DUNE },
  Mutation: { rename: (_, { title }) => ({ ...DUNE, title }) },
  Subscription: {
    added: {
      async *subscribe() {
        yield { added: DUNE };
      },
    },
  },
};

const serve = (root, manifest?) =>
  listen({ typeDefs, resolvers, live: {}, documents: { manifest, only: true } }, { root });

function socketTo(url) {
  const client = createSocketClient({
    url: url.replace('http', 'ws'),
    webSocketImpl: WebSocket,
    retryAttempts: 0,
  });
  afterTest(() => Promise.resolve(client.dispose()).catch(() => undefined));
  return client;
}

test("Relay's compiler and runtime work with only", async () => {
  const root = project({
    'schema.graphql': typeDefs.replaceAll('@public', ''),
    'ids.json': '{}',
    'relay.config.json': JSON.stringify({
      src: 'src',
      schema: 'schema.graphql',
      language: 'javascript',
      eagerEsModules: false,
      persistConfig: { file: 'ids.json' },
    }),
    'src/App.js': [
      'query AppQuery($id: ID!) { book(id: $id) { title ...App_book } }',
      'fragment App_book on Book { year }',
      'mutation AppMutation { rename(title: "Emma") { title } }',
      'subscription AppSubscription { added { title } }',
    ]
      .map((text) => `graphql\`${text}\`;`)
      .join('\n'),
  });
  await runTool('relay-compiler/cli.js', root);
  const { url } = await serve(root, 'ids.json');

  const relay = require('relay-runtime');
  const socket = socketTo(url);
  const network = relay.Network.create(
    async ({ id }, variables) => (await post(url, { doc_id: id, variables })).body,
    ({ id }, variables) =>
      relay.Observable.create((sink) => socket.subscribe({ doc_id: id, query: '', variables }, sink)),
  );
  const environment = new relay.Environment({ network, store: new relay.Store(new relay.RecordSource()) });
  const [query, mutation, subscription] = ['Query', 'Mutation', 'Subscription'].map((kind) =>
    require(join(root, `src/__generated__/App${kind}.graphql.js`)),
  );
  expect(query.params.text).toBeNull();

  expect((await relay.fetchQuery(environment, query, { id: 1 }).toPromise()).book.title).toBe('Dune');
  expect(environment.getStore().getSource().get('1').year).toBe(1965);
  const renamed = await new Promise((onCompleted, onError) =>
    relay.commitMutation(environment, { mutation, variables: {}, onCompleted, onError }),
  );
  expect(renamed).toEqual({ rename: { title: 'Emma' } });
  const event = await new Promise((onNext, onError) =>
    relay.requestSubscription(environment, { subscription, variables: {}, onNext, onError }),
  );
  expect(event).toEqual({ added: { title: 'Dune' } });

  const unknown = { ...query, params: { ...query.params, id: 'gone' } };
  await expect(relay.fetchQuery(environment, unknown, { id: 2 }).toPromise()).rejects.toThrow(
    'No trusted document has the id "gone".',
  );
});

test("Apollo Client's manifest and links work with only", async () => {
  const fragments = 'fragment Year on Book { year } fragment Title on Book { title }';
  const BOOK = `${fragments} query Book($id: ID!) { book(id: $id) { id ...Year ...Title } }`;
  const RENAME = 'mutation Rename { rename(title: "Emma") { title } }';
  const ADDED = 'subscription Added { added { title } }';
  const root = project({
    'src/book.graphql': BOOK,
    'src/rename.graphql': RENAME,
    'src/added.graphql': ADDED,
  });
  await runTool('@apollo/generate-persisted-query-manifest/cli.js', root);
  const name = 'persisted-query-manifest.json';
  const { url: uri } = await serve(root, name);

  const { generatePersistedQueryIdsFromManifest } = require('@apollo/persisted-query-lists');
  const ids = generatePersistedQueryIdsFromManifest({ loadManifest: () => readJson(root, name) });
  const clientOf = (...links) =>
    new ApolloClient({ cache: new InMemoryCache(), link: ApolloLink.from(links) });
  const sent = [];
  const noting = (address, init) => (
    sent.push(`${init.method} ${address} ${init.body}`),
    fetch(address, init)
  );
  const http = { uri, fetch: noting, headers: { 'apollo-require-preflight': 'true' } };
  const book = { query: gql(BOOK), variables: { id: 1 } };

  for (const client of [
    clientOf(new PersistedQueryLink(ids), new HttpLink(http)),
    clientOf(new PersistedQueryLink({ ...ids, useGETForHashedQueries: true }), new HttpLink(http)),
    clientOf(new PersistedQueryLink(ids), new BatchHttpLink(http)),
  ]) {
    expect((await client.query(book)).data.book).toEqual({ __typename: 'Book', ...DUNE });
    expect((await client.mutate({ mutation: gql(RENAME) })).data.rename.title).toBe('Emma');
  }
  expect(sent.map((line) => line.split(' ')[0])).toEqual(['POST', 'POST', 'GET', 'POST', 'POST', 'POST']);
  expect(sent.join()).not.toContain('title');

  // This link sends the text as well, with its definitions in another order than the manifest's.
  const live = clientOf(new PersistedQueryLink(ids), new GraphQLWsLink(socketTo(uri)));
  expect((await firstValueFrom(live.subscribe({ query: gql(ADDED) }))).data.added.title).toBe('Dune');
  expect((await live.query(book)).data.book.year).toBe(1965);

  const stale = clientOf(new PersistedQueryLink({ generateHash: () => 'gone' }), new HttpLink(http));
  await expect(stale.query({ query: gql('query Old { book(id: 1) { id } }') })).rejects.toMatchObject({
    errors: [{ extensions: { code: 'PERSISTED_QUERY_ONLY' } }],
  });
});

const SOURCE = 'resolvers: { Subscription: { added: { subscribe() {} } } }';
const configOf = (documents) =>
  `export default { documents: ${JSON.stringify(documents)}, live: {}, codegen: { resolvers: false }, ${SOURCE} };`;

test('codegen writes a manifest, with which its SDK works under only', async () => {
  const root = project({
    'gatewright.config.ts': configOf({ only: true }),
    'schema/books.graphql': typeDefs,
    'operations/books.graphql': `
      fragment Year on Book { year }
      fragment Id on Book { id }
      fragment Title on Book { title ...Id }
      fragment All on Book { ...Title ...Year }
      query Book($id: ID!) { book(id: $id) { ...All ...Year } }
      mutation Rename { rename(title: """É "b" \\ """) { title } again: rename(title: "a\\n\\"$&") { title } }
      subscription Added { added { ...Title } }
      query Watch @live { book(id: 1) { ...Title } }`,
  });
  expect(await run(['codegen', root])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('documents.generated.json'),
  });
  expect(await run(['codegen', root, '--check'])).toMatchObject({ code: 0 });
  expect(await run(['check', root])).toMatchObject({ code: 0 });
  const { operations } = readJson(root, 'documents.generated.json');
  expect(operations.map(({ name, type }) => `${type} ${name}`)).toEqual([
    'query Book',
    'mutation Rename',
    'subscription Added',
    'query Watch',
  ]);

  const { url } = await serve(root);
  const { outputText } = require('typescript').transpileModule(
    readFileSync(join(root, 'sdk.generated.ts'), 'utf8'),
    {},
  );
  const { createSdk } = require(join(writeFiles(root, { 'sdk.cjs': outputText }), 'sdk.cjs'));
  const methods = [];
  const noting = (address, init) => (methods.push(init.method), fetch(address, init));
  const sdk = createSdk(createClient({ url, fetch: noting }));
  expect(await sdk.book({ id: 1 }, { persistedQueries: true })).toEqual({ book: DUNE });
  expect(methods).toEqual(['GET']);
  expect(await sdk.book({ id: 1 })).toEqual({ book: DUNE });
  expect(await sdk.rename()).toEqual({ rename: { title: 'É "b" \\ ' }, again: { title: 'a\n"$&' } });
  const events = [];
  for await (const { added } of sdk.added()) events.push(added);
  expect(events).toEqual([{ id: '1', title: 'Dune' }]);
  const watching = sdk.watch();
  expect((await watching.next()).value).toEqual({ book: { id: '1', title: 'Dune' } });
  await watching.return();
  for (const persistedQueries of [false, true])
    await expect(
      createClient({ url, persistedQueries }).request('{ book(id: 1) { id } }'),
    ).rejects.toMatchObject({
      code: 'PERSISTED_QUERY_ONLY',
    });

  writeFiles(root, {
    'gatewright.config.ts': configOf({ manifest: 'relay.json', only: true }).replace('live: {},', ''),
    'schema/own.graphql': 'directive @live on QUERY',
  });
  expect((await run(['codegen', root])).stderr).toContain(
    '`documents.manifest` does not list documents.generated.json',
  );
  expect(existsSync(join(root, 'relay.json'))).toBe(false);
  // A project's own `@live` makes no stream.
  expect(readFileSync(join(root, 'sdk.generated.ts'), 'utf8')).toContain('client.request(WatchDocument');
});

test('check holds each document to the schema and the limits, and start-up does not', async () => {
  const manifest = {
    good: '{ book(id: 1) { id } }',
    old: '{\n  book(id: 1) { isbn } }',
    long: `{ book(id: 1) { ${'id '.repeat(600)}} }`,
  };
  const root = project({
    'gatewright.config.ts': `export default { documents: { manifest: 'ids.json' }, limits: { maxTokens: 600 }, ${SOURCE} };`,
    'schema/books.graphql': typeDefs,
    'ids.json': JSON.stringify(manifest, null, 2),
  });
  const { code, stderr } = await run(['check', root]);
  expect(code).toBe(1);
  expect(stderr).toContain(
    'ids.json:3:3  Document "old", at 2:17: Cannot query field "isbn" on type "Book".',
  );
  expect(stderr).toMatch(/ids.json:4:3 {2}Document "long": .*limits.maxTokens/);
  expect(stderr).not.toContain('"good"');

  const server = await serve(root, 'ids.json');
  expect((await server.post({ id: 'old' })).body.errors[0].extensions.code).toBe('GRAPHQL_VALIDATION_FAILED');
  writeFiles(root, { 'ids.json': JSON.stringify({ good: manifest.good }) });
  expect((await run(['check', root])).code).toBe(0);
});
