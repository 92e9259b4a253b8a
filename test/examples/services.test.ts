import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';
import { START_UP_MS } from '../support/command.js';
import { codes, post } from '../support/server.js';
import { afterTest, eventually } from '../support/services.js';

const REPOSITORY = fileURLToPath(new URL('../..', import.meta.url));
const read = (path) => readFileSync(join(REPOSITORY, path), 'utf8');
const blocks = (language) =>
  [...read('examples/services/README.md').matchAll(/^```(\w+)\n(.*?)\n```/gms)]
    .filter((match) => match[1] === language)
    .map((match) => match[2]);

/** Runs the script that the README names, less the build before it, and gives the addresses that it prints. */
async function startServices() {
  const script = JSON.parse(read('package.json')).scripts[blocks('sh')[0].replace('npm run ', '')];
  const [command, ...args] = script.split(' ');
  const PATH = [join(REPOSITORY, 'node_modules/.bin'), process.env.PATH].join(delimiter);
  const child = spawn(command, args, { cwd: REPOSITORY, env: { ...process.env, PATH, PORT: '0' } });
  afterTest(() => child.kill('SIGKILL'));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  await eventually(() => child.exitCode !== null || output.includes('is ready'), START_UP_MS);
  expect(output).toMatch(/^members is at \S+\norders is at \S+\nThe gateway is ready at \S+\n$/);
  const [members, orders, gateway] = output.match(/http:\S+/g);
  return { members, orders, gateway };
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
