import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { afterEach, beforeEach, describe, expect } from '@jest/globals';
import pg from 'pg';

/** With TEST_PGBOUNCER_PORT, the tests of POOLED_FILES reach each new database through that PgBouncer, in another schema. */
const POOLER_PORT = process.env.TEST_PGBOUNCER_PORT;
const POOLED_FILES = /\/test\/((data|find|accounts|jobs|release)\/[\w.-]+|cli\/migrate[\w-]*)\.test\.ts/;
export const POSTGRES_SCHEMA = POOLER_PORT ? 'api' : 'public';
let isPooled = false;

const cleanups = [];

/** Runs after the current test, last registered first. */
export function afterTest(cleanup) {
  cleanups.push(cleanup);
}

afterEach(async () => {
  const errors = [];
  // One that fails must not leave the others' processes running.
  while (cleanups.length > 0)
    await Promise.resolve()
      .then(cleanups.pop())
      .catch((error) => errors.push(error));
  if (errors.length > 0) throw errors[0];
});

export function findProgram(name) {
  return process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
}

/**
 * `describe`, skipped with a reason unless every service is there. A service is `postgres`
 * (TEST_POSTGRES_URL names a server that may create databases) or a program on the PATH.
 */
export function describeWith(services, title, body) {
  const missing = services
    .filter((name) => (name === 'postgres' ? !process.env.TEST_POSTGRES_URL : !findProgram(name)))
    .map((name) => (name === 'postgres' ? 'PostgreSQL at TEST_POSTGRES_URL' : `${name} on the PATH`));
  if (missing.length > 0) return void describe.skip(`${title} [needs ${missing.join(' and ')}]`, body);
  // In a whole run Jest knows only the group's file, so the stack must say whose tests these are.
  const usesPooler = POOLER_PORT && services.includes('postgres') && POOLED_FILES.test(new Error().stack);
  describe(title, () => {
    if (usesPooler) {
      beforeEach(() => {
        isPooled = true;
        afterTest(() => (isPooled = false));
      });
    }
    body();
  });
}

/** Runs the same tests on both databases. `body` gets a function that gives a new database's URL. */
export function describeOnDatabases(title, body) {
  describe(`${title} on SQLite`, () => body(async () => `sqlite:${join(tempFolder(), 'test.db')}`, 'sqlite'));
  describeWith(['postgres'], `${title} on PostgreSQL`, () => body(newPostgresDatabase, 'postgresql'));
}

export function tempFolder(prefix = 'gatewright-') {
  const folder = mkdtempSync(join(tmpdir(), prefix));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The same database and schema with no pooler between, for a client that knows nothing of `?schema=`. */
export function directUrl(databaseUrl) {
  const url = new URL(databaseUrl);
  if (url.port !== POOLER_PORT) return databaseUrl;
  url.port = new URL(process.env.TEST_POSTGRES_URL).port;
  url.search = `options=-csearch_path%3D${POSTGRES_SCHEMA}`;
  return url.href;
}

export async function sql(url, statement, values?) {
  const client = new pg.Client(directUrl(url));
  await client.connect();
  try {
    return (await client.query(statement, values)).rows;
  } finally {
    await client.end();
  }
}

export async function newPostgresDatabase() {
  const url = new URL(await newDirectDatabase());
  if (!isPooled) return url.href;
  await sql(url.href, `create schema ${POSTGRES_SCHEMA}`);
  url.port = POOLER_PORT;
  url.searchParams.set('schema', POSTGRES_SCHEMA);
  return url.href;
}

/** A database that is never behind TEST_PGBOUNCER_PORT. */
export async function newDirectDatabase() {
  const name = `test_${randomUUID().replaceAll('-', '')}`;
  await sql(process.env.TEST_POSTGRES_URL, `create database ${name}`);
  afterTest(() => sql(process.env.TEST_POSTGRES_URL, `drop database ${name} with (force)`));
  const url = new URL(process.env.TEST_POSTGRES_URL);
  url.pathname = name;
  return url.href;
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Polls until `condition` gives something truthy, and returns that. */
export async function eventually(condition, timeout = 20_000) {
  const end = Date.now() + timeout;
  for (;;) {
    const result = await condition();
    if (result) return result;
    if (Date.now() > end) throw new Error(`Still false after ${timeout} ms: ${condition}`);
    await sleep(20);
  }
}

/** Polls until `read` gives `wanted`, and otherwise fails with the difference. */
export async function expectEventually(read, wanted, timeout = 20_000) {
  const end = Date.now() + timeout;
  const matches = () => isDeepStrictEqual(structuredClone(read()), structuredClone(wanted));
  while (!matches() && Date.now() < end) await sleep(5);
  expect(read()).toEqual(wanted);
}

function isListening(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1', () => {
      socket.destroy();
      resolve(true);
    });
    socket.on('error', () => resolve(false));
  });
}

/** A signal takes a moment to arrive, in which the program could still answer. */
function stopNow(child) {
  const stat = `/proc/${child.pid}/stat`;
  if (!child.kill('SIGSTOP') || !existsSync(stat)) return;
  const end = Date.now() + 1000;
  while (!/\) [TZ] /.test(readFileSync(stat, 'utf8')) && Date.now() < end);
}

/** Runs a server program for the current test, which may pause, kill and start it again. */
export async function startProgram(program, args, port) {
  const cwd = tempFolder();
  let child;
  const service = {
    port,
    async start() {
      child = spawn(program, args, { cwd, stdio: 'ignore' });
      await eventually(() => isListening(port));
    },
    async kill() {
      if (child.exitCode !== null || child.signalCode !== null) return;
      child.kill('SIGKILL');
      await once(child, 'exit');
    },
    pause: () => stopNow(child),
    resume: () => child.kill('SIGCONT'),
  };
  afterTest(service.kill);
  await service.start();
  return service;
}

export async function startRedis({ program = 'redis-server', args = [] } = {}) {
  const port = await freePort();
  const base = ['--port', `${port}`, '--bind', '127.0.0.1', '--save', ''];
  return { ...(await startProgram(program, [...base, ...args], port)), url: `redis://127.0.0.1:${port}` };
}

/** A development agent that talks to nothing but itself: every port is a free one on the loopback, or is off. */
export async function startConsul() {
  const ports = new Set();
  while (ports.size < 3) ports.add(await freePort());
  const [http, server, serf_lan] = ports;
  const config = join(tempFolder(), 'consul.json');
  writeFileSync(
    config,
    JSON.stringify({
      bind_addr: '127.0.0.1',
      client_addr: '127.0.0.1',
      ports: { http, server, serf_lan, serf_wan: -1, dns: -1, grpc: -1 },
      connect: { enabled: false },
      disable_update_check: true,
    }),
  );
  const url = `http://127.0.0.1:${http}`;
  const service = await startProgram('consul', ['agent', '-dev', '-config-file', config], http);
  await eventually(async () => (await (await fetch(`${url}/v1/status/leader`)).json()) !== '');
  return { ...service, url };
}
