import { expect, test } from '@jest/globals';
import { defineEntity, p } from '@mikro-orm/core';
import { start } from '../support/server.js';
import { printedWarnings } from '../support/warnings.js';

const MEMO = 'type Memo @auth(owner: "owner") { id: ID!  text: String!  length: Int }';

test.each([
  ['has most of an unguarded entity’s fields', MEMO, [], true],
  ['is listed in auth.manual', MEMO, ['Memo'], false],
  ['has other fields', 'type Memo @auth(owner: "owner") { id: ID!  due: String  length: Int }', [], false],
  ['stands beside the entity’s own type', `${MEMO} type Note { id: ID! }`, [], false],
])('unmatched-entity, for a type that %s', async (_, sdl, manual, isWarned) => {
  await start({
    typeDefs: `type Query { memos: [Memo!] @auth } ${sdl}`,
    resolvers: { Query: { memos: () => [] } },
    entities: [
      defineEntity({
        name: 'Note',
        properties: { id: p.integer().primary(), text: p.text(), owner: p.text() },
      }),
    ],
    auth: { manual },
    strict: true,
  });
  const warning = expect.stringMatching(
    /\(unmatched-entity\): The rule of Memo does not guard the rows of the entity Note/,
  );
  expect(printedWarnings.splice(0)).toEqual(isWarned ? [warning] : []);
});
