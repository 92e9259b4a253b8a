import { expect, test } from '@jest/globals';
import { launch, project, run, START_UP_MS, writeFiles } from '../support/command.js';
import { SECRET } from '../support/server.js';
import { eventually } from '../support/services.js';

const env = { HOST: '127.0.0.1', PORT: '0', JWT_SECRET: SECRET };
const NOTES = "[defineEntity({ name: 'Note', properties: { id: p.integer().primary() } })]";
const config = (rest = '', entities = '[]') => ({
  'gatewright.config.ts': `import { defineEntity, p } from '@mikro-orm/core';
  export default {
    entities: ${entities},
    typeDefs: 'type Query { one: Int @public }',
    resolvers: { Query: { one: () => 1 } },
    jobs: { tidy: { run() {} } },
    async onListen() { console.log('hook:listen'); ${rest} },
    onClose: () => console.log('hook:close'),
  };`,
});
const hooksIn = ({ stdout }) => stdout.match(/(?<=hook:)\w+/g) ?? [];
const says = ({ output }, text) => eventually(() => output.stdout.includes(text), START_UP_MS);

test('serve reports an onListen that throws at its line, and fails', async () => {
  const ended = await launch(['serve', project(config('throw new Error("No registry.")'))], { env }).ended;
  expect(ended.stderr).toMatch(/^gatewright.config.ts:7\S* {2}onListen failed: No registry.$/m);
  expect([ended.code, hooksIn(ended)]).toEqual([1, ['listen']]);
  expect(ended.stdout).not.toContain('is ready');
});

test('serve can be stopped while onListen hangs', async () => {
  const folder = project(config('await new Promise(() => {})'));
  const server = launch(['serve', folder], { env: { ...env, SHUTDOWN_TIMEOUT: '200ms' } });
  await says(server, 'hook:listen');
  const ended = await server.stop();
  expect([ended.code, hooksIn(ended)]).toEqual([0, ['listen']]);
});

test("worker handles a signal while it starts, since a container's first process would ignore it", async () => {
  const hanging = "console.log('loading'); await new Promise((end) => setTimeout(end, 600_000));";
  const worker = launch(['worker', project({ 'gatewright.config.mjs': hanging })], { env });
  await says(worker, 'loading');
  expect((await worker.stop()).code).toBe(0);
});

test('dev runs both hooks for each restart', async () => {
  const folder = project(config());
  const server = launch(['dev', folder], { env });
  await says(server, 'is ready');
  writeFiles(folder, config('/* Changed. */'));
  await says(server, 'Reloaded');
  expect(hooksIn(await server.stop())).toEqual(['listen', 'close', 'listen', 'close']);
});

test('commands that do not listen run neither hook', async () => {
  const folder = project(config('', NOTES));
  for (const command of ['check', 'codegen', 'migrate create', 'migrate up']) {
    const { code, stdout, stderr } = await run(command.split(' '), { env, cwd: folder });
    expect([command, code, hooksIn({ stdout: stdout + stderr })]).toEqual([command, 0, []]);
  }
  const worker = launch(['worker', folder], { env });
  await says(worker, 'is ready');
  expect(hooksIn(await worker.stop())).toEqual([]);
});
