import { expect, test } from '@jest/globals';
import { start } from '../support/server.js';
import { describeOnStores, library, LIBRARY_MUTATIONS, LIBRARY_SDL } from './results-project.js';

const MINUTE = { maxAge: 60 };

async function serve(begin, value, mutations = {}) {
  const server = await begin({
    entities: library(),
    typeDefs: `${LIBRARY_SDL} type Query @public { value: String } extend type Mutation { attempt: String }`,
    resolvers: {
      Query: { value: (_, __, context) => value(context) },
      Mutation: { ...LIBRARY_MUTATIONS, ...mutations },
    },
  });
  await server.execute('mutation { seed }');
  async function ask(id?) {
    const { data, errors } = await server.execute('{ value }', id && { viewer: { id } });
    expect(errors).toBeUndefined();
    return data.value;
  }
  return { server, ask };
}

describeOnStores('cache.wrap', (begin) => {
  test('on the server runs once, until its tag is invalidated or its time is up', async () => {
    const { server } = await serve(begin, () => null);
    let runs = 0;
    const get = () => server.cache.wrap('k', { maxAge: 60, tags: ['t'] }, async () => ({ n: ++runs }));
    expect(await Promise.all(Array.from({ length: 20 }, get))).toEqual(Array(20).fill({ n: 1 }));
    (await get()).n = 9;
    expect(await get()).toEqual({ n: 1 });
    await server.cache.invalidate('t');
    expect(await get()).toEqual({ n: 2 });
    server.clock.advance(60_000);
    expect(await get()).toEqual({ n: 3 });
  });

  test('is private if its function can have closed over the viewer', async () => {
    let runs = 0;
    const { ask } = await serve(begin, ({ viewer, cache }) =>
      cache.wrap('k', MINUTE, () => `${viewer?.id} ${++runs}`),
    );
    const answers = [await ask(), await ask('ann'), await ask('bob'), await ask('ann')];
    expect(answers).toEqual(['undefined 1', 'ann 2', 'bob 3', 'ann 2']);
  });

  test('gives managed entities, and a write retires them', async () => {
    let runs = 0;
    const { server, ask } = await serve(begin, async ({ em, cache }) => {
      const book = await cache.wrap('k', MINUTE, () => (runs++, em.findOne('Book', 1)));
      return `${book.title} ${(await book.author.load()).name} ${runs}`;
    });
    expect([await ask('ann'), await ask('bob')]).toEqual(['A Le Guin 1', 'A Le Guin 1']);
    await server.execute('mutation { rename(title: "Z") }');
    expect(await ask()).toBe('Z Le Guin 2');
  });

  test('knows of a row that was read before it was called', async () => {
    let runs = 0;
    const { server, ask } = await serve(begin, async ({ em, cache }) => {
      const { title } = await em.findOne('Book', 1);
      return cache.wrap('k', MINUTE, () => (runs++, title));
    });
    for (const title of ['X', 'Y']) {
      await server.execute(`mutation { rename(title: "${title}") }`);
      expect([await ask(), await ask()]).toEqual([title, title]);
    }
    expect(runs).toBe(3);
  });

  test('in a mutation neither serves what it replaced nor stores what it rolls back', async () => {
    const title = ({ em, cache }) => cache.wrap('k', MINUTE, async () => (await em.findOne('Book', 1)).title);
    let seen;
    async function attempt(_, __, context) {
      await context.em.nativeUpdate('Book', 1, { title: 'Z' });
      seen = await title(context);
      throw new Error('No.');
    }
    const { server, ask } = await serve(begin, title, { attempt });
    await ask();
    await server.execute('mutation { attempt }');
    expect([seen, await ask()]).toEqual(['Z', 'A']);
  });
});

test('cache.wrap stores no failure, and names a bad argument', async () => {
  const { cache } = await start({ typeDefs: 'type Query @public { a: Int }' });
  await expect(cache.wrap('k', MINUTE, () => Promise.reject(new Error('No.')))).rejects.toThrow('No.');
  expect(await cache.wrap('k', MINUTE, () => 0)).toBe(0);
  expect(await cache.wrap('k', MINUTE, () => 1)).toBe(0);
  await expect(cache.wrap('k', { maxAge: 1, tag: [] }, () => 1)).rejects.toThrow('Did you mean tags?');
  await expect(cache.wrap('k', {}, () => 1)).rejects.toThrow('options.maxAge');
  await expect(cache.wrap(undefined, MINUTE, () => 1)).rejects.toThrow('takes a key');
});
