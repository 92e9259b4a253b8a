import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { readReport } from '../../src/cli/check/report.js';
import { project, run, writeFiles } from '../support/command.js';

const SCHEMA = `
  type Query {
    notes(all: Boolean = false @auth(requires: ADMIN)): [Note] @public @cacheControl(maxAge: 60, scope: PRIVATE)
  }
  type Mutation { edit(input: Edit): Note @auth @rateLimit(max: 10, window: "1m") }
  input Edit { pinned: Boolean @auth(mfa: true) }
  interface Owned @auth(owner: "author", on: [UPDATE, DELETE]) { author: ID @auth(requires: MODERATOR) }
  type Note implements Owned @auth(anyOf: [{ scopes: ["read"] }, { tenant: "team", requires: USER }], on: READ) {
    author: ID
    team: ID
  }`;

const CONFIG = `import { defineEntity, p } from '@mikro-orm/core';
  console.log('Loading');
  const properties = { id: p.integer().primary(), author: p.text(), team: p.text() };
  export default { entities: [defineEntity({ name: 'Note', properties })] };`;

const withSchema = (schema) => project({ 'gatewright.config.mjs': CONFIG, 'schema/api.graphql': schema });
const check = (folder, ...flags) =>
  run(['check', ...flags], { cwd: folder, env: { DATABASE_URL: 'nonsense' } });

test('lists what applies to each field, with no database or secret', async () => {
  const folder = withSchema(SCHEMA);
  const { code, stdout } = await check(folder);
  expect([code, existsSync(join(folder, '.gatewright'))]).toEqual([0, false]);
  expect(stdout.replace(/(?<=\S) {2,}/g, ' | ')).toBe(`Root fields
  FIELD | RULE | LIMITS | CACHE
  Query.notes | public | 1m, private
  Mutation.edit | signed in | 10 per 1m

Types
  TYPE | ENFORCED | READ | CREATE | UPDATE | DELETE
  Note | on rows | role USER in tenant team or scope read | no rule | owner author | owner author

Other fields
  FIELD | RULE
  Note.author | (role USER in tenant team or scope read) and role MODERATOR
  Note.team | role USER in tenant team or scope read

Arguments and input fields
  INPUT | RULE
  Edit.pinned | second factor
  Query.notes(all:) | role ADMIN

Roles
  ROLE | INCLUDES
  ADMIN | MODERATOR, USER
  MODERATOR | USER
  USER

No problems: 2 root fields, 1 public.
`);
});

test('reports start-up problems', async () => {
  expect(await check(withSchema('type Query { a: Int @auth(requires: ADMN) }'))).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/schema.api.graphql:1:\d+ {2}Unknown role ADMN/),
  });
});

test('compares with a saved report, however the shell saved it', async () => {
  const folder = withSchema(SCHEMA);
  const { stdout: json } = await check(folder, '--format', 'json');
  const windows = `\ufeff${json.replaceAll('\n', '\r\n')}`;
  writeFiles(folder, { 'bom.json': windows, 'utf16.json': Buffer.from(windows, 'utf16le') });
  expect(await check(folder, '--against', 'utf16.json')).toMatchObject({
    code: 0,
    stdout: 'Passed: nothing changed.\n',
  });

  const changed = SCHEMA.replace('requires: MODERATOR', 'requires: USER').replace('max: 10', 'max: 11');
  writeFiles(folder, { 'schema/api.graphql': `${changed} extend type Query { count: Int @public }` });
  expect(await check(folder, '--against', 'bom.json', '--format', 'markdown')).toMatchObject({
    code: 1,
    stdout: `**Failed: access widened (1), limits loosened (1).**

### Access widened

| Where | Before | After | Now gets in |
| --- | --- | --- | --- |
| ~Note.author~ | ~role MODERATOR~ | ~role USER~ | ~role USER~ |

### Limits loosened

| Where | Before | After |
| --- | --- | --- |
| ~Mutation.edit~ | ~10 per 1m~ | ~11 per 1m~ |

### New

| Where | Rule |
| --- | --- |
| ~Query.count~ | ~public~ |
`.replaceAll('~', '`'),
  });
});

test.each([
  ['', 'It is not JSON'],
  ['null', 'It is not a report'],
  ['{"format":"gatewright-check","version":2}', 'It is from a later Gatewright'],
  ['{"format":"gatewright-check","version":1}', 'It is damaged'],
])('a saved report of %p is refused', (content, message) => {
  const file = join(project({ 'saved.json': content }), 'saved.json');
  expect(() => readReport(file)).toThrow(`saved.json  ${message}`);
});

test('a saved report that cannot be used fails the command', async () => {
  expect(await check(withSchema(SCHEMA), '--against', 'saved.json')).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('saved.json  Cannot read this file'),
  });
});

test('a project’s text stays text', async () => {
  const folder = withSchema('type Query { a: Int @auth(scopes: ["é|`<b>\\u001b[2J\\u202e"]) }');
  const [text, markdown, json] = await Promise.all(
    ['text', 'markdown', 'json'].map(async (format) => (await check(folder, '--format', format)).stdout),
  );
  expect(text).toContain('Query.a  scope "é|`<b>\\u001b[2J\\u202e"\n');
  expect(markdown).toContain('| `Query.a` | `scope "é\\u007c\\u0060<b>\\u001b[2J\\u202e"` |\n');
  expect(json).toMatch(/^[\n -~]+$/);
  expect(JSON.parse(json).places['Query.a'].rules).toEqual([{ scopes: ['é|`<b>\u001b[2J\u202e'] }]);
});

test('lists an entity that has no type, where others have row rules', async () => {
  const config = CONFIG.replace(
    'entities: [',
    "entities: [defineEntity({ name: 'Member', properties: { id: p.integer().primary() } }), ",
  );
  const withMember = (schema) =>
    check(project({ 'gatewright.config.mjs': config, 'schema/api.graphql': schema }));
  const { code, stdout } = await withMember(SCHEMA);
  expect(code).toBe(0);
  expect(stdout).toMatch(/no row rule\n.*\n {2}Member +any resolver\n\n[^]*\nNo problems: .*\n$/);
  const open = await withMember('type Query { one: Int @public }');
  expect([open.code, open.stdout.includes('Member')]).toEqual([0, false]);
});
