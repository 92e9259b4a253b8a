import { expect, test } from '@jest/globals';
import { describeOnDatabases } from '../support/services.js';
import { boxes, ids } from './paginate-project.js';

describeOnDatabases('a connection named after a relation', (newDatabase) => {
  test.each([
    ['readable', 'extend type Item { rank: Int }', '["30","3"]'],
    ['guarded', 'extend type Item { rank: Int @auth }', '["3"]'],
    ['unlisted', '', '["3"]'],
  ])('needs no resolver, and shows a %s sort value only if it may', async (_, rules, held) => {
    const { data } = await boxes(await newDatabase(), {
      rules,
      items: { orderBy: { rank: 'desc' } },
      resolvers: { Query: { boxes: (_, args, { paginate }) => paginate('Box', args) } },
      seed: ({ em }) => em.create('Box', { items: [1, 2, 3].map((id) => ({ id, rank: id * 10 })) }),
    });
    const page = async (args) =>
      (
        await data(
          `{ boxes { nodes { items(${args}) { totalCount nodes { id } pageInfo { endCursor } } } } }`,
        )
      ).boxes.nodes[0].items;
    const { pageInfo, totalCount } = await page('first: 1');
    expect([totalCount, Buffer.from(pageInfo.endCursor.slice(8), 'base64url').toString()]).toEqual([3, held]);
    expect(ids(await page(`after: "${pageInfo.endCursor}"`))).toEqual([2, 1]);
  });
});
