import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { compare } from '../../src/cli/check/compare.js';
import { asText, reportPage } from '../../src/cli/check/pages.js';
import { reportShape } from '../../src/cli/check/report.js';
import { survey } from '../../src/cli/check/survey.js';
import { defineApi } from '../../src/server/definition.js';
import { project, run } from '../support/command.js';
import { link } from './project.js';

async function reportOf(directives) {
  const typeDefs = `${link()} type Query { order: Order @public } type Order ${directives} { id: ID!, code: ID! }`;
  const api = await defineApi({ typeDefs, auth: { default: 'authenticated' } }, '.');
  return reportShape.parse(JSON.parse(JSON.stringify(survey(api))));
}

const ID = '@key(fields: "id")';
const limit = (max) => `@rateLimit(max: ${max}, window: "1m")`;

test('check lists the types that _entities gives', async () => {
  const text = asText(
    reportPage(await reportOf(`${ID} @key(fields: "code") ${limit(5)} @cacheControl(maxAge: 60)`)),
  );
  expect(text).toMatch(/Query\._entities +each type's own/);
  expect(text).toMatch(/Types in _entities\n.*\n +Order +code; id +signed in +5 .* 1m/);
  expect(text).toContain('3 root fields, 2 public');
});

test.each([
  ['', `${ID} @public`, ['widened Order in _entities']],
  [ID, `${ID} @public`, ['widened Order in _entities']],
  [ID, `${ID} @key(fields: "code")`, ['widened Order in _entities']],
  [`${ID} @public`, ID, ['changed Order in _entities']],
  [`${ID} ${limit(5)}`, `${ID} ${limit(6)}`, ['loosened Order']],
  ['@key(fields: "id code")', '@key(fields: "code, id")', []],
])('check compares "%s" with "%s"', async (before, after, expected) => {
  const findings = compare(await reportOf(before), await reportOf(after));
  const ofOrder = findings.filter(({ where }) => /^Order( |$)/.test(where));
  expect(ofOrder.map(({ kind, where }) => `${kind} ${where}`)).toEqual(expected);
});

test('codegen types __resolveReference and the required values', async () => {
  const folder = project({
    'gatewright.config.ts': `
      import { EntitySchema } from '@mikro-orm/core';
      export const Shelf = new EntitySchema({ name: 'Shelf', properties: { id: { type: 'integer', primary: true } } });
      export default { strict: true, entities: [Shelf] };`,
    'schema/stock.graphql': `${link('"@key", { name: "@requires", as: "@needs" }')}
      type Shelf @key(fields: "id") @public { id: ID! }
      extend type Shelf @federation__external { row: Int! }
      type Item @key(fields: "id") @key(fields: "shelf { id } tags") @public {
        id: ID!, shelf: Shelf, tags: [String!]!
        grams: Int! @federation__external
        postage(express: Boolean): Int @needs(fields: "grams")
      }`,
  });
  expect(await run(['check', folder])).toMatchObject({ code: 0, stderr: '' });
  expect(await run(['codegen', folder])).toMatchObject({ code: 0, stderr: '' });
  const types = readFileSync(join(folder, 'resolvers.generated.ts'), 'utf8').replace(
    /Scalars\['(\w+)'\]\['input'\]/g,
    '$1',
  );
  expect(types).toContain(
    "__resolveReference?: (reference: { __typename: 'Item' } & ({ id: ID } | { shelf: { id: ID } | null; tags: Array<String> }) & { grams?: Int | null }, context",
  );
  expect(types).toMatch(
    /postage\?: .*Pick<ParentType, Exclude<keyof ParentType, 'grams'>> & { grams\?: Int \| null }, ContextType/,
  );
  expect(types).toContain('grams?: Maybe<');
});
