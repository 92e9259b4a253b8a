// Apollo Server adds some plugins by itself. Their field hooks give a resolver to every field that had none.
import { expect, test } from '@jest/globals';
import { enablePluginsForSchemaResolvers } from '../../node_modules/@apollo/server/dist/esm/utils/schemaInstrumentation.js';
import { PASSWORD } from '../accounts/support.js';
import { listen } from '../support/server.js';
import { afterTest } from '../support/services.js';

const whose = (_, { viewer }) => viewer?.id;

function project(typeDefs = '') {
  return listen({
    typeDefs: `${typeDefs}
      type Query { box: Box @auth(scopes: ["boxes"]), broken: Int @public }
      type Box { whose: ID }
      extend type Account { box: Box }`,
    resolvers: {
      Query: { box: () => ({ whose }), broken: () => new Error('It failed.') },
      Account: { box: () => ({ whose }) },
    },
    accounts: {},
  });
}

async function expectOwnContexts(server) {
  const viewer = { id: 'ann', scopes: ['boxes'], narrow: true };
  expect(await server.execute('{ box { whose } }', { viewer })).toEqual({ data: { box: { whose: 'ann' } } });
  const { data } = await server.execute(
    `mutation { signUp(email: "kim@example.com", password: "${PASSWORD}") { account { id box { whose } } } }`,
    { viewer: { id: 'bob' } },
  );
  expect(data.signUp.account.box.whose).toBe(data.signUp.account.id);
}

test("with only APOLLO_KEY, an object's method gets the context of its own caller", async () => {
  const { env } = process;
  afterTest(() => void (process.env = env));
  // With no graph named, nothing is reported. The call below is what reporting does to the schema.
  process.env = { APOLLO_KEY: 'no-such-key' };
  const server = await project();
  expect(server.logs.some(({ msg }) => msg.includes('usage reporting is disabled'))).toBe(true);
  enablePluginsForSchemaResolvers(server.schema);
  await expectOwnContexts(server);
});

test('so it does in a subgraph, once a gateway has asked for a trace', async () => {
  const server = await project('type _Service { sdl: String }');
  const traced = await server.post('{ broken }', { headers: { 'apollo-federation-include-trace': 'ftv1' } });
  expect(traced.body.extensions.ftv1).toEqual(expect.any(String));
  await expectOwnContexts(server);
});
