import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';
import { launch, project, START_UP_MS } from '../support/command.js';
import { codes, post, SECRET, send } from '../support/server.js';
import {
  afterTest,
  describeWith,
  eventually,
  freePort,
  startConsul,
  startRedis,
} from '../support/services.js';

const REPOSITORY = fileURLToPath(new URL('../..', import.meta.url));
const read = (path) => readFileSync(join(REPOSITORY, path), 'utf8');
const blocks = (language) =>
  [...read('examples/services/README.md').matchAll(/^```(\w+)\n(.*?)\n```/gms)]
    .filter((match) => match[1] === language)
    .map((match) => match[2]);

/** Runs the script that the README names, less the build before it, and gives the addresses that it prints. */
async function startServices(env = {}) {
  const script = JSON.parse(read('package.json')).scripts[blocks('sh')[0].replace('npm run ', '')];
  const [command, ...args] = script.split(' ');
  const PATH = [join(REPOSITORY, 'node_modules/.bin'), process.env.PATH].join(delimiter);
  const child = spawn(command, args, {
    cwd: REPOSITORY,
    env: { ...process.env, PATH, PORT: '0', CONSUL_URL: '', ...env },
  });
  afterTest(() => child.kill('SIGKILL'));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  await eventually(() => child.exitCode !== null || output.includes('is ready'), START_UP_MS);
  expect(output).toMatch(/^members is at \S+\norders is at \S+\nThe gateway is ready at \S+\n$/);
  const [members, orders, gateway] = output.match(/http:\S+/g);
  return { members, orders, gateway, child };
}

test(
  'the services run as their README says, and each holds to its own rules',
  async () => {
    const { members, orders, gateway } = await startServices();
    const ask = async (query, token?, url = gateway) =>
      (await post(url, query, { headers: token && { authorization: `Bearer ${token}` } })).body;
    const [signUp, order, overview] = blocks('graphql');

    const ann = (await ask(signUp)).data.signUp.accessToken;
    expect(await ask(order, ann)).toEqual({
      data: { addAddress: { id: '1' }, placeOrder: { shipTo: '1 Mill Lane', buyer: { name: 'Ann' } } },
    });
    expect(await ask(overview, ann)).toEqual({
      data: { me: { email: 'ann@example.com', orderCount: 1 }, orders: [{ product: { name: 'Kettle' } }] },
    });

    const bob = (await ask(signUp.replace('ann@', 'bob@'))).data.signUp.accessToken;
    const toAnns = 'mutation { placeOrder(productId: 1, addressId: 1) { shipTo } }';
    expect(codes(await ask(toAnns, bob))).toEqual(['NOT_FOUND']);
    expect(await ask(overview, bob)).toEqual({
      data: { me: { email: 'bob@example.com', orderCount: 0 }, orders: [] },
    });

    expect(await ask('{ products(search: "tea") { name } }')).toEqual({
      data: { products: [{ name: 'Teapot' }] },
    });
    const unsigned = ann.replace(/[^.]+$/, bob.split('.')[2]);
    for (const token of [undefined, unsigned])
      expect(codes(await ask('{ orders { id } }', token))).toEqual(['UNAUTHENTICATED']);

    const entity =
      '{ _entities(representations: [{ __typename: "Order", id: 1 }]) { ... on Order { shipTo } } }';
    expect(codes(await ask(entity, ann, orders))).toEqual(['FORBIDDEN']);
    expect(codes(await ask('{ _service { sdl } }', ann, members))).toEqual(['FORBIDDEN']);

    expect(await ask('mutation { signOut }', ann)).toEqual({ data: { signOut: true } });
    expect(codes(await ask(toAnns, ann))).toEqual(['UNAUTHENTICATED']);
  },
  2 * START_UP_MS,
);

/** The ports of a service's healthy instances. */
async function portsIn(consul, name) {
  const { body } = await send(`${consul.url}/v1/health/service/${name}?passing`);
  return body.map(({ Service }) => Service.Port);
}
const portOf = (url) => Number(new URL(url).port);

describeWith(['consul'], 'with Consul', () => {
  test(
    'the services register, orders finds members there, and both leave',
    async () => {
      const consul = await startConsul();
      const { members, orders, gateway, child } = await startServices({ CONSUL_URL: consul.url });
      const registered = () => Promise.all(['members', 'orders'].map((name) => portsIn(consul, name)));
      expect(await registered()).toEqual([[portOf(members)], [portOf(orders)]]);

      const [signUp, order] = blocks('graphql');
      const headers = {
        authorization: `Bearer ${(await post(gateway, signUp)).body.data.signUp.accessToken}`,
      };
      const place = () => post(gateway, order, { headers });
      const readiness = async () => (await send(new URL('/readyz', orders))).body;
      expect((await place()).body.data.placeOrder.shipTo).toBe('1 Mill Lane');
      expect(await readiness()).toMatchObject({ status: 'ok', checks: { members: 'up' } });

      // It still answers at MEMBERS_URL, so only Consul's word can keep orders from it.
      const id = `members-127.0.0.1-${portOf(members)}`;
      await send(`${consul.url}/v1/agent/service/maintenance/${id}?enable=true`, { method: 'PUT' });
      expect(codes(await place())).toEqual(['SERVICE_UNAVAILABLE']);
      await eventually(async () => (await readiness()).checks.members === 'down');

      child.kill('SIGTERM');
      expect(await once(child, 'exit')).toEqual([0, null]);
      expect((await send(`${consul.url}/v1/agent/services`)).body).toEqual({});
    },
    2 * START_UP_MS,
  );
});

describeWith(['consul', 'redis-server'], 'with Consul and --workers', () => {
  test(
    'a worker that is replaced leaves the service registered, and a stop removes it',
    async () => {
      const [consul, redis, port] = [await startConsul(), await startRedis(), await freePort()];
      const folder = project({
        'consul.ts': read('examples/services/consul.ts'),
        'gatewright.config.ts': `import { registration } from './consul.js';
          const { onListen, onClose } = registration('pids');
          const say = (hook) => console.log(JSON.stringify({ hook, pid: process.pid }));
          export default {
            typeDefs: 'type Query { one: Int @public }',
            resolvers: { Query: { one: () => 1 } },
            onListen: (server) => onListen(server).then(() => say('listen')),
            onClose: () => onClose().then(() => say('close')),
          };`,
      });
      const env = { HOST: '127.0.0.1', PORT: `${port}`, JWT_SECRET: SECRET };
      const primary = launch(['serve', folder, '--workers', '2'], {
        env: { ...env, REDIS_URL: redis.url, CONSUL_URL: consul.url },
      });
      const lines = () =>
        primary.output.stdout
          .split('\n')
          .slice(0, -1)
          .map((line) => JSON.parse(line));
      const ran = (name) => lines().flatMap(({ hook, pid }) => (hook === name ? [pid] : []));
      const logs = (text) => eventually(() => primary.output.stdout.includes(text), START_UP_MS);
      await logs('is ready');
      expect([ran('listen').length, await portsIn(consul, 'pids')]).toEqual([2, [port]]);

      process.kill(ran('listen')[0], 'SIGTERM');
      await logs('A worker ended');
      expect(Object.keys((await send(`${consul.url}/v1/agent/services`)).body)).toHaveLength(1);
      await logs('A worker was replaced');
      await eventually(() => ran('listen').length === 3);
      expect(ran('close')).toEqual([]);

      // As from a terminal, every process is signalled.
      const living = ran('listen').slice(1);
      for (const pid of [primary.child.pid, ...living]) process.kill(pid, 'SIGINT');
      expect([(await primary.ended).code, ran('close').sort()]).toEqual([0, living.sort()]);
      expect((await send(`${consul.url}/v1/agent/services`)).body).toEqual({});
    },
    2 * START_UP_MS,
  );
});
