import { EntitySchema } from '@mikro-orm/core';
import { expect, test } from '@jest/globals';
import { start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

const Note = new EntitySchema({ name: 'Note', properties: { id: { type: 'number', primary: true } } });

describeOnDatabases('cache.invalidate and cache.clear', (newDatabase) => {
  /** `change` calls `retire`, then notes in `during` what a reader is given before the commit. */
  async function project(retire) {
    let runs = 0;
    const during = [];
    const server = await start(
      {
        entities: [Note],
        typeDefs: `type Query @public {
          tagged: Int @cacheControl(maxAge: 60, tags: ["a"])
          other: Int @cacheControl(maxAge: 60)
        }
        type Mutation { change(fail: Boolean): Boolean @public }`,
        resolvers: {
          Query: { tagged: () => ++runs, other: () => ++runs },
          Mutation: {
            async change(_, { fail }, { cache }) {
              await retire(cache);
              during.push(await read('tagged'));
              if (fail) throw new Error('No.');
              return true;
            },
          },
        },
      },
      { env: { DATABASE_URL: await newDatabase() } },
    );
    const read = async (field) => (await server.execute(`{ ${field} }`)).data[field];
    expect([await read('tagged'), await read('other')]).toEqual([1, 2]);
    return { server, read, during };
  }

  test('in a mutation, a tag is retired after the commit and before the answer', async () => {
    const { server, read, during } = await project((cache) => cache.invalidate('b', 'a'));
    await server.execute('mutation { change }');
    expect([during, await read('tagged'), await read('other')]).toEqual([[1], 3, 2]);
  });

  test('a mutation that rolls back retires nothing', async () => {
    const { server, read, during } = await project((cache) => cache.clear());
    await server.execute('mutation { change(fail: true) }');
    expect([during, await read('tagged')]).toEqual([[1], 1]);
  });

  test('clear retires everything, even if it is not awaited', async () => {
    const { server, read } = await project((cache) => void cache.clear());
    await server.execute('mutation { change }');
    expect([await read('tagged'), await read('other')]).toEqual([3, 4]);
  });

  test('a tag that is not text is refused', async () => {
    const { server } = await project(() => {});
    for (const tag of [undefined, '', 7, ['a']])
      expect(() => server.cache.invalidate(tag)).toThrow('cache.invalidate takes tags as text');
  });
});
