// A project may have had a context value under a name that Gatewright now uses too.
import { expect, test } from '@jest/globals';
import { codes, start } from '../support/server.js';

const NAMES = ['can', 'authorize', 'rowFilter', 'reidentify', 'mail', 'accounts'];
const OWN = Object.fromEntries(NAMES.map((name) => [name, `own ${name}`]));
const plugin = { requestDidStart: async ({ contextValue }) => void Object.assign(contextValue, OWN) };

test.each([
  ['the `context` function', { context: () => OWN }],
  ['that function, after a copy of ours', { context: (ours) => ({ ...ours, ...OWN }) }],
  ['that function, with a plugin', { context: () => OWN, apollo: { plugins: [{}] } }],
  ['a plugin', { apollo: { plugins: [plugin] } }],
])('a value from %s keeps its meaning', async (_, config) => {
  const valuesIn = (context) => NAMES.map((name) => context[name]);
  const server = await start({
    typeDefs: 'type Query { read: [String] @public, copied: [String] @public }',
    resolvers: {
      Query: {
        read: (_, __, context) => valuesIn(context),
        copied: (_, __, context) => valuesIn({ ...context }),
      },
    },
    ...config,
  });
  const expected = { data: { read: Object.values(OWN), copied: Object.values(OWN) } };
  // The second time, the document is known.
  for (let time = 0; time < 2; time++) expect(await server.execute('{ read copied }')).toEqual(expected);
});

test.each([
  ['can', ['delete', {}]],
  ['can', ['READ', 'Secret']],
  ['authorize', ['admin']],
])('a caller to whom the project gives no `%s` is not let through by ours, asked %j', async (name, args) => {
  const server = await start({
    typeDefs: 'type Query { secret: String @public }',
    resolvers: { Query: { secret: (_, __, context) => (context[name]?.(...args) ? 'shown' : null) } },
    context: ({ viewer }) => (viewer ? { [name]: () => true } : {}),
  });
  expect(await server.execute('{ secret }', { viewer: { id: 'ann' } })).toEqual({
    data: { secret: 'shown' },
  });
  const anonymous = await server.execute('{ secret }');
  expect([anonymous.data, codes(anonymous)]).toEqual([{ secret: null }, ['INTERNAL_SERVER_ERROR']]);
});
