import { execSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { dev, project, run, runAlone, serve } from '../support/command.js';
import { codes } from '../support/server.js';
import { describeOnDatabases, eventually, findProgram } from '../support/services.js';

const read = (folder, name) => readFileSync(join(folder, name), 'utf8');

test('a new project answers the query that dev suggests, and the token that token prints', async () => {
  const folder = join(project(), 'Mön API');
  expect(await runAlone(['init', folder])).toMatchObject({ code: 0, stderr: '' });
  expect(JSON.parse(read(folder, 'package.json'))).toMatchObject({
    name: 'mon-api',
    scripts: { dev: 'gatewright dev', start: 'gatewright serve' },
  });
  expect(read(folder, '.gitignore')).toContain('.gatewright/');

  const server = await dev(folder);
  const [curl, body] = await eventually(() => /curl .* -d '(.*)'/.exec(server.output.stdout));
  const answer = findProgram('curl')
    ? JSON.parse(execSync(curl, { encoding: 'utf8', stdio: 'pipe' }))
    : (await server.post(JSON.parse(body))).body;
  expect(answer).toEqual({
    data: { notes: [{ id: 1, text: 'Edit schema/notes.graphql, and the server reloads.' }] },
  });

  const token = (await runAlone(['token', folder, '--sub', 'bob'])).stdout.trim();
  const add = 'mutation { addNote(text: "Hi") { author } }';
  expect(codes(await server.post(add))).toEqual(['UNAUTHENTICATED']);
  expect((await server.post(add, { token })).body).toEqual({ data: { addNote: { author: 'bob' } } });

  await server.stop();
  const production = await serve(folder);
  expect((await production.post('{ notes { id } }')).body).toEqual({
    data: { notes: [{ id: 2 }, { id: 1 }] },
  });
  expect(codes(await production.post(add, { token }))).toEqual(['UNAUTHENTICATED']);
});

describeOnDatabases('a new project under serve', (newDatabase) => {
  test('migrates an empty database, and leaves out the sample data', async () => {
    const folder = project();
    await run(['init'], { cwd: folder });
    const server = await serve(folder, { DATABASE_URL: await newDatabase() });
    const { body } = await server.post(
      'mutation { signUp(email: "ann@example.com", password: "a long walk by the sea") { accessToken } }',
    );
    const token = body.data.signUp.accessToken;
    await server.post('mutation { addNote(text: "Hi") { id } }', { token });
    expect((await server.post('{ me { email notes { text } } }', { token })).body).toEqual({
      data: { me: { email: 'ann@example.com', notes: [{ text: 'Hi' }] } },
    });
    expect((await server.post('{ notes { text } }')).body).toEqual({ data: { notes: [{ text: 'Hi' }] } });
    expect((await server.post('{ notes(search: "bye") { text } }')).body).toEqual({ data: { notes: [] } });
  });
});

test('the package.json that npm install leaves gains all that a new one has, and .gitignore is kept', async () => {
  const folder = project({
    'package.json': '{\n  "dependencies": { "gatewright": "file:../g.tgz" }\n}',
    '.gitignore': 'mine',
    'node_modules/gatewright/index.js': '',
  });
  const fresh = project();
  const [{ code, stdout }] = await Promise.all([run(['init'], { cwd: folder }), run(['init', fresh])]);
  const { type, scripts, dependencies, devDependencies } = JSON.parse(read(fresh, 'package.json'));
  expect([code, JSON.parse(read(folder, 'package.json')), read(folder, '.gitignore')]).toEqual([
    0,
    { type, scripts, dependencies: { ...dependencies, gatewright: 'file:../g.tgz' }, devDependencies },
    'mine',
  ]);
  expect(stdout).toContain('Add .gatewright/ and .env to .gitignore');
  expect(stdout).toContain('Next:\n  npm install\n  npm run dev\n');
});

test("a project's own package.json loses nothing, and its CommonJS stays CommonJS", async () => {
  const own = { name: 'mine', scripts: { dev: 'vite' }, dependencies: { typescript: '5.0.0' }, more: [1] };
  const folder = project({ 'package.json': JSON.stringify(own, null, '\t'), 'lib/a.js': 'exports.a = 1;' });
  const { stdout } = await run(['init'], { cwd: folder });
  const manifest = JSON.parse(read(folder, 'package.json'));
  expect(manifest).toMatchObject({ ...own, scripts: { dev: 'vite', codegen: 'gatewright codegen' } });
  expect([manifest.type, manifest.devDependencies.typescript]).toEqual([undefined, undefined]);
  expect(read(folder, 'package.json')).toMatch(/^\{\n\t"name"/);
  expect(stdout).toContain('npx gatewright dev');
});

test('nothing is written beside a package.json that is not valid', async () => {
  const folder = project({ 'package.json': '{ mine' });
  const { code, stderr } = await run(['init', folder]);
  expect([code, readdirSync(folder), read(folder, 'package.json')]).toEqual([1, ['package.json'], '{ mine']);
  expect(stderr).toContain('its package.json is not valid. Nothing was written.');
});

test.each(['resolvers.ts', 'gatewright.config.mjs'])('nothing is written beside a %s', async (name) => {
  const folder = project({ [name]: 'mine' });
  const { code, stderr } = await run(['init', folder]);
  expect([code, readdirSync(folder), read(folder, name)]).toEqual([1, [name], 'mine']);
  expect(stderr).toContain(`it has ${name} already. Nothing was written.`);
});
