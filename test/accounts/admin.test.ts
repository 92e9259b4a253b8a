import { expect, test } from '@jest/globals';
import { defineEntity, p } from '@mikro-orm/core';
import { Account } from 'gatewright';
import { codes, listen, problems } from '../support/server.js';
import { describeOnDatabases, eventually } from '../support/services.js';
import { ask, get, PASSWORD, query, SCHEMA, SIGN_IN, signIn, signUp } from './admin-project.js';

const ADMIN = { id: 'auditor', roles: ['ADMIN'] };
const PAGE = 'pageInfo { hasNextPage endCursor }';
const setRoles = (id, roles) =>
  `mutation { setAccountRoles(id: "${id}", roles: ${JSON.stringify(roles)}) { roles } }`;
const disable = (id) => `mutation { disableAccount(id: "${id}") { disabled } }`;
const enable = (id) => `mutation { enableAccount(id: "${id}") { disabled } }`;
const remove = (id) => `mutation { deleteAccount(id: "${id}") }`;
const ME = '{ me { roles } }';

test('a retention that is no duration stops the start', async () => {
  expect(await problems({ typeDefs: SCHEMA, accounts: { auditRetention: '90' } })).toEqual([
    expect.stringContaining('Write a positive number and a unit'),
  ]);
});

describeOnDatabases('managing accounts', (newDatabase) => {
  /** Ann is an admin, and Bob is not. */
  async function open(config = {}, role = 'ADMIN') {
    const url = await newDatabase();
    const again = () => listen({ typeDefs: SCHEMA, accounts: {}, ...config }, { env: { DATABASE_URL: url } });
    const server = await again();
    const person = ({ account, accessToken }) => ({ id: account.id, token: accessToken });
    await signUp(server, 'ann@example.com');
    await query(url, `update gatewright_accounts set roles = '["${role}"]'`);
    const ann = person(await signIn(server, 'ann@example.com'));
    const bob = person(await signUp(server, 'bob_b@example.com'));
    return { url, server, again, ann, bob, admin: (...args) => get(server, ann.token, ...args) };
  }

  test('accounts come in pages, and a search is plain text', async () => {
    const { server, ann, admin } = await open();
    await signUp(server, "o'cy@example.org");
    const LIST = `query ($search: String, $after: String, $first: Int = 2) {
      accounts(search: $search, first: $first, after: $after) { nodes { email } ${PAGE} } }`;
    const emails = ({ nodes }) => nodes.map(({ email }) => email);
    const first = await admin(LIST);
    expect([emails(first), first.pageInfo.hasNextPage]).toEqual([
      ['ann@example.com', 'bob_b@example.com'],
      true,
    ]);
    const second = await admin(LIST, { after: first.pageInfo.endCursor });
    expect([emails(second), second.pageInfo.hasNextPage]).toEqual([["o'cy@example.org"], false]);
    for (const [search, found] of [
      [' ANN@', ['ann@example.com']],
      ['_', ['bob_b@example.com']],
      ["'", ["o'cy@example.org"]],
      ['%', []],
      ['?', []],
      ['\\', []],
    ])
      expect(emails(await admin(LIST, { search }))).toEqual(found);
    for (const bad of [{ after: 'nonsense' }, { first: -1 }, { search: '\0' }])
      expect(codes(await ask(server, ann.token, LIST, bad))).toEqual(['BAD_USER_INPUT']);
  });

  test("only an admin reads, and only an admin's session changes", async () => {
    const { server, ann, bob, admin } = await open();
    const { secret } = await admin('mutation { createApiKey(name: "ci") { secret } }');
    for (const change of [setRoles(bob.id, ['ADMIN']), disable(bob.id), enable(bob.id), remove(bob.id)]) {
      expect(codes(await ask(server, null, change))).toEqual(['UNAUTHENTICATED']);
      expect(codes(await ask(server, bob.token, change))).toEqual(['FORBIDDEN']);
      expect(codes(await ask(server, secret, change))).toEqual(['FORBIDDEN']);
    }
    for (const read of ['{ accounts { nodes { id } } }', '{ accountEvents { nodes { id } } }']) {
      expect(codes(await ask(server, bob.token, read))).toEqual(['FORBIDDEN']);
      expect(codes(await ask(server, secret, read))).toEqual([]);
    }
    expect(codes(await ask(server, ann.token, disable('nobody')))).toEqual(['NOT_FOUND']);
  });

  test('roles, disabling and deletion hold from the next request', async () => {
    const { server, ann, bob, admin } = await open();
    expect(await get(server, bob.token, ME)).toEqual({ roles: ['USER'] });
    expect((await ask(server, ann.token, setRoles(bob.id, ['ADMN']))).errors).toMatchObject([
      { message: 'Unknown role ADMN. Did you mean ADMIN?', extensions: { code: 'BAD_USER_INPUT' } },
    ]);
    expect(await admin(setRoles(bob.id, ['ADMIN', 'ADMIN']))).toEqual({ roles: ['ADMIN'] });
    expect((await get(server, bob.token, '{ accounts { nodes { id } } }')).nodes).toHaveLength(2);

    expect(await admin(disable(bob.id))).toEqual({ disabled: true });
    expect(codes(await ask(server, bob.token, ME))).toEqual(['UNAUTHENTICATED']);
    await expect(signIn(server, 'bob_b@example.com')).rejects.toThrow('UNAUTHENTICATED');
    expect(await admin(enable(bob.id))).toEqual({ disabled: false });
    expect(codes(await ask(server, bob.token, ME))).toEqual(['UNAUTHENTICATED']);

    const { accessToken } = await signIn(server, 'bob_b@example.com');
    await get(server, accessToken, ME);
    expect(await admin(remove(bob.id))).toBe(true);
    expect(codes(await ask(server, accessToken, ME))).toEqual(['UNAUTHENTICATED']);
  });

  test('the last enabled admin stays, whichever role makes them one', async () => {
    const roles = { USER: {}, STAFF: {}, OWNER: { includes: ['STAFF'] } };
    const { server, ann, bob, admin } = await open({ roles, accounts: { adminRole: 'STAFF' } }, 'OWNER');
    await admin(setRoles(bob.id, ['STAFF']));
    await admin(disable(bob.id));
    for (const change of [setRoles(ann.id, ['USER']), disable(ann.id), remove(ann.id)]) {
      const { errors } = await ask(server, ann.token, change);
      expect(errors).toMatchObject([{ extensions: { code: 'CONFLICT', reason: 'LAST_ADMIN' } }]);
    }
    expect(await admin(setRoles(ann.id, ['STAFF']))).toEqual({ roles: ['STAFF'] });
    await admin(enable(bob.id));
    expect(await admin(remove(ann.id))).toBe(true);
  });

  test('of two admins who step down at once, on two servers, one stays', async () => {
    const { server, again, ann, bob, admin } = await open();
    const other = await again();
    await admin(setRoles(bob.id, ['ADMIN']));
    const pair = [
      { ...ann, server },
      { ...bob, server: other },
    ];
    for (let round = 0; round < 4; round++) {
      // With no Redis, a server hears of the other's change within a second or so.
      for (const one of pair)
        await eventually(async () => (await get(one.server, one.token, ME)).roles.includes('ADMIN'));
      const results = await Promise.all(pair.map((one) => ask(one.server, one.token, setRoles(one.id, []))));
      expect(results.flatMap(codes)).toEqual(['CONFLICT']);
      const [stayed, left] = results[0].errors ? pair : pair.toReversed();
      await get(stayed.server, stayed.token, setRoles(left.id, ['ADMIN']));
    }
  });

  test.each(['no action', 'restrict'])('an account that rows refer to with %s is kept', async (rule) => {
    const Note = defineEntity({
      name: 'Note',
      properties: { id: p.integer().primary(), author: () => p.manyToOne(Account).deleteRule(rule) },
    });
    const { url, server, ann, bob, admin } = await open({ entities: [Note] });
    await query(url, `insert into note (author_id) values ('${bob.id}')`);
    expect((await ask(server, ann.token, remove(bob.id))).errors).toMatchObject([
      { extensions: { code: 'CONFLICT', reason: 'ACCOUNT_IN_USE' } },
    ]);
    expect(await get(server, bob.token, ME)).toEqual({ roles: ['USER'] });
    await query(url, 'delete from note');
    expect(await admin(remove(bob.id))).toBe(true);
  });

  test('the audit log is paged, and outlives an account', async () => {
    const { server, ann, bob, admin } = await open();
    await ask(server, null, SIGN_IN, { email: 'bob_b@example.com', password: `not ${PASSWORD}` });
    await signIn(server, 'bob_b@example.com');
    await admin(setRoles(bob.id, []));
    await admin(remove(bob.id));
    const EVENTS = `query ($after: String, $event: String) {
      accountEvents(accountId: "${bob.id}", event: $event, first: 2, after: $after) {
        nodes { event createdAt actorId ip details } ${PAGE} } }`;
    const first = await admin(EVENTS);
    const by = { actorId: ann.id, ip: '127.0.0.1', createdAt: new Date(server.clock.now()).toISOString() };
    expect(first.nodes).toEqual([
      { ...by, event: 'ACCOUNT_DELETED', details: '{"email":"bob_b@example.com"}' },
      { ...by, event: 'ROLES_CHANGED', details: '{"from":["USER"],"to":[]}' },
    ]);
    const second = await admin(EVENTS, { after: first.pageInfo.endCursor });
    expect(second.nodes.map(({ event }) => event)).toEqual(['SIGNED_IN', 'SIGN_IN_FAILED']);
    expect((await admin(EVENTS, { event: 'SIGNED_IN' })).nodes).toHaveLength(1);
  });

  test("a stranger's long text makes no long entry", async () => {
    const { url, server } = await open();
    const email = `${'x'.repeat(50_000)}\0@example.com`;
    const variables = { email, password: PASSWORD };
    await server.post(SIGN_IN, { variables, headers: { 'user-agent': 'y'.repeat(5000) } });
    const rows = await query(url, "select * from gatewright_audit where event = 'SIGN_IN_FAILED'");
    expect(rows).toHaveLength(1);
    expect(JSON.stringify(rows).length).toBeLessThan(1000);
  });

  test('an event past its retention is hidden, and then deleted', async () => {
    const { url, server, again, bob } = await open({ accounts: { auditRetention: '2d' } });
    const old = `account_id = '${bob.id}'`;
    await query(url, `update gatewright_audit set created_at = created_at - ${3 * 86_400_000} where ${old}`);
    const { data } = await server.execute('{ accountEvents { nodes { accountId } } }', { viewer: ADMIN });
    expect(data.accountEvents.nodes).not.toEqual([]);
    expect(data.accountEvents.nodes).not.toContainEqual({ accountId: bob.id });
    await again();
    expect(await query(url, 'select id from gatewright_audit')).toHaveLength(data.accountEvents.nodes.length);
  });
});
