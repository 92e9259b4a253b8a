import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { project, runAlone } from '../support/command.js';

test("arguments' types that would share a name get an underscore, and the others keep theirs", async () => {
  const folder = project({
    'gatewright.config.ts': "export default { auth: { default: 'public' } };",
    'schema/api.graphql': `
      type Query { shelf(where: QueryShelfArgs): Shelf, item(id: ID): ShelfItem, record(id: ID): Int }
      input QueryShelfArgs { id: ID }
      type Shelf { itemTags(n: Int): [String], by_name(n: Int): Int }
      type ShelfItem { tags(q: String): [String] }
      type ShelfResolvers { id: ID }`,
    'operations/a.graphql': 'query Tags { shelf { itemTags(n: 1) } }',
  });
  const { code, stdout, stderr } = await runAlone(['codegen', folder]);
  const text = readFileSync(join(folder, 'resolvers.generated.ts'), 'utf8');
  const declared = [...text.matchAll(/export type (\w+Args) = \{\s*(\w+)/g)].map((match) =>
    match.slice(1).join('.'),
  );
  expect(declared.sort()).toEqual([
    'QueryItemArgs.id',
    'QueryRecord_Args.id',
    'QueryShelfArgs.id',
    'Query_ShelfArgs.where',
    'ShelfBy_nameArgs.n',
    'ShelfItem_TagsArgs.q',
    'Shelf_ItemTagsArgs.n',
  ]);
  expect(text).toMatch(/ itemTags\?: Resolver<.*<Shelf_ItemTagsArgs>/);
  expect(text).toMatch(/ tags\?: Resolver<.*<ShelfItem_TagsArgs>/);
  expect(text).toMatch(/ item\?: Resolver<.*<QueryItemArgs>/);
  // No name can be chosen for what the generator itself derives.
  expect([code, stdout + stderr]).toEqual([
    0,
    expect.stringContaining('resolvers.generated.ts declares ShelfResolvers twice, and will not compile.'),
  ]);
});
