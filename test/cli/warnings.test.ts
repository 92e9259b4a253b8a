import { expect, test } from '@jest/globals';
import { launch, project, run, runAlone } from '../support/command.js';
import { describeWith, eventually, startRedis } from '../support/services.js';

/** A project with a warning in its SDL, its configuration, its `.env` and its entities. */
function careless(strict) {
  return project({
    '.env': 'LOG_LEVEL=info\nSHUTDOWN_TIMEOUT=1M\n',
    'schema/api.graphql': 'type Query {\n  notes: [Note] @public\n}\ntype Note {\n  txet: String\n}\n',
    'gatewright.config.ts': `import { defineEntity } from '@mikro-orm/core';
export const Note = defineEntity({ name: 'Note', properties: (p) => ({ id: p.integer().primary(), text: p.text() }) });
export default {
  strict: ${strict},
  entities: [Note],
  jobs: { tidy: { run() {}, backoff: '1M' } },
};`,
  });
}

/** Each line as far as the warning's name. */
const heads = (stderr) =>
  stderr
    .trimEnd()
    .split('\n')
    .map((line) => line.replace(/\): .*/, ')'))
    .sort();

const all = (label) => [
  `.env:2  ${label} (ambiguous-duration)`,
  `gatewright.config.ts:6:29  ${label} (ambiguous-duration)`,
  `schema/api.graphql:2:3  ${label} (missing-resolver)`,
  `schema/api.graphql:5:3  ${label} (missing-property)`,
];

/** What a command that serves has printed by the time that it is ready and has stopped again. */
async function printedBy(command, env) {
  const running = launch(command, { env: { HOST: '127.0.0.1', PORT: '0', ...env } });
  await eventually(
    () => running.child.exitCode !== null || running.output.stdout.includes('is ready'),
    60_000,
  );
  const { stdout, stderr } = await running.stop();
  expect(stdout).toContain('is ready');
  return heads(stderr);
}

test('check, dev and worker print each warning with its place, and go on', async () => {
  const folder = careless(false);
  const checked = await runAlone(['check', folder, '--format', 'json']);
  expect([checked.code, heads(checked.stderr)]).toEqual([0, all('Warning')]);
  expect(JSON.stringify(JSON.parse(checked.stdout))).toContain('Query.notes');
  expect(await printedBy(['dev', folder], {})).toEqual(all('Warning'));
  expect(await printedBy(['worker', folder], {})).toEqual(all('Warning'));
});

test('check counts its warnings, and leaves the last line of its report as it is', async () => {
  const { code, stdout, stderr } = await run(['check', careless(false)]);
  expect(code).toBe(0);
  expect(stdout).toMatch(/\nNo problems: \d root fields?, \d public\.\n$/);
  expect(stderr).toMatch(/\nSee the 4 warnings above\.\n$/);
});

describeWith(['redis-server'], 'serve --workers', () => {
  test('prints a warning once', async () => {
    const folder = project({
      'gatewright.config.ts': "export default { typeDefs: 'type Query { a: Int @public }' };",
    });
    const env = { REDIS_URL: (await startRedis()).url };
    expect(await printedBy(['serve', folder, '--workers', '2'], env)).toEqual([
      'gatewright.config.ts:1:42  Warning (missing-resolver)',
    ]);
  });
});

test('under strict they refuse, and codegen and migrate still work', async () => {
  const folder = careless(true);
  const checked = await run(['check', folder, '--format', 'json']);
  expect([checked.code, checked.stdout, heads(checked.stderr)]).toEqual([1, '', all('Refused by strict')]);
  for (const command of ['serve', 'worker']) {
    const { code, stderr } = await runAlone([command, folder], { env: { PORT: '0' } });
    // They stop before the entities are mapped.
    expect([code, heads(stderr)]).toEqual([1, all('Refused by strict').slice(0, -1)]);
  }
  expect(await run(['token', folder, '--sub', 'ann', '--ttl', '1M'])).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/^Refused by strict \(ambiguous-duration\): --ttl: /),
  });
  expect(await run(['codegen', folder])).toMatchObject({ code: 0, stderr: '' });
  expect(await runAlone(['migrate', 'create', folder])).toMatchObject({ code: 0, stderr: '' });
});
