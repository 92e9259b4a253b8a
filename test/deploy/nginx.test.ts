import { chmodSync, cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { createClient as createSseClient } from 'graphql-sse';
import { createClient as createSocketClient } from 'graphql-ws';
import WebSocket from 'ws';
import { project, serve, writeFiles } from '../support/command.js';
import { post, send } from '../support/server.js';
import {
  afterTest,
  describeWith,
  eventually,
  freePort,
  newPostgresDatabase,
  sql,
  startProgram,
  startRedis,
  tempFolder,
} from '../support/services.js';

const CONFIG = `
  import { setTimeout as sleep } from 'node:timers/promises';
  import { Note } from './entities.js';
  export default {
    entities: [Note],
    limits: { default: '1000000/minute', budget: '1000000/second' },
    typeDefs: \`
      type Query @public { pid: Int!, ip: String! }
      type Mutation @public { add(text: String!): Int! }
      type Subscription @public { added: String! }\`,
    resolvers: {
      Query: {
        pid: (_, __, { em }) => em.count(Note).then(() => process.pid),
        ip: (_, __, { request }) => request.ip,
      },
      Mutation: {
        async add(_, { text }, { em, pubsub }) {
          em.create(Note, { text, author: 'ann' });
          await pubsub.publish('added', text);
          // So that some are always under way when the signal comes.
          await sleep(50);
          return process.pid;
        },
      },
      Subscription: {
        added: { subscribe: (_, __, { pubsub }) => pubsub.subscribe('added'), resolve: (text) => text },
      },
    },
  };`;

function notes() {
  const folder = project({ 'gatewright.config.ts': CONFIG });
  for (const name of ['entities.ts', 'migrations'])
    cpSync(new URL(`../../templates/starter/${name}`, import.meta.url), join(folder, name), {
      recursive: true,
    });
  return folder;
}

/** Runs deploy/nginx.conf with nothing changed but its three ports. */
async function startNginx([first, second]) {
  const [folder, port] = [tempFolder(), await freePort()];
  chmodSync(folder, 0o755);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  const ports = { ':4001 ': `:${first} `, ':4002 ': `:${second} `, ' 80;': ` 127.0.0.1:${port};` };
  let site = readFileSync(new URL('../../deploy/nginx.conf', import.meta.url), 'utf8');
  for (const [theirs, ours] of Object.entries(ports)) {
    expect(site).toContain(theirs);
    site = site.replace(theirs, ours);
  }
  writeFiles(folder, {
    'gatewright.conf': site,
    'nginx.conf': `daemon off; master_process off; pid nginx.pid; error_log error.log; events {}
      http { access_log off; ${temporary.join(' ')} include gatewright.conf; }`,
  });
  await startProgram('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], port);
  return `http://127.0.0.1:${port}/graphql`;
}

/** Callers that never pause and never retry. */
function startLoad(url) {
  const load = { failures: [], reset: [], written: [], pids: new Set() };
  let [isRunning, count] = [true, 0];
  async function repeat(request) {
    while (isRunning) {
      const answer = await request().catch((error) => ({ body: `${error.cause ?? error}` }));
      if (answer.status === 502 && request !== get) load.reset.push(answer.text);
      else if (answer.status !== 200 || answer.body.errors) load.failures.push([answer.status, answer.body]);
      else load.pids.add(Object.values(answer.body.data)[0]);
    }
  }
  const get = () => send(`${url}?query={pid}`, { headers: { 'apollo-require-preflight': '1' } });
  const query = () => post(url, '{ pid }');
  async function mutate() {
    const text = `note ${++count}`;
    load.written.push(text);
    const answer = await post(url, 'mutation ($text: String!) { add(text: $text) }', { variables: { text } });
    return { ...answer, text };
  }
  const callers = [get, query, mutate, mutate, mutate, mutate].map(repeat);
  function stop() {
    isRunning = false;
    return Promise.all(callers);
  }
  afterTest(stop);
  return { ...load, stop };
}

function follow(client) {
  const stream = { events: [], endings: [] };
  client.subscribe(
    { query: 'subscription { added }' },
    {
      next: (result) => (result.errors ? stream.endings.push(result) : stream.events.push(result.data.added)),
      error: (error) => stream.endings.push(error.message ?? error),
      complete: () => stream.endings.push('complete'),
    },
  );
  // A socket that is reconnecting rejects, which would keep the later clean-ups from running.
  afterTest(() => void Promise.resolve(client.dispose()).catch(() => undefined));
  return stream;
}

describeWith(['nginx', 'postgres', 'redis-server'], 'deploy/nginx.conf', () => {
  test('two instances restart in turn under load, and no request that they accept fails or runs twice', async () => {
    const folder = notes();
    const env = {
      DATABASE_URL: await newPostgresDatabase(),
      REDIS_URL: (await startRedis()).url,
      TRUST_PROXY: '1',
      LOG_LEVEL: 'warn',
    };
    const instances = await Promise.all([serve(folder, env), serve(folder, env)]);
    const url = await startNginx(instances.map(({ port }) => port));
    const forwarded = await post(url, '{ ip }', { headers: { 'x-forwarded-for': '203.0.113.7' } });
    expect(forwarded.body.data).toEqual({ ip: '127.0.0.1' });

    const soon = () => sleep(100);
    const streams = [
      createSocketClient({ url: url.replace('http', 'ws'), webSocketImpl: WebSocket, retryWait: soon }),
      createSseClient({ url, retry: soon }),
    ].map(follow);
    const load = startLoad(url);
    async function everyPartWorks() {
      await eventually(() => instances.every(({ child }) => load.pids.has(child.pid)));
      const before = load.written.length;
      const isNew = (text) => load.written.indexOf(text) >= before;
      await eventually(() => streams.every(({ events, endings }) => endings[0] ?? isNew(events.at(-1))));
      expect(streams.map(({ endings }) => endings)).toEqual([[], []]);
    }

    await everyPartWorks();
    for (const [index, old] of instances.entries()) {
      expect(await old.stop()).toMatchObject({ code: 0, stderr: '' });
      instances[index] = await serve(folder, { ...env, PORT: `${old.port}` });
      await everyPartWorks();
    }
    await load.stop();

    expect(load.failures).toEqual([]);
    // As the manual says, a POST that connects in the instant that a port closes gets 502. It must not have run.
    expect(load.reset.length).toBeLessThanOrEqual(instances.length);
    const answered = load.written.filter((text) => !load.reset.includes(text));
    const rows = await sql(env.DATABASE_URL, 'select text from note');
    expect(rows.map(({ text }) => text).sort()).toEqual(answered.toSorted());
    for (const { events } of streams) expect(new Set(events).size).toBe(events.length);
  });
});
