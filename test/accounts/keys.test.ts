import { listen, post } from '../support/server.js';
import { describeOnDatabases, eventually } from '../support/services.js';
import { bearer, client, PASSWORD, signUp, stored } from './factors.js';

const CONFIG = {
  roles: { USER: { scopes: ['orders:read'] }, ADMIN: { includes: ['USER'], scopes: ['orders:refund'] } },
  typeDefs: `
    type Query {
      order: Order @auth(scopes: ["orders:read"])
      refunds: Int @auth(scopes: ["orders:refund"])
      hidden: Int @auth(scopes: ["named:here"])
      staff: Int @auth(requires: ADMIN)
      vault: Int @auth(mfa: true)
      report: Int @auth(scopes: ["orders:read"]) @rateLimit(max: 1, window: "1h", tiers: [{ role: ADMIN, max: 3 }])
    }
    type Order { id: ID, margin: Int @auth(requires: ADMIN) }`,
  resolvers: {
    Query: {
      order: () => ({ id: 1, margin: 5 }),
      ...Object.fromEntries(['refunds', 'hidden', 'staff', 'vault', 'report'].map((name) => [name, () => 1])),
    },
  },
};
const INVALID = 'UNAUTHENTICATED INVALID';
const READ = 'scopes: ["orders:read"]';

const create = (args = '', name = 'CI') =>
  `mutation { createApiKey(name: "${name}" ${args}) { secret apiKey { id } } }`;
const revoke = (id) => `mutation { revokeApiKey(id: "${id}") }`;

describeOnDatabases('API keys', (newDatabase) => {
  /** Ann is an admin. */
  async function open(accounts = {}, config = {}) {
    const url = await newDatabase();
    const server = await listen(
      { ...CONFIG, ...config, accounts: { defaultRoles: ['ADMIN'], ...accounts } },
      { env: { DATABASE_URL: url } },
    );
    const ann = await signUp(server);
    async function key(args?, owner = ann) {
      const { secret, apiKey } = await owner.ask(create(args));
      return { secret, id: apiKey.id, ask: client(server, { 'x-api-key': secret }) };
    }
    return { url, server, ann, key };
  }

  test('a key without scopes acts as its account, in either header, until its owner revokes it', async () => {
    const { url, server, ann, key } = await open();
    const { secret, id, ask } = await key();
    expect(await ask('{ me { id } }')).toEqual({ id: ann.id });
    expect(await client(server, bearer(secret))('{ staff }')).toBe(1);
    expect(await ask('{ vault }')).toMatch(/MFA_REQUIRED/);
    for (const wrong of ['gwk_', `gwk_${'a'.repeat(43)}${secret.slice(47)}`, `${secret}A`])
      expect(await client(server, { 'x-api-key': wrong })('{ staff }')).toBe(INVALID);

    const rows = await stored(url, 'select * from gatewright_api_keys');
    expect(rows).toHaveLength(1);
    expect(JSON.stringify([rows, server.logs])).not.toContain(secret.slice(10, 47));

    const bob = await signUp(server, 'bob@example.com');
    expect([
      await bob.ask('{ apiKeys { id } }'),
      await bob.ask(revoke(id)),
      await ann.ask(revoke('\\u0000')),
    ]).toEqual([[], false, false]);
    expect(await ask('{ staff }')).toBe(1);
    expect(await ann.ask(revoke(id))).toBe(true);
    expect(await ask('{ staff }')).toBe(INVALID);
  });

  test('it is listed, its use is written once a minute, and it expires', async () => {
    const { url, server, ann, key } = await open();
    const { secret, id, ask } = await key(`${READ} ttl: "5m"`);
    const [listed] = await ann.ask('{ apiKeys { id name prefix scopes createdAt expiresAt lastUsedAt } }');
    expect(listed).toMatchObject({
      id,
      name: 'CI',
      prefix: secret.slice(0, 10),
      scopes: ['orders:read'],
      lastUsedAt: null,
    });
    expect(Date.parse(listed.expiresAt) - Date.parse(listed.createdAt)).toBe(300_000);

    const lastUse = async () => Date.parse((await ann.ask('{ apiKeys { lastUsedAt } }'))[0].lastUsedAt);
    await ask('{ order { id } }');
    await eventually(async () => (await lastUse()) > 0);
    const first = await lastUse();
    server.clock.advance('1s');
    await ask('{ order { id } }');
    expect(await lastUse()).toBe(first);
    server.clock.advance('1m');
    await ask('{ order { id } }');
    await eventually(async () => (await lastUse()) > first + 60_000);

    server.clock.advance('4m');
    expect(await ask('{ order { id } }')).toBe('UNAUTHENTICATED EXPIRED');
    expect(await stored(url, 'select id from gatewright_api_keys')).toEqual([{ id }]);
  });

  test("an admin's key with a scope is no admin, even at a nested field", async () => {
    const { server, key } = await open();
    const { secret, ask } = await key(READ);
    const { body } = await post(server.url, '{ order { id margin } }', { headers: bearer(secret) });
    expect(body.data).toEqual({ order: { id: '1', margin: null } });
    expect(body.errors).toMatchObject([{ path: ['order', 'margin'], extensions: { code: 'FORBIDDEN' } }]);
    expect(await ask('{ order { id } }')).toEqual({ id: '1' });
    for (const query of ['{ staff }', '{ refunds }', '{ me { id } }'])
      expect(await ask(query)).toBe('FORBIDDEN');
  });

  test.each([
    ['', {}],
    [' through auth.identify', { auth: { identify: ({ viewer }) => viewer && { ...viewer, tenants: {} } } }],
  ])('two keys of one account are one caller, in its tier%s', async (_, config) => {
    const { ann, key } = await open({}, config);
    const callers = [await key(READ), await key(READ), await key()];
    const outcomes = [];
    for (const { ask } of [...callers, callers[0], ann]) outcomes.push(await ask('{ report }'));
    expect(outcomes).toEqual([1, 1, 1, 'RATE_LIMITED', 'RATE_LIMITED']);
  });

  test('a key never holds more than its account does now', async () => {
    const { server, ann, key } = await open();
    const bob = await signUp(server, 'bob@example.com');
    const [whole, narrow] = [await key('', bob), await key('scopes: ["orders:read", "orders:refund"]', bob)];
    expect([await whole.ask('{ staff }'), await narrow.ask('{ refunds }')]).toEqual([1, 1]);

    await ann.ask(`mutation { setAccountRoles(id: "${bob.id}", roles: ["USER"]) { id } }`);
    expect([await whole.ask('{ staff }'), await narrow.ask('{ refunds }')]).toEqual([
      'FORBIDDEN',
      'FORBIDDEN',
    ]);
    expect(await narrow.ask('{ order { id } }')).toEqual({ id: '1' });
    expect(await bob.ask(create('scopes: ["orders:refund"]'))).toBe('BAD_USER_INPUT');

    await ann.ask(`mutation { disableAccount(id: "${bob.id}") { id } }`);
    for (const { ask } of [whole, narrow]) expect(await ask('{ order { id } }')).toBe(INVALID);
  });

  test('a key cannot make keys or change credentials', async () => {
    const { key } = await open();
    const proof = `password: "${PASSWORD}", code: "123456"`;
    for (const { id, ask } of [await key(), await key(READ)]) {
      for (const document of [
        create(),
        revoke(id),
        `mutation { changePassword(currentPassword: "${PASSWORD}", newPassword: "${PASSWORD}!") { expiresIn } }`,
        `mutation { enrolTotp(${proof}) { secret } }`,
        'mutation { confirmTotp(code: "123456") { recoveryCodes } }',
        `mutation { disableTotp(${proof}) { expiresIn } }`,
        `mutation { regenerateRecoveryCodes(${proof}) }`,
        'mutation { stepUp(code: "123456") { expiresIn } }',
      ])
        expect([document, await ask(document)]).toEqual([document, 'FORBIDDEN']);
    }
  });

  test('bad input makes no key, and requests at once cannot pass the bound', async () => {
    const { ann } = await open({ maxApiKeys: 2 });
    for (const document of [
      create('scopes: []'),
      create('scopes: ["named:here"]'),
      create('ttl: "90"'),
      create('ttl: ""'),
      create('', ' '),
      create('', 'a\\u0000'),
    ])
      expect([document, await ann.ask(document)]).toEqual([document, 'BAD_USER_INPUT']);
    const outcomes = await Promise.all([1, 2, 3, 4, 5].map(() => ann.ask(create())));
    expect(outcomes.filter((each) => each === 'CONFLICT')).toHaveLength(3);
    expect(await ann.ask('{ apiKeys { id } }')).toHaveLength(2);
  });
});
