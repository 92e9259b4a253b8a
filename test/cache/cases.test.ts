import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import jwt from 'jsonwebtoken';
import { logged, notesOn, expectShared } from '../platform/notes.js';
import { codes, listen, send } from '../support/server.js';
import { afterTest, describeWith, eventually, newPostgresDatabase, startRedis } from '../support/services.js';

/** `live` has no hint, so beside it only a root result can be reused. */
const LEVELS = [
  ['response', ''],
  ['root result', 'live'],
];

function numbering({ sdl = '', ...config } = {}) {
  let runs = 0;
  return {
    typeDefs: `${sdl}
      type Query @public {
        run(a: Int, b: Int): Int @cacheControl(maxAge: 60)
        mine: String @auth @cacheControl(maxAge: 60)
        live: Int
      }`,
    resolvers: { Query: { run: () => ++runs, mine: (_, __, { viewer }) => `${viewer.id} ${++runs}` } },
    ...config,
  };
}

test.each(LEVELS)('the same subject from another issuer shares no %s', async (_, beside) => {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const issuers = ['one', 'two'].map((name) => ({
    issuer: `urn:${name}`,
    audience: 'api',
    subjectPrefix: `${name}:`,
    publicKey: publicKey.export({ type: 'spki', format: 'pem' }),
  }));
  const server = await listen(numbering({ auth: { issuers } }));
  async function ask(name, jwtid) {
    const options = { algorithm: 'ES256', issuer: `urn:${name}`, audience: 'api', expiresIn: '1h', jwtid };
    const headers = { authorization: `bearer ${jwt.sign({ sub: 'ann' }, privateKey, options)}` };
    return (await server.post(`{ mine ${beside} }`, { headers })).body.data.mine;
  }
  expect([await ask('one', 'a'), await ask('two', 'a'), await ask('one', 'b')]).toEqual([
    'one:ann 1',
    'two:ann 2',
    'one:ann 1',
  ]);
});

test.each([{ roles: ['ADMIN'] }, { tenants: { x: [] } }, { claims: { plan: 'pro' } }])(
  'the same subject, once it has lost %j, shares no root result',
  async (lost) => {
    const server = await listen(numbering());
    const ask = async (viewer) => (await server.post('{ mine live }', { viewer })).body.data.mine;
    const [before, after] = [{ id: 'ann', ...lost }, { id: 'ann' }];
    expect([await ask(before), await ask(after), await ask(before)]).toEqual(['ann 1', 'ann 2', 'ann 1']);
  },
);

test('arguments share a root result in any order, and null is not absent', async () => {
  const server = await listen(numbering());
  const answers = [];
  for (const args of ['a: 1, b: 2', 'b: 2, a: 1', 'a: 1, b: null', 'a: 1'])
    answers.push((await server.execute(`{ run(${args}) live }`)).data.run);
  expect(answers).toEqual([1, 1, 2, 3]);
});

test.each(LEVELS)('0, false, null and [] are stored as a %s', async (_, beside) => {
  const data = { zero: 0, no: false, nothing: null, none: [] };
  const runs = [];
  const server = await listen({
    typeDefs: `type Query @public @cacheControl(maxAge: 60) {
      zero: Int  no: Boolean  nothing: Int  none: [Int]  live: Int @cacheControl(maxAge: 0)
    }`,
    resolvers: {
      Query: Object.fromEntries(Object.keys(data).map((name) => [name, () => (runs.push(name), data[name])])),
    },
  });
  const ask = () => server.execute(`{ zero no nothing none ${beside} }`);
  expect([await ask(), await ask()]).toMatchObject([{ data }, { data }]);
  expect(runs.sort()).toEqual(Object.keys(data).sort());
});

test('instances that share nothing give the same ETag, and 304 for it', async () => {
  const [a, b] = [await listen(numbering()), await listen(numbering())];
  b.clock.advance('10m');
  const { etag } = (await a.get('{ run }')).headers;
  expect((await b.get('{ run }', { headers: { 'if-none-match': etag } })).status).toBe(304);
  expect((await b.get('{ run(a: 1) }', { headers: { 'if-none-match': etag } })).status).toBe(200);
});

describeWith(['redis-server'], 'with Redis', () => {
  test('a deployment with another schema is served no root result of the last', async () => {
    const env = { REDIS_URL: (await startRedis()).url };
    const ask = async (server, a) => (await server.execute(`{ run(a: ${a}) live }`)).data.run;
    const old = await listen(numbering(), { env });
    expect([await ask(old, 1), await ask(old, 2)]).toEqual([1, 2]);
    expect(await ask(await listen(numbering(), { env }), 2)).toBe(2);
    expect(await ask(await listen(numbering({ sdl: 'scalar New' }), { env }), 2)).toBe(1);
  });

  test('servers that start while it is down answer, say so once, and use it when it comes', async () => {
    const redis = await startRedis();
    await redis.kill();
    const instance = notesOn(redis.url);
    const [a, b] = [await instance(), await instance()];
    for (const rows of [0, 1, 2]) {
      expect([await a.count(), await a.count()]).toEqual([`MISS ${rows}`, `MISS ${rows}`]);
      await b.add();
    }
    await redis.start();
    await eventually(() => [a, b].every((server) => logged(server, /Redis is back/).length > 0));
    await expectShared([a, b]);
    expect(a.logs.filter(({ level, msg }) => level >= 40 && /Redis|cache/i.test(msg))).toHaveLength(1);
  });
});

/** A way to the database that can drop every connection and refuse new ones, as a restart does. */
async function restartable(databaseUrl) {
  const url = new URL(databaseUrl);
  const target = { host: url.hostname, port: Number(url.port || 5432) };
  const sockets = new Set();
  const proxy = createServer((near) => {
    const far = connect(target);
    near.pipe(far).pipe(near);
    for (const socket of [near, far]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => [near, far].forEach((each) => each.destroy()));
    }
  });
  const start = (port) => once(proxy.listen(port, '127.0.0.1'), 'listening');
  function stop() {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  }
  await start(0);
  afterTest(stop);
  url.host = `127.0.0.1:${proxy.address().port}`;
  return { url: url.href, stop, start: () => start(Number(url.port)) };
}

describeWith(['postgres'], 'a database that restarts', () => {
  test('is unavailable meanwhile and logged once, no failure is stored, and the server recovers', async () => {
    const database = await restartable(await newPostgresDatabase());
    const Note = new EntitySchema({ name: 'Note', properties: { id: { type: 'integer', primary: true } } });
    const server = await listen(
      {
        entities: [Note],
        typeDefs: `type Query { count(variant: Int): Int @public @cacheControl(maxAge: 60) }
          type Mutation { add: Boolean @public }`,
        resolvers: {
          Query: { count: (_, __, { em }) => em.count(Note) },
          Mutation: { add: (_, __, { em }) => Boolean(em.create(Note, {})) },
        },
      },
      { env: { DATABASE_URL: database.url } },
    );
    const probe = async (path) => (await send(new URL(path, server.url))).status;
    await server.execute('mutation { add }');
    await server.execute('{ count }');
    const from = server.logs.length;

    database.stop();
    for (const document of Array(3).fill(['{ count(variant: 1) }', 'mutation { add }']).flat()) {
      const response = await server.post(document);
      expect([codes(response), response.headers['cache-control']]).toEqual([
        ['SERVICE_UNAVAILABLE'],
        'no-store',
      ]);
    }
    expect([await probe('/healthz'), await probe('/readyz')]).toEqual([200, 503]);

    await database.start();
    await eventually(async () => (await probe('/readyz')) === 200);
    expect(await server.execute('{ count(variant: 1) }')).toEqual({ data: { count: 1 } });
    await server.execute('mutation { add }');
    expect(await server.execute('{ count }')).toEqual({ data: { count: 2 } });
    const said = server.logs.slice(from).filter(({ level, msg }) => level >= 40 || /database is/.test(msg));
    expect(said.map(({ msg }) => msg)).toEqual(['The database is away.', 'The database is back.']);
  });
});
