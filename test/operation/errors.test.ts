import { expect, test } from '@jest/globals';
import { GraphQLError } from 'graphql';
import { codes, listen } from '../support/server.js';

const config = {
  typeDefs: `input Login { password: String!, pin: Int }
    type Query @public { crash: Int, missing: Int, misfit: String, login(input: Login, n: Int! = 1): Int, me: Int @auth, hit: Int @cacheControl(maxAge: 9) }`,
  resolvers: {
    Query: {
      crash: () =>
        Promise.reject(
          Object.assign(new Error('disk on fire'), { extensions: { key: 'k' }, token: 'hunter2' }),
        ),
      missing: () => new GraphQLError('No such book.', { extensions: { code: 'NOT_FOUND' } }),
      misfit: () => ({ hash: 'secret' }),
      hit: () => 1,
    },
  },
};

test('an unexpected error is logged once with its request id, and masked', async () => {
  const server = await listen(config);
  const { body } = await server.post('{ crash }', { headers: { 'x-request-id': 'r-1' } });
  expect(body).toEqual({
    data: { crash: null },
    errors: [
      {
        message: 'Internal server error.',
        locations: [{ line: 1, column: 3 }],
        path: ['crash'],
        extensions: { code: 'INTERNAL_SERVER_ERROR', requestId: 'r-1' },
      },
    ],
  });
  expect(server.logs).toMatchObject([
    { requestId: 'r-1', err: { message: 'disk on fire' } },
    { requestId: 'r-1', msg: 'operation', code: 'INTERNAL_SERVER_ERROR' },
  ]);
  expect(JSON.stringify(server.logs)).not.toContain('hunter2');
});

test("a GraphQLError passes through, but not one that prints a resolver's value", async () => {
  const { body } = await (await listen(config)).post('{ missing misfit }');
  expect(body.errors.map(({ message }) => message)).toEqual(['No such book.', 'Internal server error.']);
});

test.each([
  [
    { password: 'hunter2', pin: 'hunter2' },
    'at "input.pin": Int cannot represent non-integer value: the given value',
  ],
  [
    { pasword: 'hunter2', password: 'x' },
    ': Field "pasword" is not defined by type "Login". Did you mean "password"?',
  ],
  ['hunter2', ': Expected type "Login" to be an object.'],
])('the invalid variable %j is explained without its value', async (input, explanation) => {
  const server = await listen(config);
  const response = await server.post('query ($input: Login) { login(input: $input) }', {
    variables: { input },
  });
  expect([response.status, codes(response)]).toEqual([400, ['BAD_USER_INPUT']]);
  expect(response.body.errors[0].message).toContain(explanation);
  expect(JSON.stringify([response.body, server.logs])).not.toContain('hunter2');
});

test.each([
  [
    '[Int!]',
    [1, null],
    'got invalid value null at "v[1]"; Expected non-nullable type "Int!" not to be null.',
  ],
  ['Int!', null, 'of non-null type "Int!" must not be null.'],
  ['Sha256', 2, 'got an invalid value: Expected type "Sha256" to be an object.'],
  [
    '[String]',
    [2],
    'got an invalid value at "v[0]": String cannot represent a non string value: the given value',
  ],
])('hiding a value leaves the words of the message whole: %s given %j', async (type, v, message) => {
  const server = await listen({
    typeDefs: `input Sha256 { hex: String } type Query { take(v: ${type}): Int @public }`,
  });
  const { errors } = await server.execute(`query ($v: ${type}) { take(v: $v) }`, { variables: { v } });
  expect(errors).toMatchObject([{ message: `Variable "$v" ${message}` }]);
});

test('null for an argument that cannot be null is a 400', async () => {
  const response = await (
    await listen(config)
  ).post('query ($n: Int) { login(n: $n) }', { variables: { n: null } });
  expect([response.status, codes(response)]).toEqual([400, ['BAD_USER_INPUT']]);
});

test.each([
  [500, new Error('no connection to the ledger'), 'Internal server error.'],
  [401, new GraphQLError('Who are you?', { extensions: { code: 'UNAUTHENTICATED' } }), 'Who are you?'],
])('a context function that throws gives status %i', async (status, error, message) => {
  const server = await listen({ ...config, context: () => Promise.reject(error) });
  expect(await server.post('{ hit }')).toMatchObject({ status, body: { errors: [{ message }] } });
  expect(await server.execute('{ hit }')).toMatchObject({ errors: [{ message }] });
});

test('plugins see hits, refusals, fields, and errors before masking', async () => {
  const seen = [];
  const hooks = {
    executionDidStart: async () => ({
      willResolveField: ({ info }) => void seen.push(`field ${info.fieldName}`),
    }),
    didEncounterErrors: async ({ errors }) => void seen.push(errors[0].message),
    willSendResponse: async ({ response }) => void seen.push(response.body.singleResult.data),
  };
  const formatError = (formatted) => ({ ...formatted, message: `${formatted.message}!` });
  const server = await listen({
    ...config,
    apollo: { plugins: [{ requestDidStart: async () => hooks }], formatError },
  });
  for (const query of ['{ hit }', '{ hit }', '{ me }']) await server.post(query);
  expect((await server.post('{ crash }')).body.errors[0].message).toBe('Internal server error.!');
  expect(seen).toEqual([
    'field hit',
    { hit: 1 },
    { hit: 1 },
    'Sign in to access Query.me.',
    undefined,
    'field crash',
    'disk on fire',
    { crash: null },
  ]);
});
