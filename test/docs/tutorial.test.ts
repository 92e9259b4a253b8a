// Follows docs/tutorial.md as its reader does. What a block means comes from the page:
// - `sh` is typed into a terminal: the first if it starts a server, the third if the prose says so, or else the second.
//   The test has no registry and no Docker, so it links what `npm install` would fetch, and starts the services itself.
// - `text` is what the command before it prints, or else all that the third terminal does.
//   Until the third is open, it is a line of the server's.
// - `diff` changes, and any other block creates, the last file that the prose before it names.
import { chmodSync, existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from '@jest/globals';
import { Redis } from 'ioredis';
import { COMMAND, writeFiles } from '../support/command.js';
import {
  afterTest,
  describeWith,
  freePort,
  newPostgresDatabase,
  sql,
  startRedis,
  tempFolder,
} from '../support/services.js';
import { readPage, REPOSITORY } from './markdown.js';
import { openTerminal } from './terminal.js';

/** Stands in for the install step, which .ci/smoke-test runs on the real tarball. */
function linkCheckout(folder) {
  writeFiles(folder, {
    'package.json': JSON.stringify({ dependencies: { gatewright: `file:${REPOSITORY}` } }),
    'node_modules/.bin/gatewright': `#!/bin/sh\nexec node --no-opt '${COMMAND}' "$@"\n`,
  });
  chmodSync(join(folder, 'node_modules/.bin/gatewright'), 0o755);
  symlinkSync(REPOSITORY, join(folder, 'node_modules/gatewright'));
}

/** Stands in for a later `npm install`: links the packages that it names and those in package.json, with their commands. */
function linkPackages(folder, command) {
  const readManifest = (root) => JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const { dependencies, devDependencies } = readManifest(folder);
  const named = command
    .trim()
    .split(' ')
    .slice(2)
    .filter((word) => !word.startsWith('-'));
  for (const name of [...Object.keys({ ...dependencies, ...devDependencies }), ...named]) {
    const link = join(folder, 'node_modules', name);
    if (existsSync(link)) continue;
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(REPOSITORY, 'node_modules', name), link);
    for (const [program, file] of Object.entries(readManifest(link).bin ?? {}))
      symlinkSync(join(link, file), join(folder, 'node_modules/.bin', program));
  }
}

function patched(source, diff) {
  const without = (sign) =>
    diff
      .split('\n')
      .filter((line) => !line.startsWith(sign))
      .map((line) => line.slice(1))
      .join('\n');
  const parts = source.split(without('+'));
  if (parts.length !== 2)
    throw new Error(`This must fit in exactly one place:\n${diff}\nThe file:\n${source}`);
  return parts.join(without('-'));
}

function edit(folder, { language, text, lead }) {
  const [, name] = [...lead.matchAll(/`([\w./]+\.(?:ts|graphql))`/g)].at(-1);
  const content = language === 'diff' ? patched(readFileSync(join(folder, name), 'utf8'), text) : text;
  writeFiles(folder, { [name]: content });
}

const patternOf = (output) =>
  output
    .trim()
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replaceAll('…', '.*');

test('the tutorial installs as the README does', () => {
  const [install] = readPage('docs/tutorial.md').blocks;
  expect(readFileSync(join(REPOSITORY, 'README.md'), 'utf8')).toContain(install.text);
});

describeWith(['bash', 'curl', 'npx', 'openssl', 'postgres', 'redis-server'], 'the tutorial', () => {
  test('does what it says, step by step', async () => {
    const folder = join(tempFolder(), 'api');
    mkdirSync(folder);
    linkCheckout(folder);
    const port = await freePort();
    const env = {
      PATH: process.env.PATH,
      HOME: tempFolder(),
      HOST: '127.0.0.1',
      PORT: `${port}`,
      npm_config_offline: 'true',
      npm_config_update_notifier: 'false',
    };

    const [databaseUrl, redis] = await Promise.all([newPostgresDatabase(), startRedis()]);
    const withOwnAddresses = (text) =>
      text
        .replaceAll('localhost:4000', `127.0.0.1:${port}`)
        .replace(/postgres:\/\/\S+/g, () => `'${databaseUrl}'`)
        .replace(/redis:\/\/\S+/g, redis.url);

    const [, ...steps] = readPage('docs/tutorial.md').blocks;
    const second = openTerminal(folder, env);
    let first, third, printed;
    for (const [index, step] of steps.entries()) {
      const text = withOwnAddresses(step.text);
      if (step.lead.includes('Ctrl-C')) await first.interrupt();

      if (step.language === 'text') {
        if (printed !== undefined) expect(printed.trim()).toMatch(new RegExp(`^${patternOf(text)}$`));
        else if (third) expect((await third.readUntil(/\n$/)).trim()).toBe(text.trim());
        else await first.readUntil(new RegExp(`^${patternOf(text)}$`, 'm'));
        printed = undefined;
      } else if (step.language !== 'sh') {
        edit(folder, { ...step, text });
      } else if (text.startsWith('npm install')) {
        linkPackages(folder, text);
      } else if (!text.startsWith('docker run')) {
        expect([step.line, steps[index + 1]?.language]).toEqual([step.line, 'text']);
        if (/^npx gatewright (dev|serve)$/m.test(text)) (first = openTerminal(folder, env)).start(text);
        else if (step.lead.includes('third terminal')) (third = openTerminal(folder, env)).start(text);
        else printed = await second.run(text);
      }
    }

    expect(await sql(databaseUrl, 'select title, done from task order by id')).toEqual([
      { title: 'Ship it', done: true },
      { title: 'Plan a surprise', done: false },
    ]);
    const client = new Redis(redis.url);
    afterTest(() => client.disconnect());
    expect(await client.keys('*cache*')).not.toEqual([]);
    await third.interrupt();
    await first.interrupt();
  }, 240_000);
});
