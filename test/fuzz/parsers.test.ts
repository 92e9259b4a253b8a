import { defineEntity, p } from '@mikro-orm/core';
import { expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { Cursors } from '../../src/data/read/pages/cursor.js';
import { start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { damaged, duration, fuzz, joined, json, mostly, oneOf, outcomesOf, text, TIMEOUT } from './fuzz.js';

const rate = damaged(
  joined(
    oneOf('0', '1', '100', '999999999'),
    oneOf('/', ' / ', ' per '),
    fc.oneof(duration, oneOf('s', 'minute')),
  ),
);
const path = damaged(
  oneOf('id', 'input.name', 'input.tags', 'input.tags[0]', 'input.tags.length', 'any.a.0', 'any'),
);
const range = damaged(
  fc.oneof(
    joined(fc.ipV4(), oneOf('', '/0', '/24', '/33')),
    joined(fc.ipV6(), oneOf('', '/56', '/128', '%eth0')),
  ),
);

const quoted = (value) => JSON.stringify(value);
const withLimit = (args) => ({ directive: `@rateLimit(${args})` });

const setting = fc.oneof(
  duration.map((window) => withLimit(`window: ${quoted(window)}`)),
  path.map((each) => withLimit(`identityArgs: [${quoted(each)}]`)),
  path.map((each) => withLimit(`arrayLengthField: ${quoted(each)}`)),
  rate.map((each) => ({ limits: { default: each } })),
  rate.map((each) => ({ limits: { budget: each } })),
  duration.map((each) => ({ limits: { ban: { after: 1, within: each, for: each } } })),
  range.map((each) => ({ limits: { block: [each] } })),
  range.map((each) => ({ env: { TRUST_PROXY: each } })),
);

test(
  'a duration, rate, path or range in a project either works or is named at start-up',
  () =>
    fuzz(
      {},
      fc.tuple(setting, json),
      40,
      ['refused', 'data'],
      async ([{ directive = '', limits, env }, any]) => {
        const typeDefs = `
        scalar Any
        input Input { name: String  tags: [String] }
        type Query { find(id: ID, input: Input, any: Any): Int @public ${directive} }`;
        const server = await start({ typeDefs, limits }, { env }).catch((error) => {
          if (error.name !== 'StartupError') throw error;
        });
        if (!server) return 'refused';
        const query = 'query ($any: Any) { find(id: 1, input: { tags: ["a"] }, any: $any) }';
        const result = await server.execute(query, { variables: { any }, ip: '203.0.113.7' });
        await server.close();
        return outcomesOf(result);
      },
    ),
  TIMEOUT,
);

const COLUMNS = ['name', 'rank', 'big', 'ratio', 'price', 'isNew', 'at', 'uuid'];
const UUID = '0e37df36-f698-41e6-8dd4-cb9ced3df976';
const value = mostly(
  damaged(oneOf('1', '-2.5', '1e+400', "'a'", "X'00'", 'true', '2020-01-01 00:00:00+00', '2020-13-41', UUID)),
  fc.option(text),
);

describeOnDatabases('a cursor', (newDatabase) => {
  test(
    'that is damaged or made up gives a page or BAD_USER_INPUT',
    async () => {
      const Item = defineEntity({
        name: 'Item',
        properties: {
          id: p.integer().primary(),
          name: p.text().nullable(),
          rank: p.integer(),
          big: p.bigint(),
          ratio: p.double(),
          price: p.decimal(),
          isNew: p.boolean(),
          at: p.datetime(),
          uuid: p.uuid(),
        },
      });
      const row = {
        name: 'a',
        rank: 1,
        big: 1n,
        ratio: 0.5,
        price: '1',
        isNew: true,
        at: new Date(0),
        uuid: UUID,
      };
      const server = await start(
        {
          typeDefs: `
            type Query { items(by: String!, hide: Boolean, after: String, before: String): Items @public }
            type Items { pageInfo: PageInfo! }
            type PageInfo { endCursor: String }`,
          entities: [Item],
          seed: ({ em }) => em.insert(Item, row),
          resolvers: {
            Query: {
              items: (_, { by, hide, ...args }, { paginate }) =>
                paginate(Item, args, { orderBy: { [by]: 'asc' }, hideSortValues: hide }),
            },
          },
        },
        { env: { DATABASE_URL: await newDatabase() } },
      );
      const page = (variables) =>
        server.execute(
          `query ($by: String!, $hide: Boolean, $after: String, $before: String) {
            items(by: $by, hide: $hide, after: $after, before: $before) { pageInfo { endCursor } }
          }`,
          { variables },
        );

      // Anyone can work out a cursor's check. Borrowing the encoder keeps these past it if the format changes.
      const encode = jest.spyOn(Cursors.prototype, 'encode');
      const cursors = [];
      for (const [by, hide] of [...COLUMNS.map((column) => [column, false]), ['name', true]]) {
        expect(outcomesOf(await page({ by, hide }))).toEqual(['data']);
        const encoder = encode.mock.contexts.at(-1);
        const key = mostly(fc.constant('1'), value);
        const madeUp = (hide ? fc.tuple(value) : fc.tuple(value, key)).map((position) =>
          encoder.encode(position),
        );
        cursors.push(
          fc
            .tuple(damaged(madeUp, 6), oneOf('after', 'before'))
            .map(([cursor, side]) => ({ by, hide, [side]: cursor })),
        );
      }
      encode.mockRestore();

      await fuzz(server, fc.oneof(...cursors), 70, ['data', 'BAD_USER_INPUT'], async (variables) => {
        const outcomes = outcomesOf(await page(variables)).flat();
        expect(['data', 'BAD_USER_INPUT']).toContain(outcomes[0]);
        return outcomes;
      });
    },
    TIMEOUT,
  );
});
