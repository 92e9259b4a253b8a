import { expect, test } from '@jest/globals';
import { describeOnStores } from './results-project.js';

const language = ({ request }) => request.headers['accept-language'];

describeOnStores('cache.vary', (begin) => {
  async function runsFor(read, query, config = {}) {
    let runs = 0;
    const server = await begin({
      typeDefs: 'type Query @public { word: Int @cacheControl(maxAge: 60)  live: Int }',
      resolvers: { Query: { word: (_, __, context) => (read(context), ++runs) } },
      cache: { vary: ['Accept-Language'] },
      ...config,
    });
    const answers = [];
    for (const value of ['en', 'fr', 'en'])
      answers.push((await server.execute(query, { headers: { 'accept-language': value } })).data.word);
    return answers;
  }

  test.each(['{ word }', '{ word live }'])('keys %s by a header that it names', async (query) => {
    expect(await runsFor(language, query)).toEqual([1, 2, 1]);
  });

  test('covers a header that the context function read', async () => {
    const context = (given) => ({ language: language(given) });
    expect(await runsFor(({ language }) => language, '{ word live }', { context })).toEqual([1, 2, 1]);
  });

  test.each([
    ['another header', ({ request }) => request.headers.cookie],
    ['every header', ({ request }) => ({ ...request.headers })],
    ['the address', ({ request }) => request.ip],
  ])('does not cover a read of %s', async (_, read) => {
    expect(await runsFor(read, '{ word }')).toEqual([1, 2, 3]);
  });
});
