import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { project, run, runAlone } from '../support/command.js';
import { SECRET } from '../support/server.js';

const CONFIG = 'gatewright.config.ts';
const IMPORTS_PART = "import { part } from './lib/part.js';\nexport default { ...part };";

async function problemsOf(files) {
  const folder = project({ 'schema/api.graphql': 'type Query { a: ID @public }', ...files });
  const { code, stderr } = await run(['serve', folder], { env: { JWT_SECRET: SECRET } });
  expect(code).toBe(1);
  return stderr.trimEnd().split('\n');
}

test.each([
  [
    'a missing import',
    { [CONFIG]: IMPORTS_PART, 'lib/part.ts': "\nexport { part } from './gone.js';" },
    'lib/part.ts:2  Cannot find the module ./gone.js. Check the path.',
  ],
  [
    'a throw',
    { [CONFIG]: IMPORTS_PART, 'lib/part.ts': "type A = 1;\n\nthrow new Error('No key');" },
    'lib/part.ts:3  No key',
  ],
  [
    'a syntax error in JavaScript',
    { 'gatewright.config.mjs': 'export default {\n  a: 1 2,\n};' },
    'gatewright.config.mjs:2:8  Syntax error: Unexpected token, expected ","',
  ],
  [
    'no default export',
    { [CONFIG]: 'export const config = {};' },
    `${CONFIG}:1  There is no default export. Write \`export default defineConfig({ ... })\`.`,
  ],
])('%s is one line, with its place', async (_name, files, line) => {
  expect(await problemsOf(files)).toEqual([line]);
});

test('every faulty setting is placed, in whichever file it is written', async () => {
  expect(
    await problemsOf({
      '.env': '# Settings\r\nPORT=eighty\r\n',
      'lib/part.ts': "export const part = {\n  auth: {\n    default: 'open',\n  },\n} as const;",
      [CONFIG]: [
        "import { defineConfig } from 'gatewright';",
        "import { part } from './lib/part.js';",
        'export default defineConfig({',
        '  ...part,',
        '  resolver: {},',
        '});',
      ].join('\n'),
    }),
  ).toEqual([
    expect.stringMatching(/^\.env:2 {2}.*PORT/),
    expect.stringMatching(/^gatewright\.config\.ts:5:3 {2}.*resolver/),
    expect.stringMatching(/^lib\/part\.ts:3:5 {2}.*auth\.default/),
  ]);
});

test("a schema's problems are placed in its files", async () => {
  const schema = 'type Query {\n  a: ID @auth(requires: ADMN)\n  b: ID\n}';
  expect(await problemsOf({ [CONFIG]: 'export default {};', 'schema/api.graphql': schema })).toEqual([
    expect.stringMatching(
      /^schema\/api\.graphql:2:\d+ {2}.*Did you mean ADMIN\? If it is new, declare it in the config's `roles`, .* one\.$/,
    ),
    expect.stringMatching(/^schema\/api\.graphql:3:3 {2}Query\.b has no rule/),
  ]);
});

test('a problem in SDL that is a string is placed in that string', async () => {
  const config = [
    'const more = `',
    '  extend type Query { b: ID }`;',
    "export default { typeDefs: ['type Query { a: ID }', more] };",
  ];
  expect(await problemsOf({ [CONFIG]: config.join('\n') })).toEqual([
    expect.stringMatching(/^gatewright\.config\.ts:2:23 {2}Query\.b has no rule/),
    expect.stringMatching(/^gatewright\.config\.ts:3:43 {2}Query\.a has no rule/),
  ]);
});

test.each([
  ['.', {}, 'has no gatewright.config.ts. Run `gatewright init`'],
  ['.', { [CONFIG]: '', 'gatewright.config.js': '' }, 'and gatewright.config.js. Keep one.'],
  ['gone', {}, 'There is no folder'],
  [CONFIG, { [CONFIG]: '' }, "is a file. Give the project's folder."],
])('%s with %j is no project', async (path, files, message) => {
  const result = await runAlone(['dev', join(project(files), path)]);
  expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(message) });
});
