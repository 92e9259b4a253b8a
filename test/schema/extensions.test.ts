import { getDirectiveExtensions, MapperKind, mapSchema } from '@graphql-tools/utils';
import { describe, expect, test } from '@jest/globals';
import { sampleQuery } from '../../src/server/explorer/samples.js';
import { codes, listen, problems, start } from '../support/server.js';
import { describeWith, startRedis } from '../support/services.js';

const base = {
  typeDefs: `
    type Query { a(n: Int, where: Where): Int, book: Book, list: [Int] }
    input Where { secret: Int }
    interface Titled { title: String }
    type Book implements Titled { title: String }`,
  resolvers: { Query: { a: () => 1, book: () => ({ title: 'Emma' }), list: () => [] } },
  auth: { default: 'public' },
};

/** A transform that gives the element at this coordinate these `extensions.directives`. */
const adding = (coordinate, directives) => (schema) => {
  const [name, field, argument] = coordinate.split('.');
  const type = schema.getType(name);
  const owner = field ? type.getFields()[field] : type;
  const element = argument ? owner.args.find((each) => each.name === argument) : owner;
  element.extensions = { ...element.extensions, directives };
  return schema;
};

const onQueryFields = (change) => (schema) => mapSchema(schema, { [MapperKind.QUERY_ROOT_FIELD]: change });

describe.each([
  ['a map', (name, args) => ({ [name]: args })],
  ['a map of lists', (name, args) => ({ other: 5, [name]: [args] })],
  ['a list', (name, args) => ['other', { name: 'other' }, { name, args }]],
])('extensions.directives as %s', (_, form) => {
  const config = (coordinate, name, args, more = {}) => ({
    ...base,
    transforms: [adding(coordinate, form(name, args))],
    ...more,
  });

  test.each([
    ['Query', '{ a }'],
    ['Query.a', '{ a }'],
    ['Query.a.n', '{ a(n: 1) }'],
    ['Where.secret', '{ a(where: { secret: 1 }) }'],
    ['Book', '{ book { title } }'],
    ['Book.title', '{ book { title } }'],
    ['Titled', '{ book { title } }'],
    ['Titled.title', '{ book { title } }'],
  ])('@auth on %s is enforced', async (coordinate, query) => {
    const server = await start(config(coordinate, 'auth', { anyOf: [{ requires: 'ADMIN' }, { mfa: true }] }));
    const as = async (roles) => codes(await server.execute(query, { viewer: { id: 1, roles } }));
    expect([await as(['USER']), await as(['ADMIN'])]).toEqual([['FORBIDDEN'], []]);
  });

  test('so are the other directives', async () => {
    const limited = await start(config('Query.a', 'rateLimit', { max: 1, burst: undefined }));
    expect(codes(await limited.execute('{ a b: a }'))).toEqual(['RATE_LIMITED']);

    const open = await start(config('Query.a', 'public', {}, { auth: { default: 'authenticated' } }));
    expect(await open.execute('{ a }')).toEqual({ data: { a: 1 } });
    expect(sampleQuery(open.schema)).toBe('{ a }');

    const cached = await listen(config('Query.a', 'cacheControl', { maxAge: 60, scope: 'PUBLIC' }));
    expect((await cached.get('{ a }')).headers['cache-control']).toMatch(/max-age=60/);

    const limits = { maxCost: 50 };
    const costly = await start(config('Query.a', 'cost', { weight: 51 }, { limits }));
    expect(codes(await costly.execute('{ a }'))).toEqual(['QUERY_TOO_COMPLEX']);

    expect(await problems(config('Query.list', 'listSize', { slicingArguments: ['nope'] }))).toEqual([
      expect.stringContaining('nope'),
    ]);
  });
});

test.each([
  [
    { auth: { requires: ['ADMN'] } },
    "Unknown role ADMN in @auth on Query.a. Did you mean ADMIN? If it is new, declare it in the config's `roles`, or in your `enum Role` if you have one.",
  ],
  [{ auth: { requires: undefined } }, 'Null for `requires` in @auth on Query.a.'],
  [{ auth: { policy: () => true } }, 'Invalid value (function) for `policy`'],
  [{ auth: new Map([['requires', 'ADMIN']]) }, 'has @auth with no object of arguments.'],
  [{ auth: 'ADMIN' }, 'has @auth with no object of arguments.'],
  [{ public: false }, 'has @public with no object of arguments.'],
  [[{ name: 'auth', arguments: { requires: 'ADMIN' } }], 'has @auth with no object of arguments.'],
  [['auth'], '`extensions.directives` of Query.a has @auth with no object of arguments.'],
  [[{ auth: { requires: 'ADMIN' } }], 'has @auth with no object of arguments.'],
  ['auth', 'has @auth with no object of arguments.'],
  [new Set(['auth']), 'has @auth with no object of arguments.'],
  [{ name: 'auth', args: {} }, 'has @auth with no object of arguments.'],
  [{ rateLimit: { max: 1.5 } }, 'Invalid value 1.5 for `max`'],
  [{ cost: [{ weight: 1 }, { weight: 2 }] }, '@cost stands twice on Query.a.'],
])('%j stops start-up, at the field', async (directives, message) => {
  const lines = await problems({ ...base, transforms: [adding('Query.a', directives)] });
  expect(lines).toEqual([expect.stringContaining(message)]);
  expect(lines[0]).toMatch(/^typeDefs:2:18 /);
});

test('a directive in the wrong place stops start-up', async () => {
  expect(await problems({ ...base, transforms: [adding('Where', { auth: {} })] })).toEqual([
    expect.stringContaining('@auth cannot stand on Where.'),
  ]);
});

test.each([
  ['copies', (field) => ({ ...field, extensions: { directives: getDirectiveExtensions(field) } })],
  [
    'moves',
    (field) => ({ ...field, astNode: undefined, extensions: { directives: getDirectiveExtensions(field) } }),
  ],
])('a transform that %s directives into extensions changes nothing', async (_, change) => {
  const server = await listen({
    typeDefs: 'type Query { a: Int @auth(requires: USER) @rateLimit(max: 1) @cost(weight: 2) }',
    resolvers: { Query: { a: () => 1 } },
    transforms: [onQueryFields(change)],
  });
  expect(codes(await server.post('{ a }'))).toEqual(['UNAUTHENTICATED']);
  const { body, headers } = await server.post('{ a }', { viewer: { id: 1, roles: ['USER'] } });
  expect(body.data).toEqual({ a: 1 });
  expect(headers['ratelimit-policy']).toBe('"Query.a";q=1;w=60');
});

test('a rule in extensions adds to the one in SDL', async () => {
  const server = await start({
    typeDefs: 'type Query { a: Int @auth(requires: USER) }',
    resolvers: { Query: { a: () => 1 } },
    transforms: [adding('Query.a', { auth: { mfa: true } })],
  });
  const as = async (viewer) => (await server.execute('{ a }', { viewer: { id: 1, ...viewer } })).data?.a;
  const [roles, mfa] = [['USER'], true];
  expect([await as({ roles }), await as({ mfa }), await as({ roles, mfa })]).toEqual([
    undefined,
    undefined,
    1,
  ]);
});

test('a later transform may not drop what an earlier one added', async () => {
  const transforms = [
    adding('Query.a', { auth: {} }),
    onQueryFields((field) => ({ ...field, extensions: {} })),
  ];
  expect(await problems({ ...base, transforms })).toEqual([
    'typeDefs:2:18  A transform dropped @auth from Query.a. Make it keep the `extensions`.',
  ]);
});

describeWith(['redis-server'], 'a rule that a deployment adds in extensions', () => {
  test('is not passed by what the last one cached', async () => {
    const env = { REDIS_URL: (await startRedis()).url };
    const hint = adding('Query.book', { cacheControl: { maxAge: 60 } });
    const before = await listen({ ...base, transforms: [hint] }, { env });
    await before.post('{ book { title } }');
    const after = await listen({ ...base, transforms: [hint, adding('Book', { auth: {} })] }, { env });
    expect(codes(await after.post('{ book { title } }'))).toEqual(['UNAUTHENTICATED']);
  });
});

test.each([
  ['@auth(roles: [ADMIN])', 'requires'],
  ['@auth(anyOf: [{ roles: ADMIN }, { mfa: true }])', 'requires'],
  ['@auth(scope: "a")', 'scopes'],
  ['@rateLimit(limit: 5)', 'max'],
  ['@rateLimit(duration: 60)', 'window'],
  ['@cacheControl(ttl: 60)', 'maxAge'],
])('%s suggests %s', async (directive, name) => {
  expect(await problems({ typeDefs: `type Query { a: Int ${directive} }`, auth: base.auth })).toContainEqual(
    expect.stringContaining(`Did you mean ${name}?`),
  );
});
