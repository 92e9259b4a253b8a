import { expect, test } from '@jest/globals';
import { launch, project, run } from '../support/command.js';

const CONFIG = `import { EntitySchema } from '@mikro-orm/core';
console.log('loading');
const properties = { id: { type: 'number', primary: true }, team: { type: 'string' }, cost: { type: 'number' } };
export default {
  entities: [new EntitySchema({ name: 'Order', properties })],
  typeDefs: ['schema.graphql', \`
    extend type Order { cost: Int @auth(requires: [ADMIN]) }\`],
};`;

const SCHEMA = `type Order @auth(tenant: "team") @cacheControl(maxAge: 60) { id: ID! }
type Query {
  orders(first: Int @constraint(max: 50)): [Order!] @auth @find @rateLimit(max: 10)
}`;

const QUERY = 'query ($n: Int) { orders(first: $n) { id cost } }';

function explain(args, input?) {
  const cwd = project({ 'gatewright.config.ts': CONFIG, 'schema.graphql': SCHEMA, 'orders.graphql': QUERY });
  // Neither can be used, so a connection to one would fail the command.
  return run(['explain', ...args], { cwd, input, env: { DATABASE_URL: 'none:', REDIS_URL: 'none:' } });
}

test('it explains an operation as text, with no database', async () => {
  const flags = ['--sub', 'ann', '--tenant', 'acme', '--tenant', 'beta:USER', '--variables', '{"n": 20}'];
  expect(await explain(['orders.graphql', ...flags])).toMatchObject({
    code: 0,
    stdout: `orders (Query.orders): allowed, cost 20, cache 1m
  | rule     signed in (Query.orders, schema.graphql:3): allowed
  | rule     member in tenant team (Order, schema.graphql:1): depends
  | rows     team is one of acme, beta
  | limit    10 per 1m (Query.orders): takes 1 of 10
  id (Order.id): allowed
  cost (Order.cost): refused
    | why      You are not allowed to access Order.cost.
    | rule     role ADMIN (Order.cost, gatewright.config.ts:7): refused
    |          The viewer lacks the role ADMIN.

verdict  partial: it runs, and some fields are refused
cost     20
cache    never. The response would have errors.
`,
  });
});

test('it reads standard input, and prints JSON', async () => {
  const { stdout } = await explain(
    ['-', '--sub', 'ann', '--variables', '{"n": 51}', '--format', 'json'],
    QUERY,
  );
  expect(JSON.parse(stdout)).toMatchObject({
    verdict: 'refused',
    fields: [{ coordinate: 'Query.orders', violations: [expect.stringMatching(/^first .*50/)] }],
  });
});

test('a reader that leaves early, as `head` does, does not fail the command', async () => {
  const cwd = project({ 'gatewright.config.ts': CONFIG, 'schema.graphql': SCHEMA });
  const { child, ended } = launch(['explain', QUERY], { cwd });
  child.stdout.destroy();
  expect(await ended).toMatchObject({ code: 0, stderr: 'loading\n' });
});

test('it reads a file in UTF-16, as Windows PowerShell writes one', async () => {
  const folder = project({ 'n.json': Buffer.from('\uFEFF{"n": 20}', 'utf16le') });
  const { code, stdout } = await explain([QUERY, '--sub', 'ann', '--variables', `${folder}/n.json`]);
  expect([code, stdout]).toEqual([0, expect.stringContaining('takes 1 of 10')]);
});

test.each([
  [['{ order }'], '1:3  Cannot query field "order"'],
  [['missing.graphql'], 'Cannot read the operation from a file'],
  [[QUERY, '--variables', '{secret'], '--variables must be a JSON object'],
  [[QUERY, '--roles', 'ADMIN'], 'With no --sub the caller is anonymous'],
  [[QUERY, '--sub', 'ann', '--roles', 'ADMN'], 'Unknown role ADMN. Did you mean ADMIN?'],
  [[QUERY, '--sub', 'ann', '--resource', '42'], 'is not TYPE:ID'],
])('%j fails', async (args, message) => {
  const { code, stdout, stderr } = await explain(args);
  expect([code, stdout + stderr]).toEqual([1, expect.stringContaining(message)]);
});
