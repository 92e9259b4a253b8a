import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { ApolloServer } from '@apollo/server';
import { makeExecutableSchema } from '@graphql-tools/schema';
import { expect, test } from '@jest/globals';
import { importRecipe } from '../docs/recipes.js';
import { codes, post } from '../support/server.js';
import { afterTest } from '../support/services.js';
import { Library, resolvers, tracing, typeDefs, upperDirective } from './apollo-project/project.js';

const SESSIONS = {
  'sid=1': { id: 1, name: 'Ann', role: 'USER' },
  'sid=2': { id: 2, name: 'Bo', role: 'ADMIN' },
};

const SOURCE = fileURLToPath(new URL('apollo-project/project.ts', import.meta.url));
const PROJECT = `
  import express from 'express';
  import { Library, tracing } from ${JSON.stringify(SOURCE)};
  export * from ${JSON.stringify(SOURCE)};
  const sessions = ${JSON.stringify(SESSIONS)};
  export const app = express().use((req, _, next) => ((req.user = sessions[req.headers.cookie]), next()));
  export const events = [];
  export const plugins = [tracing(events)];
  export const dataSources = { library: new Library() };`;

/** The project after the recipe in docs/moving-in.md. */
async function moved() {
  const { app, events, server } = await importRecipe('main.ts', {
    'project.ts': PROJECT,
    'main.ts': "export * from './project.js'; export * from './apollo.js';",
  });
  const host = app.listen(0, '127.0.0.1');
  afterTest(() => (host.close().closeAllConnections(), server.close()));
  await once(host, 'listening');
  const url = `http://127.0.0.1:${host.address().port}/graphql`;
  const ask = (query, cookie?, variables?) => post(url, query, { variables, headers: cookie && { cookie } });
  return { ask, events, server };
}

test.each([
  ['{ books { title published shelf } greeting }', {}],
  ['query ($day: Day) { books(since: $day) { title margin } }', { day: '1850-01-01' }],
  ['{ books(since: "1800-01-01", shelf: OLD) { title } }', {}],
  ['mutation { retitle(id: 0, title: "Persuasion") { title } }', {}],
])('%s gives what Apollo Server gave, and its plugin sees the same', async (query, variables) => {
  const before = [];
  const apollo = new ApolloServer({
    schema: upperDirective(makeExecutableSchema({ typeDefs, resolvers })),
    plugins: [tracing(before)],
  });
  afterTest(() => apollo.stop());
  const contextValue = { user: SESSIONS['sid=2'], dataSources: { library: new Library() } };
  const expected = (await apollo.executeOperation({ query, variables }, { contextValue })).body.singleResult;

  const { ask, events } = await moved();
  const { body, headers } = await ask(query, 'sid=2', variables);
  expect([body, headers['x-traced']]).toEqual([JSON.parse(JSON.stringify(expected)), 'yes']);
  expect(events.sort()).toEqual(before.sort());
});

test("the project's own declaration of @auth is enforced on Express's sign-in", async () => {
  const { ask, events } = await moved();
  const retitle = 'mutation { retitle(id: 9, title: "x") { title } }';
  expect(codes(await ask(retitle))).toEqual(['UNAUTHENTICATED']);
  expect(events).toEqual(['as undefined', 'Sign in to access Mutation.retitle.']);
  expect(codes(await ask(retitle, 'sid=1'))).toEqual(['FORBIDDEN']);
  expect(codes(await ask(retitle, 'sid=2'))).toEqual(['NO_BOOK']);
  expect((await ask('{ books(shelf: NEW) { margin } }')).body.data).toEqual({ books: [{ margin: null }] });
});

test("a hinted field that uses the project's context never gives one caller's answer to another", async () => {
  const { ask } = await moved();
  const greetings = [];
  for (const cookie of ['sid=1', 'sid=2', undefined])
    greetings.push((await ask('{ greeting }', cookie)).body.data.greeting);
  expect(greetings).toEqual(['HELLO, ANN', 'HELLO, BO', 'HELLO, STRANGER']);
});

test('a plugin sees an error before it is masked, and the server stop', async () => {
  const { ask, events, server } = await moved();
  expect((await ask('{ broken }')).body.errors[0].message).toBe('Internal server error.');
  await server.close();
  expect(events).toEqual(['as undefined', 'Query.broken', 'The shelf at 10.0.0.1 fell.', 'stop']);
});

test('the recipe works with no HTTP request too', async () => {
  const { server } = await moved();
  const retitle = 'mutation { retitle(id: 0, title: "x") { title } }';
  expect((await server.execute('{ greeting }')).data).toEqual({ greeting: 'HELLO, STRANGER' });
  expect(codes(await server.execute(retitle))).toEqual(['UNAUTHENTICATED']);
  const { data } = await server.execute(retitle, { viewer: { id: 2, roles: ['ADMIN'] } });
  expect(data).toEqual({ retitle: { title: 'X' } });
});
