import { describe, expect, test } from '@jest/globals';
import { GraphQLError } from 'graphql';
import { codes, listen, problems, send, start } from '../support/server.js';
import { eventually } from '../support/services.js';
import { admitted, ann, bob, outOfTen, serve } from './calls.js';

const typeDefs = `
  interface Reader { work: Row }
  type Query implements Reader { work: Row  usage: Row  cached: Row @cacheControl(maxAge: 60) }
  type Mutation { write: Row  pay: Receipt  signOut: Row }
  type Receipt { row: Row  query: Query  reader: Reader }
  type Row { id: Int }`;

const cy = { viewer: { id: 'cy' } };
const team = ({ viewer }) => viewer && (viewer.id === 'cy' ? { key: 'other', max: 5 } : 'ours');
const quota = { max: 2, period: 'MONTH', key: 'team', except: ['Mutation.pay', 'Query.usage'] };
const WORK = '{ work { id } }';

function open(limits, config = {}) {
  const row = () => ({ id: 1 });
  const resolvers = { Query: { work: row, usage: row, cached: row }, Mutation: { pay: () => ({}) } };
  return serve(typeDefs, { resolvers, limits: { keys: { team }, ...limits }, ...config });
}

describe.each(['default', 'budget'])('limits.%s with a key and a period', (name) => {
  test('is shared by a team until the month ends', async () => {
    const server = await open({ [name]: { ...quota, bucket: 'calls' } });
    expect(await admitted(server, [WORK, ann], [WORK, bob], [WORK, ann])).toEqual([true, true, false]);
    expect([await outOfTen(server, WORK, cy), await outOfTen(server, WORK)]).toEqual([5, 10]);
    expect(await server.limits.read('calls', { key: 'ours' })).toMatchObject([{ name: 'calls', used: 2 }]);
    server.clock.advance('31d');
    expect(await outOfTen(server, WORK, bob)).toBe(2);
  });

  test('spares an operation only if every root field in it is excepted', async () => {
    const server = await open({ [name]: quota });
    await outOfTen(server, WORK, ann);
    const free = [
      'mutation { pay { row { id } } }',
      'mutation { __typename a: pay { __typename } ...Pay } fragment Pay on Mutation { pay { row { id } } }',
      'mutation { pay { query { usage { id } } } }',
      'query Usage { usage { id } } query Work { work { id } }',
    ];
    const counted = [
      '{ usage { id } work { id } }',
      '{ usage: work { id } }',
      '{ usage { id } ... on Reader { work { id } } }',
      '{ usage { id } __schema { description } }',
      'mutation { pay { row { id } } write { id } }',
      'mutation { pay { query { work { id } } } }',
      'mutation { pay { reader { work { id } } } }',
      'mutation { pay { row { id } } pay { ...Work } } fragment Work on Receipt { query { work { id } } }',
      // With no built-in accounts, it is a field like any other.
      'mutation { signOut { id } }',
    ];
    const verdicts = (documents) =>
      admitted(
        server,
        ...documents.map((text) => [text, { ...ann, operationName: /^query (\w+)/.exec(text)?.[1] }]),
      );
    expect(await verdicts(free)).toEqual(free.map(() => true));
    expect(await verdicts(counted)).toEqual(counted.map(() => false));
  });

  test('counts a cache hit', async () => {
    const server = await open({ [name]: quota });
    expect(await outOfTen(server, '{ cached { id } }', ann)).toBe(2);
  });

  test.each([
    ['throws', () => JSON.parse('{'), 'INTERNAL_SERVER_ERROR'],
    ['gives nothing', async () => {}, 'INTERNAL_SERVER_ERROR'],
    [
      'refuses',
      () => Promise.reject(new GraphQLError('No.', { extensions: { code: 'NOT_FOUND' } })),
      'NOT_FOUND',
    ],
    ['never answers', () => new Promise(() => {}), 'SERVICE_UNAVAILABLE'],
  ])('runs nothing but excepted fields if the key function %s', async (_, team, code) => {
    const server = await open({
      [name]: quota,
      keys: { team },
      ...(code === 'SERVICE_UNAVAILABLE' && { timeout: '300ms' }),
    });
    const result = await server.execute(WORK, ann);
    expect([result.data, codes(result)]).toEqual([undefined, [code]]);
    expect((await server.execute('{ usage { id } }', ann)).data).toEqual({ usage: { id: 1 } });
  });

  test('lets a person sign in, refresh and sign out when it is spent, and earns no ban', async () => {
    const server = await listen({
      typeDefs: 'type Query { work: Row @auth } type Row { id: Int } extend type Account { row: Row }',
      resolvers: { Query: { work: () => ({}) } },
      accounts: {},
      limits: {
        [name]: { max: 20, period: 'MONTH', key: 'all', bucket: 'calls' },
        keys: { all: () => 'all' },
        ban: { after: 1, within: '1h', for: '1h' },
      },
    });
    const credentials = '(email: "ann@example.com", password: "plum tractor violin")';
    await server.post(`mutation { signUp${credentials} { accessToken } }`);
    await server.limits.spend('calls', 20, { key: 'all' });
    const signedIn = await server.post(`mutation { signIn${credentials} { accessToken refreshToken } }`);
    const { accessToken, refreshToken } = signedIn.body.data.signIn;
    const post = async (query) =>
      codes(await server.post(query, { headers: { authorization: `Bearer ${accessToken}` } }));
    const refresh = `refreshSession(refreshToken: "${refreshToken}")`;
    expect(await post(WORK)).toEqual(['RATE_LIMITED']);
    expect(await post(`mutation { ${refresh} { account { row { id } } } }`)).toEqual(['RATE_LIMITED']);
    expect(await post('mutation { signOut updateAccount(name: "A") { id } }')).toEqual(['RATE_LIMITED']);
    expect(await post(`mutation { ${refresh} { accessToken account { id email } } }`)).toEqual([]);
    expect(await post('mutation { signOut(everywhere: true) }')).toEqual([]);
  });
});

test('the gate charges a plain default, and leaves a quota to the operations that would run', async () => {
  const server = await open(
    { default: ['9/minute', { max: 1, period: 'DAY' }] },
    { launch: listen, routes: (app) => void app.get('/hook', () => 'ok') },
  );
  await server.post('{ nothing }');
  expect((await server.post(WORK)).headers.ratelimit).toMatch(/^"default-2";r=0;t=\d+, "default";r=7;/);
  expect((await server.post(WORK)).body.errors).toMatchObject([{ extensions: { reason: 'QUOTA' } }]);
  expect((await send(new URL('/hook', server.url))).body).toBe('ok');
});

test("an operation that a field's limit refuses spends no quota", async () => {
  const server = await serve('type Query { once: Int @rateLimit(max: 1) }', {
    resolvers: { Query: { once: () => 1 } },
    limits: { default: { max: 9, period: 'MONTH' } },
  });
  await outOfTen(server, '{ once }', ann);
  expect(await server.limits.read('default', ann)).toMatchObject([{ used: 1 }]);
});

test('a public field beside the others hides no credential from the key function', async () => {
  const server = await start({
    typeDefs: 'type Query { open: Int @public  scoped: Int @auth(scopes: ["read"])  listed: Int @auth }',
    resolvers: { Query: { open: () => 1, scoped: () => 1, listed: () => 1 } },
    auth: { identify: ({ viewer }) => viewer },
    accounts: { tenantKeys: { fields: ['Query.listed'] } },
    limits: {
      default: { max: 2, period: 'MONTH', key: 'own' },
      keys: { own: ({ viewer }) => viewer && viewer.id },
    },
  });
  const narrow = { id: 'ann', scopes: ['read'], narrow: true };
  expect(await outOfTen(server, '{ open scoped }', { viewer: narrow })).toBe(2);
  expect(await outOfTen(server, '{ open listed }', { viewer: { id: 'bob', keyTenant: 'acme' } })).toBe(2);
});

test('a key function that answers after the deadline runs and charges nothing', async () => {
  const [answers, ran] = [[], []];
  const server = await serve('type Query { a: Int } type Mutation { write: Int }', {
    resolvers: { Query: { a: () => 1 }, Mutation: { write: () => ran.push(1) } },
    limits: {
      default: { max: 2, period: 'MONTH', key: 'slow' },
      keys: { slow: () => new Promise((answer) => answers.push(answer)) },
      timeout: '100ms',
    },
  });
  expect(codes(await server.execute('mutation { write }'))).toEqual(['SERVICE_UNAVAILABLE']);
  answers[0]('ours');
  const next = server.execute('{ a }');
  await eventually(() => answers.length === 2);
  answers[1](null);
  await next;
  expect(ran).toEqual([]);
  expect(await server.limits.read('default', { key: 'ours' })).toMatchObject([{ used: 0 }]);
});

test.each([
  [{ default: { max: 1, period: 'DAY', window: '1d' } }, '`period` replaces `window`.'],
  [
    { default: { rate: '1/day', period: 'DAY' } },
    'limits.default needs either `rate`, or `max` and `period`.',
  ],
  [{ budget: { period: 'DAY' } }, 'limits.budget needs either'],
  [{ budget: { max: 1, period: 'DAY', algorithm: 'TOKEN_BUCKET' } }, 'Remove `algorithm`.'],
  [{ default: { rate: '1/s', key: 'team' } }, 'limits.keys has no such function.'],
  [{ default: { rate: '1/s', except: ['pay'] } }, 'no such root field. Did you mean Mutation.pay?'],
  [{ default: { rate: '1/s', except: ['Row.id'] } }, 'There is no such root field.'],
  [{ default: { rate: '1/s', bucket: 'mail' } }, 'Another limit has that name.'],
  [{ default: { rate: '1/s', bucket: 'a' }, budget: { rate: '1/s', bucket: 'a' } }, 'Another limit has'],
])('limits: %j stops start-up', async (limits, remedy) => {
  const schema = `${typeDefs} extend type Row { mail: Int @rateLimit(bucket: "mail") }`;
  expect((await problems({ typeDefs: schema, auth: { default: 'public' }, limits })).join()).toContain(
    remedy,
  );
});
