import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { start } from '../support/server.js';

/** The events that one operation sends, in a project with no database. */
async function eventsOf(query, limits = {}) {
  const late = [];
  const publishing =
    (then) =>
    async (_, __, { pubsub }, { path }) => {
      await pubsub.publish('topic', path.key);
      late.push(sleep(5).then(() => pubsub.publish('topic', `${path.key}, late`)));
      return then();
    };
  const server = await start({
    typeDefs: `
      type Query @public { reads: Int }
      type Mutation @public { works: Int, throws: Int, returnsError: Int, slow: Int, refused: Secret }
      type Secret @auth(owner: "owner") { owner: ID }`,
    resolvers: {
      Query: { reads: publishing(() => new Error('No.')) },
      Mutation: {
        works: publishing(() => 1),
        throws: publishing(() => Promise.reject(new Error('No.'))),
        returnsError: publishing(() => new Error('No.')),
        slow: publishing(() => late[late.push(sleep(100, 1)) - 1]),
        refused: publishing(() => ({ owner: 'bob' })),
      },
    },
    limits,
  });
  const subscription = server.pubsub.subscribe('topic');
  await server.execute(query, { viewer: { id: 'ann' } });
  await Promise.all(late);
  await sleep(1);
  await server.pubsub.publish('topic', 'end');
  const events = [];
  for await (const event of subscription) {
    if (event === 'end') return events;
    events.push(event);
  }
}

test.each(['throws', 'returnsError', 'refused { owner }'])(
  'with no database, %s sends no event',
  async (field) => {
    expect(await eventsOf(`mutation { ${field} }`)).toEqual([]);
  },
);

test('nor does a field that ends after the deadline', async () => {
  expect(await eventsOf('mutation { slow }', { timeout: '50ms' })).toEqual([]);
});

test("each field's events follow its own outcome, however late they come", async () => {
  expect(await eventsOf('mutation { a: throws b: works c: throws }')).toEqual(['b', 'b, late']);
});

test('a query has nothing to commit, and publishes at once', async () => {
  expect(await eventsOf('{ reads }')).toEqual(['reads', 'reads, late']);
});
