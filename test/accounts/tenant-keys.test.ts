import { createHash } from 'node:crypto';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { entities, link, of } from '../federation/project.js';
import { codes, problems, send, start } from '../support/server.js';
import { describeOnDatabases, eventually } from '../support/services.js';
import { query } from './admin-project.js';
import { listenAccounts, startAccounts, valueOf } from './support.js';
import { CREATE, keyFor, tenantProject } from './tenant-keys-project.js';

/** Ann is a global admin, and belongs to x and y. She has written a doc in each, and one in neither. */
async function withAnn(options = {}, env = {}) {
  const members = {};
  const server = await listenAccounts(tenantProject({ members, ...options }), env);
  const ann = await server.signUp();
  const tenants = (members[ann.account.id] = { x: ['USER'], y: ['ADMIN'] });
  const get = async (as, document, variables?) => valueOf(await server.call(as, document, variables));
  for (const org of ['x', 'y', null])
    await get(ann, 'mutation ($org: String) { add(org: $org) { id } }', { org });
  const { secret: key, apiKey } = await keyFor(server, ann, 'x');
  const orgs = async (as) => (await get(as, '{ all { org } }')).map(({ org }) => org);
  return { server, members, tenants, ann, key, apiKey, get, orgs };
}

test("a key has one tenant's roles, and nothing else of its owner's", async () => {
  const { server, ann, key, apiKey, get, orgs } = await withAnn();
  const { id } = ann.account;
  const viewer = {
    id,
    roles: [],
    scopes: [],
    tenants: { x: ['USER'] },
    claims: { key: apiKey.id, sub: id },
    mfa: false,
    keyTenant: 'x',
  };
  expect(JSON.parse(await get(key, '{ who(org: "x") }'))).toEqual(viewer);
  expect(JSON.parse(await get(key, 'mutation { join(org: "z") }'))).toEqual(viewer);
  expect(JSON.parse(await get(key, '{ filter }'))).toEqual({ path: 'org', in: ['x'] });

  for (const document of [
    '{ who(org: "y") }',
    '{ personal }',
    '{ me { id } }',
    '{ apiKeys { id } }',
    '{ sessions { id } }',
    '{ scoped { id } }',
    '{ all { draft } }',
    '{ all { writer { email } } }',
    'mutation { found }',
    'mutation { plant(org: "y") { id } }',
    'mutation { createApiKey(name: "more") { secret } }',
    `mutation { revokeApiKey(id: "${apiKey.id}") }`,
  ])
    expect([document, ...codes(await server.call(key, document))]).toEqual([document, 'FORBIDDEN']);
  expect((await server.call(key, '{ personal }')).errors[0].message).toBe(
    "A tenant's key cannot access Query.personal.",
  );

  const { all, personal } = server.schema.getQueryType().getFields();
  expect([all, personal].map(({ description }) => description.includes('Tenant keys'))).toEqual([
    true,
    false,
  ]);

  // These answers are cached, so each is asked for twice.
  const other = (await keyFor(server, ann, 'y')).secret;
  for (let round = 0; round < 2; round++) {
    expect([await orgs(ann), await orgs(key), await orgs(other)]).toEqual([['x', 'y', null], ['x'], ['y']]);
    expect([await get(ann, '{ visitor }'), await get(key, '{ visitor }')]).toEqual([id, 'nobody']);
  }

  const limited = async (as) => codes(await server.call(as, '{ limited(org: "x") }'));
  expect([await limited(key), await limited(key), await limited(ann)]).toEqual([[], ['RATE_LIMITED'], []]);

  const [hers, its] = [await get(ann, 'mutation { start }'), await get(key, 'mutation { start }')];
  const job = (as, id) => get(as, `{ job(id: "${id}") }`);
  expect([await job(key, its), await job(ann, its), await job(key, hers), await job(other, its)]).toEqual([
    'idle',
    'idle',
    null,
    null,
  ]);

  const scoped = (await keyFor(server, ann, 'x', { scopes: ['read'] })).secret;
  expect(await get(scoped, '{ scoped { org } }')).toEqual([{ org: 'x' }]);
  expect(codes(await server.call(scoped, '{ all { org } }'))).toEqual(['FORBIDDEN']);
});

test("a hook that makes keys narrow gives it none of its owner's scopes", async () => {
  const identify = ({ viewer }) =>
    viewer && {
      id: viewer.id,
      tenants: { x: [], y: [] },
      scopes: [...viewer.scopes],
      roles: viewer.roles,
      claims: viewer.claims,
      narrow: 'key' in viewer.claims || undefined,
    };
  const { server, key } = await withAnn({ auth: { identify } });
  expect(codes(await server.call(key, '{ scoped { org } }'))).toEqual(['FORBIDDEN']);
});

test("a public field beside the others does not hide a key from its tenant's allowance", async () => {
  const limits = {
    default: [{ bucket: 'calls', max: 2, window: '1h', key: 'tenant' }],
    keys: { tenant: ({ viewer }) => viewer?.keyTenant ?? null },
  };
  const { server, ann, key } = await withAnn({ limits });
  const scoped = (await keyFor(server, ann, 'x', { scopes: ['read'] })).secret;
  const call = async (as, field) => codes(await server.call(as, `{ visitor ${field} { id } }`));
  expect([await call(key, 'all'), await call(scoped, 'scoped'), await call(key, 'all')]).toEqual([
    [],
    [],
    ['RATE_LIMITED'],
  ]);
});

test('only a member makes one, and it is listed, counted and revoked as other keys are', async () => {
  const accounts = { defaultRoles: ['ADMIN'], tenantKeys: true, maxApiKeys: 2 };
  const { server, ann, key, apiKey, get } = await withAnn({ accounts });
  for (const tenant of ['z', '', 'constructor', '__proto__'])
    expect(codes(await server.call(ann, CREATE, { tenant }))).toEqual(['FORBIDDEN']);
  server.clock.advance('1s');
  await keyFor(server, ann, null);
  expect(codes(await server.call(ann, CREATE, { tenant: 'y' }))).toEqual(['CONFLICT']);
  expect(await get(ann, '{ apiKeys { tenant scopes } }')).toEqual([
    { tenant: null, scopes: null },
    { tenant: 'x', scopes: null },
  ]);

  const body = new URLSearchParams({
    grant_type: 'client_credentials',
    client_id: apiKey.id,
    client_secret: key,
  });
  expect(await send(new URL('/oauth/token', server.url), { method: 'POST', body })).toMatchObject({
    status: 401,
    body: { error: 'invalid_client', error_description: expect.stringContaining('gets no token') },
  });

  await get(ann, `mutation { revokeApiKey(id: "${apiKey.id}") }`);
  expect(codes(await server.call(key, '{ all { id } }'))).toEqual(['UNAUTHENTICATED']);
});

describeOnDatabases("a tenant's key", (newDatabase) => {
  test('stops on every instance and open subscription when its owner leaves, and where the setting is off', async () => {
    const env = { DATABASE_URL: await newDatabase() };
    const { server, members, tenants, ann, key, orgs } = await withAnn({}, env);
    const second = await startAccounts(tenantProject({ members }), env);
    const off = await startAccounts(tenantProject({ members, tenantKeys: false }), env);
    expect(codes(await off.call(key, '{ all { id } }'))).toEqual(['UNAUTHENTICATED']);
    expect(valueOf(await off.call(ann, '{ apiKeys { scopes } }'))).toEqual([{ scopes: [] }]);
    expect(off.schema.getType('AccountApiKey').getFields()).not.toHaveProperty('tenant');

    // Release 4155143 looks for the hash of the secret alone, and reads `scopes` as a list of text.
    const hash = createHash('sha256').update(`tenant ${key}`).digest('hex');
    expect(await query(env.DATABASE_URL, 'select hash, scopes from gatewright_api_keys')).toEqual([
      { hash, scopes: '["tenant x"]' },
    ]);

    const events = await second.subscribe('subscription { changed { org } }', {
      headers: { 'x-api-key': key },
    });
    for (const id of [2, 3, 1]) await second.pubsub.publish('changed', id);
    expect((await events.next()).value).toEqual({ data: { changed: { org: 'x' } } });
    expect(await orgs(key)).toEqual(['x']);

    delete tenants.x;
    for (const instance of [server, second])
      expect(codes(await instance.call(key, '{ all { org } }'))).toEqual(['UNAUTHENTICATED']);
    // With no event, only the periodic check can end it.
    second.clock.advance('31s');
    expect(codes((await events.next()).value)).toEqual(['UNAUTHENTICATED']);
  });
});

test('under generated rules, a key reads and writes nothing outside its tenant', async () => {
  const branch = fc
    .subarray(
      ['tenant: "org"', 'owner: "author"', 'policy: "yes"', 'requires: [ADMIN]', 'scopes: ["admin"]'],
      { maxLength: 2 },
    )
    .map((parts) => `{ ${parts.join(' ')} }`);
  const rule = fc.tuple(fc.array(branch, { minLength: 1, maxLength: 3 }), fc.boolean());
  const seen = { reads: 0, writes: 0 };

  async function holdsUnder(rules) {
    const directives = rules.map(
      ([branches, hasTenant]) =>
        `@auth(anyOf: [${[...branches, ...(hasTenant ? ['{ tenant: "org" }'] : [])]}])`,
    );
    const config = tenantProject({ rule: directives.join(' ') });
    let rows;
    const ROWS = [
      [1, 'x'],
      [2, 'y'],
      [3, null],
    ].map(([id, org]) => ({ id, org, author: 'ann', text: `of ${org}` }));
    const server = await start({
      ...config,
      typeDefs: [config.typeDefs, 'extend type Query { dump: Boolean @public }'],
      resolvers: [
        config.resolvers,
        {
          Query: {
            dump: (_, __, { em, unguarded }) =>
              unguarded(async () => Boolean((rows = await em.execute('select * from doc order by id')))),
          },
        },
      ],
      seed: async ({ em }) =>
        void (await em.insertMany(
          'Doc',
          ROWS.map(({ id: _, ...row }) => row),
        )),
    });
    const viewer = { id: 'ann', roles: ['ADMIN'], tenants: { x: ['ADMIN'], y: ['ADMIN'] }, keyTenant: 'x' };
    for (const document of [
      ...(config.typeDefs.includes('docs:') ? ['{ docs { totalCount nodes { text } } }'] : []),
      '{ all { text } }',
      ...[1, 2, 3].map((id) => `mutation { edit(id: ${id}) { org } }`),
      'mutation { edit(id: 1, org: "y") { org } }',
      'mutation { edit(id: 2, org: "x") { text } }',
      ...['null', '"y"'].map((org) => `mutation { add(org: ${org}) { text } }`),
      'mutation { plant(org: "y") { text } }',
      'mutation { found }',
      'mutation { wipe }',
    ]) {
      const { data, errors = [] } = await server.execute(document, { viewer });
      expect(
        errors.filter(({ extensions }) => !['FORBIDDEN', 'NOT_FOUND'].includes(extensions.code)),
      ).toEqual([]);
      expect(JSON.stringify(data ?? null)).not.toMatch(/of y|of null|"y"|planted|"totalCount":[23]/);
      if (data?.all?.length) seen.reads++;
      if (data?.edit) seen.writes++;
    }
    await server.execute('{ dump }');
    expect(rows.filter(({ org }) => org !== 'x')).toEqual(ROWS.slice(1));
    await server.close();
  }

  await fc.assert(fc.asyncProperty(fc.array(rule, { minLength: 1, maxLength: 2 }), holdsUnder), {
    seed: 18,
    numRuns: Number(process.env.TEST_SEEDS ?? 16),
  });
  expect(Math.min(seen.reads, seen.writes)).toBeGreaterThan(5);
});

test('in a subgraph, it counts for the types whose rule names a tenant', async () => {
  const __resolveReference = ({ id }, { viewer }) => ({ id, whose: viewer?.id ?? 'nobody' });
  const server = await start({
    typeDefs: `${link('"@key"')}
      type Team @key(fields: "id") @auth(tenant: "id") { id: ID!, whose: ID }
      type Profile @key(fields: "id") @auth { id: ID!, whose: ID }
      type Query { a: Int @public }`,
    resolvers: { Team: { __resolveReference }, Profile: { __resolveReference }, Query: { a: () => 1 } },
    accounts: {},
  });
  const viewer = { id: 'ann', tenants: { x: [], y: [] }, keyTenant: 'x' };
  const keys = [...of('Team', 'x', 'y'), ...of('Profile', 'ann')];
  expect(await entities(server, '... on Team { whose } ... on Profile { whose }', keys, { viewer })).toEqual([
    { whose: 'ann' },
    'FORBIDDEN: You are not allowed to access Team.',
    "FORBIDDEN: A tenant's key cannot access Profile.",
  ]);
});

test('it ends with a password reset', async () => {
  const mails = [];
  const accounts = { defaultRoles: ['ADMIN'], tenantKeys: true, mail: { send: (mail) => mails.push(mail) } };
  const { server, key, get } = await withAnn({ accounts });
  await get(null, 'mutation { requestPasswordReset(email: "ann@example.com") }');
  await eventually(() => mails.some(({ kind }) => kind === 'reset'));
  const { token } = mails.find(({ kind }) => kind === 'reset');
  await get(null, `mutation { resetPassword(token: "${token}", newPassword: "another long phrase 7") }`);
  expect(codes(await server.call(key, '{ all { id } }'))).toEqual(['UNAUTHENTICATED']);
});

test('start-up explains a setting that cannot work', async () => {
  const accounts = { tenantKeys: { fields: ['Mutation.wipes'] } };
  expect(await problems(tenantProject({ accounts }))).toEqual([
    expect.stringContaining('There is no root field Mutation.wipes. Did you mean Mutation.wipe?'),
  ]);
  expect(await problems(tenantProject({ auth: {} }))).toEqual([
    expect.stringContaining('Add `auth.identify`'),
  ]);
  const plain = await start({
    typeDefs: 'type Query { a: Int @auth }',
    resolvers: { Query: { a: () => 1 } },
  });
  expect(codes(await plain.execute('{ a }', { viewer: { id: 1, keyTenant: 'x' } }))).toEqual([
    'INTERNAL_SERVER_ERROR',
  ]);
});
