import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { COMMAND, dev, project, runAlone, writeFiles } from '../support/command.js';
import { eventually } from '../support/services.js';

const FILES = {
  'schema/api.graphql': 'type Query { greeting: String @public }',
  'word.ts': "export const word: string = 'Hello';",
  'gatewright.config.ts': `
    import { word } from './word.js';
    // As a project that is also run by PM2 does.
    for (const message of ['ready', null, { type: 'imported' }]) process.send?.(message);
    export default { resolvers: { Query: { greeting: () => word + (process.env.MARK ?? '') } } };`,
};

async function expectGreeting(server, text) {
  const greeting = async () =>
    (await server.post('{ greeting }').catch(() => undefined))?.body.data?.greeting;
  await eventually(async () => (await greeting()) === text);
}

test('it reloads imported code and .env, and waits out a broken edit', async () => {
  const folder = project(FILES);
  const server = await dev(folder);
  await expectGreeting(server, 'Hello');

  writeFiles(folder, { 'word.ts': '\nexport const word = ;' });
  await eventually(() => server.output.stdout.includes('Waiting for a change.'));
  expect(server.output.stderr).toBe('word.ts:2:21  Syntax error: Unexpected token\n');

  writeFiles(folder, { 'word.ts': "export const word = 'Olá';" });
  await expectGreeting(server, 'Olá');

  writeFiles(folder, { '.env': 'MARK=!' });
  await expectGreeting(server, 'Olá!');
  expect((await server.stop('SIGINT')).code).toBe(0);
});

test('it follows imports out of the folder, and ignores files that are not source', async () => {
  const outer = project({
    'shared.ts': FILES['word.ts'],
    ...Object.fromEntries(Object.entries(FILES).map(([name, text]) => [`api/${name}`, text])),
    'api/word.ts': "export * from '../shared.js';",
  });
  const server = await dev(join(outer, 'api'));
  writeFiles(outer, { 'shared.ts': "export const word = 'Hei';" });
  writeFiles(outer, { 'api/server.log': 'A line' });
  await expectGreeting(server, 'Hei');
  expect(server.output.stdout.match(/.* changed\./g)).toEqual(['../shared.ts changed.']);
});

test('a taken port ends a second dev, and killing the first leaves no server behind', async () => {
  const folder = project(FILES);
  const server = await dev(folder);
  const second = await runAlone(['dev', folder], { env: { HOST: '127.0.0.1', PORT: `${server.port}` } });
  expect(second).toMatchObject({ code: 1, stderr: expect.stringMatching(`^.*${server.port}.*\n$`) });

  await server.stop('SIGKILL');
  await expect(server.post('{ greeting }')).rejects.toThrow('fetch failed');
});

test('ending the npm that runs it ends it too', async () => {
  const scripts = { dev: `node "${COMMAND}" dev; echo ended` };
  const cwd = project({ ...FILES, 'package.json': JSON.stringify({ scripts }) });
  const npm = spawn('npm', ['run', 'dev'], { cwd, env: { ...process.env, HOST: '127.0.0.1', PORT: '0' } });
  let output = '';
  npm.stdout.on('data', (text) => (output += text));
  const [url] = await eventually(() => /http:\S+/.exec(output));
  npm.kill();
  await once(npm, 'close');
  await expect(fetch(url)).rejects.toThrow('fetch failed');
});

test('the suggested query avoids rules and required arguments', async () => {
  const server = await dev(
    project({
      'gatewright.config.mjs': 'export default {};',
      'schema/api.graphql': `
        type Query { me: ID @auth  one(id: ID!): Post @public  vault: Vault @public  posts: [Post] @public }
        type Vault @auth { id: ID }
        interface Draftable { draft: String @auth }
        type Post implements Draftable { draft: String  views: Int @auth  title: String }`,
    }),
  );
  const [, body] = await eventually(() => /curl .* -d '(.*)'/.exec(server.output.stdout));
  expect(JSON.parse(body)).toEqual({ query: '{ posts { title } }' });
});
