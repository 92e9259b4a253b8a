import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MapperKind, mapSchema } from '@graphql-tools/utils';
import { expect, test } from '@jest/globals';
import { defineModule } from 'gatewright';
import { defaultFieldResolver, parse } from 'graphql';
import { codes, problems, start } from '../support/server.js';
import { tempFolder } from '../support/services.js';

function project(files) {
  const root = tempFolder('my café (1) ');
  mkdirSync(join(root, 'schema'));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(root, 'schema', name), content);
  return root;
}

test('every problem is listed at once, with its file and line', async () => {
  const root = project({
    'a.graphql': `type Query {
  orders: [Ordr] @auth(requires: ADMN)
  b: Int @auth(scopes: [])
  c: Int @auth(policy: "missing")
  d: Int @auht
}`,
    'b.graphql': `type Order @public { id: ID }
type Mutation {
  refund: Int @rateLimit(window: "60") @auth(role: ADMIN)
}`,
  });
  expect(
    await problems(
      { resolver: {}, resolvers: { Query: { order: () => [] } } },
      { root, env: { PORT: 'http' } },
    ),
  ).toEqual([
    'PORT must be a number from 0 to 65535.',
    'resolver: Unknown key. Did you mean resolvers?',
    'There is a resolver for Query.order, which is not in the schema. Did you mean orders?',
    'schema/a.graphql:2:12  Unknown type "Ordr". Did you mean "Order"?',
    "schema/a.graphql:2:34  Unknown role ADMN in @auth on Query.orders. Did you mean ADMIN? If it is new, declare it in the config's `roles`, or in your `enum Role` if you have one.",
    'schema/a.graphql:3:10  Empty `scopes` in @auth on Query.b. List at least one, or remove it.',
    'schema/a.graphql:4:10  Unknown policy missing in @auth on Query.c. Add it to `policies`.',
    'schema/a.graphql:5:3  Query.d has no rule. Add @auth, or @public if anyone may call it.',
    'schema/a.graphql:5:10  Unknown directive @auht. Did you mean @auth?',
    'schema/b.graphql:1:12  @public on Order would do nothing: it belongs on root fields and root types. Remove it.',
    expect.stringMatching(/^schema\/b.graphql:3:\d+ {2}Invalid window "60" in @rateLimit on Mutation.refund/),
    expect.stringMatching(
      /^schema\/b.graphql:3:46 {2}Unknown argument `role` in @auth on Mutation.refund. It takes requires, /,
    ),
  ]);
});

test.each([
  ['type Query { a: Int @public @auth }', 'Query.a has both @public and @auth. Keep one.'],
  [
    'type Query { a: Int @auth(requires: null) }',
    'Null for `requires` in @auth on Query.a. Give a value, or leave it out.',
  ],
  ['type Query { a: Int @auth(anyOf: [{ scopes: "a b" }]) }', 'Invalid scope "a b" in @auth on Query.a.'],
  [
    'type Query { a: Int @auth(owner: "user") }',
    'starts at the object, but the root field Query.a has none.',
  ],
  [
    'type Query { a(userId: ID): Int @auth(owner: "args.userid") }',
    'Query.a takes no userid there. Did you mean userId?',
  ],
  [
    'type T @auth(owner: "args.id") { a: Int } type Query { t: T @public }',
    'starts at arguments, but a type has none.',
  ],
  [
    'type T @auth(owner: "a..b") { a: Int } type Query { t: T @public }',
    'Invalid path "a..b" in @auth on T.',
  ],
  [
    'enum E { A @auth } type Query { e: E @public }',
    '@auth cannot stand on E.A. Put it on a type, an interface, a field,',
  ],
  ['directive @d(a: Int @auth) on FIELD type Query { a: Int @public }', '@auth cannot guard @d(a:).'],
  [
    'directive @auth(level: Int = 1) on FIELD_DEFINITION type Query { a: Int @auth }',
    'Unknown argument `level` in @auth on Query.a.',
  ],
  ['type Query { a: Int @public @cacheControl(maxAge: -1) }', 'Negative maxAge in @cacheControl on Query.a.'],
  [
    'type Query { a: Int @public @cacheControl(maxAge: "1m") }',
    'Invalid value "1m" for `maxAge` in @cacheControl on Query.a. It takes Int.',
  ],
  [
    'type Query { a: Int @public @cacheControl(maxAge: 1, inheritMaxAge: true) }',
    'has both maxAge and inheritMaxAge.',
  ],
  [
    'type Query { a: Int @public @cacheControl(maxAge: 1) @cacheControl(maxAge: 2) }',
    '@cacheControl stands twice on Query.a.',
  ],
  [
    'type Query { a: Int @public } type Mutation { a: Int @public @cacheControl(maxAge: 1) }',
    'a mutation is never cached.',
  ],
  ['type Query { a: Int @public } type Query { a: Int @auth }', 'Field "Query.a" can only be defined once.'],
  ['type Query { a: Int @public } query { a }', 'An operation or fragment does not belong in the schema.'],
  ['type Query { a: Int', 'typeDefs:1:20  Syntax Error: Expected Name, found <EOF>.'],
  ['type Book { a: Int }', 'Query root type must be provided.'],
  [
    'type Query { a: Int @public @deprecated(reason: 5) }',
    'typeDefs:1:49  Argument "reason" has invalid value 5.',
  ],
  ['input A { a: A = {} } type Query { a(a: A): Int @public }', 'The schema cannot be built.'],
  ['type __Schema @auth { a: Int } type Query { a: Int @public }', '__Schema belongs to GraphQL'],
  ['union U = Query type Query implements U { a: Int @public }', 'must only implement Interface types'],
  ['nowhere/*.graphql', 'No schema file matches nowhere/*.graphql.'],
])('%s does not start', async (typeDefs, expected) => {
  expect(await problems({ typeDefs })).toEqual([expect.stringContaining(expected)]);
});

const typeDefs = 'type Query { a: Int @auth }';

test.each([
  [null, 'The configuration: Expected object, received null.'],
  [{ typeDefs, auth: { defualt: 'public' } }, 'auth.defualt: Unknown key. Did you mean default?'],
  [
    { typeDefs, auth: { default: 'open' } },
    'auth.default: Expected one of "explicit"|"authenticated"|"public".',
  ],
  [{ typeDefs, policies: { a: true } }, 'policies.a: Expected a function.'],
  [{ typeDefs, roles: { A: { includes: ['B'] } } }, 'A includes the unknown role B.'],
  [{ typeDefs, roles: { 'a-b': {} } }, 'roles.a-b: A role is named with letters, digits and underscores.'],
  [
    { typeDefs, http: { cors: { origins: '*', credentials: true } } },
    'http.cors: With `credentials`, list the `origins`.',
  ],
  [
    { typeDefs, apollo: { dangerouslyDisableValidation: true } },
    'apollo.dangerouslyDisableValidation: Unknown key.',
  ],
  [{ typeDefs, resolvers: { Query: { a: 1 } } }, 'The resolver for Query.a must be a function.'],
  [
    { typeDefs, resolvers: { Query: { a: { resolv() {} } } } },
    'The resolver for Query.a must be a function.',
  ],
  [{ typeDefs, apollo: { cache: 5 } }, 'apollo failed:'],
  [{ typeDefs, transforms: [() => undefined] }, 'A transform failed: it must return a GraphQLSchema.'],
])('the configuration %j does not start', async (config, expected) => {
  expect(await problems(config)).toEqual([expect.stringContaining(expected)]);
});

test('serve needs a long secret wherever one is used, and never repeats it', async () => {
  const serve = (JWT_SECRET) => ({ mode: 'serve', env: { JWT_SECRET } });
  expect(await problems({ typeDefs }, serve(''))).toEqual([expect.stringMatching(/^JWT_SECRET is not set/)]);
  expect(await problems({ typeDefs }, serve('hunter2'))).toEqual([
    'JWT_SECRET must be 32 bytes or more. Make one with: openssl rand -base64 32',
  ]);
  const open = await start({ typeDefs: 'type Query { a: Int @public }' }, serve(''));
  expect(open.logs.map(({ msg }) => msg)).toEqual([
    'REDIS_URL is not set, so limits and the cache belong to this process alone.',
  ]);
});

test('files work as editors save them, and may each define or extend a root type', async () => {
  const root = project({
    'bom.graphql': '\uFEFFextend type Query {\r\n  a: Int @public\r\n}\r\n',
    'é b.graphql': Buffer.from('\uFEFFtype Query { b: Int @public }', 'utf16le'),
    'empty.graphql': '# Nothing yet.\n',
  });
  const module = defineModule({
    typeDefs: parse('type Query { c: Role @public }'),
    resolvers: { Query: { c: () => 'USER' } },
  });
  const server = await start({ modules: [module], resolvers: { Query: { a: () => 1 } } }, { root });
  expect(await server.execute('{ a b c }')).toEqual({ data: { a: 1, b: null, c: 'USER' } });
});

test("rules wrap outside a project's own transforms, which may not drop them", async () => {
  const onFields = (change) => [(schema) => mapSchema(schema, { [MapperKind.OBJECT_FIELD]: change })];
  const replace = onFields((field) => ({ ...field, resolve: () => 42 }));
  const server = await start({ typeDefs, transforms: replace });
  expect(codes(await server.execute('{ a }'))).toEqual(['UNAUTHENTICATED']);
  expect(await server.execute('{ a }', { viewer: { id: 1 } })).toEqual({ data: { a: 42 } });

  const rebuild = onFields(({ type }) => ({ type, resolve: defaultFieldResolver }));
  expect(await problems({ typeDefs, transforms: rebuild, auth: { default: 'public' } })).toEqual([
    'typeDefs:1:21  A transform dropped @auth from Query.a. Make it keep the `astNode`.',
  ]);
});
