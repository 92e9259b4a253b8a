import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { defineEntity, p } from '@mikro-orm/core';
import { GraphQLError } from 'graphql';
import { codes, listen, post, problems, send, start } from '../support/server.js';
import { afterTest, eventually, tempFolder } from '../support/services.js';

const typeDefs = `type Query {
  hello: String @public @rateLimit(max: 1, window: "1h", tiers: [{ role: MODERATOR, max: 2 }])
  report: String @auth(requires: MODERATOR) @cacheControl(maxAge: 60)
  order(note: String @auth(requires: ADMIN)): Order @public @auth(mfa: true, dryRun: true)
  export: String @public @rateLimit(max: 1, period: MONTH, key: "org")
  code(phone: String): String @public @rateLimit(max: 1, window: "1h", identityArgs: ["phone"])
}
type Order @auth(anyOf: [{ requires: ADMIN }, { owner: "customer" }]) { id: ID }`;
const answer = () => 'yes';
const open = {
  typeDefs,
  resolvers: { Query: { hello: answer, report: answer, export: answer, code: answer, order: () => null } },
  limits: { keys: { org: ({ request }) => request.headers['x-org'] ?? 'none' } },
};
const guarded = { ...open, console: { rule: { requires: 'ADMIN' } } };
const SERVE = { mode: 'serve' };
const ADMIN = { id: 'admin', roles: ['ADMIN'] };
const OVERVIEW = '{ overview { viewerId } }';
const RESET = 'mutation ($id: ID!) { resetAllowance(id: $id) { owner remaining } }';

async function withConsole(config, options?) {
  const server = await listen(config, options);
  const base = server.url.replace('/graphql', '/console');
  const ask = (query, { viewer = ADMIN, variables, headers } = {}) =>
    post(`${base}/graphql`, query, {
      variables,
      headers: { ...(viewer && { authorization: `bearer ${server.token(viewer)}` }), ...headers },
    });
  async function data(query, variables?) {
    const { body } = await ask(query, { variables });
    expect(body.errors).toBeUndefined();
    return body.data;
  }
  return Object.assign(server, { base, ask, data });
}

async function allowanceBehind({ data }, refused) {
  expect(codes(refused)).toEqual(['RATE_LIMITED']);
  const { refusals } = await data(
    'query ($id: String) { refusals(requestId: $id) { items { allowanceId } } }',
    { id: refused.headers['x-request-id'] },
  );
  const [{ allowanceId: id }] = refusals.items;
  const { allowance } = await data('query ($id: ID!) { allowance(id: $id) { owner max remaining } }', { id });
  return { id, standing: allowance };
}

/** `fetch` does not let a test choose the Host header. */
async function statusAt(url, host) {
  const [response] = await once(request(url, { headers: { host }, agent: false }).end(), 'response');
  return response.resume().statusCode;
}

describe("the console's guard", () => {
  test('under serve there is no console without a rule', async () => {
    const { base, ask } = await withConsole(open, SERVE);
    expect([(await send(base)).status, (await ask(OVERVIEW)).status]).toEqual([404, 404]);
  });

  test('a rule that is unsound stops start-up', async () => {
    const faultOf = async (rule, more = {}) =>
      (await problems({ ...open, ...more, console: { rule } })).join();
    expect((await problems({ ...open, console: true })).join()).toMatch(/^console: .*\{ rule: /);
    expect(await faultOf(undefined)).toBe('console.rule: This key is needed.');
    for (const name of ['tenant', 'owner', 'resource'])
      expect(await faultOf({ anyOf: [{ requires: 'ADMIN', [name]: 'id' }] })).toMatch(/cannot name `tenant`/);
    for (const rule of [{}, { mfa: true }, { anyOf: [{ requires: 'ADMIN' }, {}] }])
      expect(await faultOf(rule)).toMatch(/Every signed-in user could pass it/);
    expect(await faultOf({ requires: 'USER' }, { accounts: {} })).toMatch(/Every new account could pass it/);
    const roles = { USER: { scopes: ['read'] }, ADMIN: { includes: ['USER'] }, MODERATOR: {} };
    expect(await faultOf({ scopes: 'read' }, { accounts: {}, roles })).toMatch(/Every new account/);
    expect(await faultOf({ policy: 'accountSession' }, { accounts: {} })).toMatch(/could pass it/);
    expect(await faultOf({ requires: 'ADMN' })).toBe('console.rule: Unknown role ADMN. Did you mean ADMIN?');
    expect(await faultOf({ policy: 'staff' })).toMatch(/Unknown policy staff/);
    expect(await faultOf({ requires: [] })).toMatch(/at least one/);
    expect(await faultOf({ requires: 'ADMIN', dryRun: true })).toMatch(/dryRun: Unknown key/);
  });

  test('nobody who fails the rule gets anything from any field', async () => {
    const rule = { anyOf: [{ requires: 'ADMIN' }, { scopes: 'support' }] };
    const server = await withConsole({ ...open, console: { rule } }, SERVE);
    const documents = [
      OVERVIEW,
      '{ access { coordinate } }',
      '{ warnings { name } }',
      '{ refusals { capacity } }',
      '{ explain(document: "{ hello }") }',
      '{ draft(coordinate: "Query.hello") }',
      '{ limits { name } }',
      '{ allowances(owner: { viewerId: "a" }) { id } }',
      '{ allowance(id: "a") { id } }',
      '{ hasAccount(viewerId: "a") }',
      '{ cache { isShared } }',
      'mutation { resetAllowance(id: "a") { id } }',
    ];
    for (const document of documents) {
      for (const viewer of [null, { id: 'u', roles: ['MODERATOR'] }]) {
        const { body } = await server.ask(document, { viewer });
        expect([body.data, codes(body)]).toEqual([undefined, [viewer ? 'FORBIDDEN' : 'UNAUTHENTICATED']]);
        expect(body.errors[0].extensions.why).toBeUndefined();
      }
    }
    const { body } = await server.ask('{ __schema { types { name } } }', { viewer: null });
    expect([body.data, codes(body)]).toEqual([undefined, ['GRAPHQL_VALIDATION_FAILED']]);
    const support = await server.ask(OVERVIEW, { viewer: { id: 's', scopes: ['support'] } });
    expect(support.body).toEqual({ data: { overview: { viewerId: 's' } } });
  });

  test("a narrow credential, a tenant's key and a resource token are refused, even with the rule's scope", async () => {
    const viewers = {
      whole: { id: 'a', scopes: ['support'] },
      narrow: { id: 'a', scopes: ['support'], narrow: true },
      tenant: { id: 'a', scopes: ['support'], narrow: true, keyTenant: 't', tenants: { t: ['ADMIN'] } },
      resource: { id: 'resource:Order:1', scopes: ['support'], resource: { type: 'Order', id: '1' } },
      wideTenant: { id: 'a', keyTenant: 't', tenants: { t: ['ADMIN'] } },
    };
    const { ask } = await withConsole({
      ...open,
      auth: { identify: ({ request }) => viewers[request.headers['x-as']] },
      policies: { anyone: () => true },
      console: { rule: { anyOf: [{ scopes: 'support' }, { policy: 'anyone' }] } },
    });
    const each = Object.keys(viewers).map((as) => ask(OVERVIEW, { viewer: null, headers: { 'x-as': as } }));
    expect((await Promise.all(each)).map(({ status }) => status)).toEqual([200, 403, 403, 403, 403]);
  });

  test("a policy has the project's context and row filters", async () => {
    const properties = { id: p.integer().primary(), holder: p.string() };
    // The console's own schema has a type of this name.
    const Place = defineEntity({ name: 'Place', properties });
    const { ask } = await withConsole({
      typeDefs: 'type Query { places: [Place!]! @auth @find } type Place @auth(owner: "holder") { id: ID }',
      entities: [Place],
      seed: ({ em }) => em.create(Place, { id: 1, holder: 'staff' }),
      context: () => ({ least: 1 }),
      policies: { hasDesk: async ({ context }) => (await context.em.count(Place)) >= context.least },
      console: { rule: { policy: 'hasDesk' } },
    });
    const query = '{ access { coordinate } }';
    expect((await ask(query, { viewer: { id: 'staff' } })).body.data.access).toHaveLength(3);
    expect(codes(await ask(query, { viewer: { id: 'guest' } }))).toEqual(['FORBIDDEN']);
  });

  test('its data goes to its own origin alone, whatever http.cors allows', async () => {
    const origin = 'https://app.example.com';
    const { ask, base } = await withConsole({
      ...guarded,
      http: { cors: { origins: [origin], credentials: true } },
    });
    const responses = [
      await ask(OVERVIEW, { headers: { origin } }),
      await ask(OVERVIEW, { headers: { origin, 'sec-fetch-site': 'same-site' } }),
      await send(`${base}/graphql`, {
        method: 'OPTIONS',
        headers: { origin, 'access-control-request-method': 'POST' },
      }),
      await ask(OVERVIEW, { headers: { origin: new URL(base).origin } }),
      await send(base, { headers: { origin, 'sec-fetch-site': 'cross-site' } }),
    ];
    expect(responses.map(({ status }) => status)).toEqual([403, 403, 403, 200, 200]);
    for (const { headers } of responses) {
      expect(Object.keys(headers).filter((name) => name.startsWith('access-control'))).toEqual([]);
      expect(headers['cache-control']).toBe('no-store');
    }
    expect(responses[4].headers['content-security-policy']).toMatch(
      /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'$/,
    );
  });

  test('dev with no rule answers only this machine, under its own names', async () => {
    const { ask, base } = await withConsole(open);
    expect((await ask(OVERVIEW, { viewer: null })).body).toEqual({ data: { overview: { viewerId: null } } });
    expect((await ask(OVERVIEW, { headers: { 'x-forwarded-for': '203.0.113.9' } })).status).toBe(403);
    expect((await ask(OVERVIEW, { headers: { origin: 'http://localhost:1' } })).status).toBe(403);
    const hosts = ['localhost:4000', 'app.localhost', '[::1]:4000', 'example.com', 'localhost.example.com'];
    expect(await Promise.all(hosts.map((host) => statusAt(base, host)))).toEqual([200, 200, 200, 403, 403]);
  });

  test("the project's context function can refuse a caller, unless there is no rule", async () => {
    const context = () => {
      throw new GraphQLError('Name a shop.', { extensions: { code: 'NO_SHOP' } });
    };
    expect(codes(await (await withConsole({ ...guarded, context })).ask(OVERVIEW))).toEqual(['NO_SHOP']);
    expect(codes(await (await withConsole({ ...open, context })).ask(OVERVIEW))).toEqual([]);
  });

  test('dev with no rule refuses a connection from another machine', async () => {
    const server = await start(open);
    const host = createServer((request, response) => {
      Object.defineProperty(request.socket, 'remoteAddress', { value: '192.0.2.7', configurable: true });
      server.handler(request, response);
    });
    await once(host.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => host.close().closeAllConnections());
    const { body } = await post(`http://127.0.0.1:${host.address().port}/console/graphql`, OVERVIEW);
    expect(body.errors[0].message).toMatch(/only this machine/);
  });

  test('a blocked address is refused', async () => {
    const { ask } = await withConsole({ ...guarded, limits: { ...open.limits, block: ['127.0.0.1'] } });
    expect(codes(await ask(OVERVIEW))).toEqual(['FORBIDDEN']);
  });
});

describe("the console's routes", () => {
  test.each(['/console', '/:page'])("yield to a project's %s", async (url) => {
    const { base, ask } = await withConsole({
      ...open,
      routes: [{ method: 'GET', url, handler: () => 'ours' }],
    });
    expect([(await send(base)).body, (await ask(OVERVIEW)).status]).toEqual(['ours', 404]);
  });

  test("leave a mount path that ends as the project's own /console does to GraphQL", async () => {
    const server = await start(
      { ...open, routes: [{ method: 'POST', url: '/console', handler: () => 'ours' }] },
      SERVE,
    );
    const host = createServer(server.handler);
    await once(host.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => host.close().closeAllConnections());
    const { body } = await post(`http://127.0.0.1:${host.address().port}/api/console`, '{ hello }');
    expect(body).toEqual({ data: { hello: 'yes' } });
  });

  test('work under a mount path, without the CORS headers of the host', async () => {
    const server = await start(guarded);
    const host = createServer((request, response) =>
      server.handler(request, response.setHeader('access-control-allow-origin', '*')),
    );
    await once(host.listen(0, '127.0.0.1'), 'listening');
    afterTest(() => host.close().closeAllConnections());
    const page = await fetch(`http://127.0.0.1:${host.address().port}/api/console/`);
    expect(page.url).toMatch(/\/api\/console$/);
    expect(await page.text()).toContain('<script src="console/console.js">');
    const headers = { authorization: `bearer ${server.token(ADMIN)}` };
    const response = await post(new URL('console/graphql', page.url), OVERVIEW, { headers });
    expect(response.body).toEqual({ data: { overview: { viewerId: 'admin' } } });
    expect(response.headers['access-control-allow-origin']).toBeUndefined();
  });

  test("polling spends none of the project's limits, and fills neither the log nor the metrics", async () => {
    const limits = { ...open.limits, default: ['1/1h', { max: 1, period: 'DAY' }] };
    const server = await withConsole({ ...guarded, limits });
    const poll = () => server.data('{ refusals { cursor } }');
    for (let count = 0; count < 3; count++) await poll();
    expect(codes(await server.post('{ report }', { viewer: ADMIN }))).toEqual([]);
    expect(codes(await server.post('{ report }', { viewer: ADMIN }))).toEqual(['RATE_LIMITED']);
    await poll();
    await server.ask(OVERVIEW, { viewer: { id: 'u' } });
    const lines = () =>
      server.logs.filter((line) => line.console).map(({ viewerId, outcome }) => [viewerId, outcome]);
    await eventually(() => lines().length > 1);
    expect(lines()).toEqual([
      ['admin', 'ok'],
      ['u', 'error'],
    ]);
    const metrics = (await send(new URL('/metrics', server.url))).body;
    expect(metrics).toContain('/graphql');
    expect(metrics).not.toMatch(/console|refusals\W+\d*"/);
  });
});

describe("the console's data", () => {
  test('Access gives each place against each role', async () => {
    const root = tempFolder();
    writeFileSync(
      join(root, 'api.graphql'),
      typeDefs.replace('type Query {', 'type Query { lost: String! @public'),
    );
    const { data } = await withConsole({ ...guarded, typeDefs: 'api.graphql' }, { root });
    const { access } = await data(`{ access {
      coordinate limits cache dryRuns warnings { name }
      rules { text on location { file line } } verdicts { caller verdict condition }
    } }`);
    const places = Object.fromEntries(access.map((place) => [place.coordinate, place]));
    const row = (coordinate) => places[coordinate].verdicts.map(({ verdict }) => verdict[0]).join('');
    expect(places.Order.verdicts.map(({ caller }) => caller)).toEqual([
      'anonymous',
      'signed in',
      'ADMIN',
      'MODERATOR',
      'USER',
    ]);
    expect(
      ['Query.hello', 'Query.report', 'Query.order', 'Query.order(note:)', 'Order', 'Order.id'].map(row),
    ).toEqual(['AAAAA', 'RRAAR', 'RCACC', 'RRARR', 'RCACC', 'RCACC']);
    expect(places['Query.report']).toMatchObject({
      cache: '1m',
      rules: [{ text: 'role MODERATOR', on: 'Query.report', location: { file: 'api.graphql', line: 3 } }],
    });
    expect(places['Query.hello'].limits).toEqual(['1 per 1h, 2 for ADMIN, 2 for MODERATOR']);
    expect(places['Query.order']).toMatchObject({ dryRuns: ['second factor'], rules: [{ on: 'Order' }] });
    expect(places['Query.lost'].warnings).toEqual([{ name: 'missing-resolver' }]);
  });

  test("Limits reads an owner's allowances, and a reset is logged", async () => {
    const server = await withConsole(guarded);
    const of = async (owner) =>
      (
        await server.data(
          'query ($owner: Owner!) { allowances(owner: $owner) { id owner max used limit { name } history { used max } } }',
          { owner },
        )
      ).allowances;
    const [viewer, headers] = [{ id: 'ann', roles: ['MODERATOR'] }, { 'x-org': 'secret-org' }];
    await server.post('{ hello export }', { viewer, headers });
    await server.post('{ hello }');

    expect(await of({ viewerId: 'ann', roles: ['MODERATOR'] })).toMatchObject([
      { owner: 'viewer ann', max: 2, used: 1, history: [] },
    ]);
    expect(await of({ ip: '127.0.0.1' })).toMatchObject([{ owner: 'address 127.0.0.1', max: 1, used: 1 }]);
    const [quota] = await of({ key: 'secret-org' });
    expect(quota).toMatchObject({ limit: { name: 'Query.export' }, history: [{ used: 1, max: 1 }] });

    expect(codes(await server.post('{ export }', { headers }))).toEqual(['RATE_LIMITED']);
    expect(await server.data(RESET, { id: quota.id })).toEqual({
      resetAllowance: { owner: 'key secret-org', remaining: 1 },
    });
    expect(codes(await server.post('{ export }', { headers }))).toEqual([]);
    const line = await eventually(() => server.logs.find(({ msg }) => /was reset/.test(msg)));
    expect(line).toMatchObject({ viewerId: 'admin', limit: 'Query.export' });
    expect(JSON.stringify(server.logs)).not.toContain('secret-org');

    const [own] = await of({ viewerId: 'ann' });
    const misnamed = await server.data(RESET, { id: own.id.replace('viewer ann', 'viewer bob') });
    expect(misnamed.resetAllowance.owner).toBe('one caller');
    for (const document of [
      'mutation { resetAllowance(id: "nothing") { id } }',
      '{ allowances(owner: {}) { id } }',
      '{ allowances(owner: { ip: "here" }) { id } }',
      '{ explain(document: "{ hello }", viewer: { roles: [] }) }',
      '{ explain(document: "{ hello }", variables: 3) }',
    ])
      expect(codes(await server.ask(document))).toEqual(['BAD_USER_INPUT']);
  });

  test("a reset records what was used, and a refusal only if it was that allowance's", async () => {
    const server = await withConsole(guarded);
    const call = (query, id) =>
      server.post(query, { viewer: { id: 'ann' }, headers: { 'x-request-id': id } });
    await call('{ export }', 'admitted');
    await call('{ report }', 'other');
    const { id } = await allowanceBehind(server, await call('{ export }', 'spent'));
    for (const requestId of ['spent', 'other'])
      await server.data(`mutation ($id: ID!) { resetAllowance(id: $id, requestId: "${requestId}") { id } }`, {
        id,
      });
    const resets = server.logs.filter(({ msg }) => /was reset/.test(msg));
    expect(resets.map(({ used, max, refusal }) => ({ used, max, refusal }))).toEqual([
      { used: 1, max: 1, refusal: { requestId: 'spent', viewerId: 'ann' } },
      { used: 0, max: 1 },
    ]);
  });

  test("a search finds a limit's refusals by its name", async () => {
    const server = await withConsole({
      ...guarded,
      typeDefs: typeDefs.replace('key: "org"', 'bucket: "downloads"'),
    });
    for (let call = 0; call < 2; call++) await server.post('{ export }');
    const { refusals } = await server.data('{ refusals(search: "Downloads") { items { field } } }');
    expect(refusals.items).toEqual([{ field: 'Query.export' }]);
  });

  test("the console's own refusal names console.rule", async () => {
    const server = await withConsole(guarded);
    await server.ask(OVERVIEW, { viewer: { id: 'ann' } });
    const [refusal] = await eventually(
      () => server.logs.find((line) => line.console && line.refusedBy)?.refusedBy,
    );
    expect(refusal).toMatchObject({
      rule: 'console.rule',
      reason: expect.stringMatching(/^`console.rule` refuses/),
    });
    expect(refusal).not.toHaveProperty('file');
  });

  test('a refusal leads to the allowance that was spent, whatever picked it', async () => {
    const keys = { org: () => ({ key: 'acme', max: 1, window: '2h' }) };
    const server = await withConsole({
      ...guarded,
      typeDefs: typeDefs.replace('max: 1, period: MONTH', 'max: 9, window: "1h"'),
      limits: { keys },
    });
    const cases = [
      ['{ hello }', 'viewer <b>ann</b>'],
      ['{ export }', 'the callers who share one "org" key'],
      ['{ code(phone: "555") }', 'one caller, for one value of the arguments'],
    ];
    for (const [query, owner] of cases) {
      const call = () => server.post(query, { viewer: { id: '<b>ann</b>' } });
      await call();
      const { id, standing } = await allowanceBehind(server, await call());
      expect(standing).toEqual({ owner, max: 1, remaining: 0 });
      await server.data(RESET, { id });
      expect(codes(await call())).toEqual([]);
    }
  });

  test("a reset is logged with who made it, whatever the project's context replaces", async () => {
    const context = () => ({ viewer: { id: 'theirs' }, log: () => undefined, request: null });
    const server = await withConsole({ ...guarded, context });
    await server.post('{ hello }');
    const { id } = await allowanceBehind(server, await server.post('{ hello }'));
    await server.data(RESET, { id });
    expect(server.logs.find(({ msg }) => /was reset/.test(msg))).toMatchObject({ viewerId: 'admin' });
    expect(await server.data(OVERVIEW)).toEqual({ overview: { viewerId: 'admin' } });
  });

  test.each(['{ hello }', '{ export }'])('forged terms in an id change no limit of %s', async (query) => {
    const server = await withConsole(guarded);
    await server.post(query);
    const { id } = await allowanceBehind(server, await server.post(query));
    const [limit, key] = id.split('~');
    for (const forged of [
      `${limit}~${key}~0~`,
      `${limit}.1~${key}~1~0`,
      `${limit}.999999999999999~${key}~9999999999~999999999999999`,
      `${limit}~${key}~9999999999~`,
    ])
      await server.data(
        'mutation ($id: ID!) { resetAllowance(id: $id) { used resetAfter history { end } } }',
        { id: forged },
      );
    expect([codes(await server.post(query)), codes(await server.post(query))]).toEqual([
      [],
      ['RATE_LIMITED'],
    ]);
  });

  test('an admin who is banned can lift the ban', async () => {
    const ban = { after: 1, within: '1h', for: '1h' };
    const server = await withConsole({ ...guarded, limits: { ...open.limits, ban } });
    const call = (query) => server.post(query, { viewer: ADMIN });
    for (let count = 0; count < 2; count++) await call('{ code }');
    const { id, standing } = await allowanceBehind(server, await call('{ report }'));
    expect(standing).toEqual({ owner: 'viewer admin', max: 1, remaining: 0 });
    await server.data(RESET, { id });
    expect(codes(await call('{ report }'))).toEqual([]);
  });

  test('Explain and Cache answer', async () => {
    const server = await withConsole(guarded);
    for (let count = 0; count < 2; count++) await server.post('{ report }', { viewer: ADMIN });
    const { explain, cache } = await server.data(
      '{ explain(document: "{ report }", viewer: { id: "u" }) cache { isShared fields { coordinate hint } } }',
    );
    expect(explain.verdict).toBe('refused');
    expect(cache).toEqual({ isShared: false, fields: [{ coordinate: 'Query.report', hint: '1m' }] });
  });

  test("an account signs in beside the app's cookies, and its reset is in the audit log", async () => {
    const root = tempFolder();
    writeFileSync(join(root, 'documents.json'), JSON.stringify({ hello: '{ hello }' }));
    const server = await withConsole(
      {
        ...guarded,
        accounts: { cookies: true, onCreate: (account) => void (account.roles = [account.name]) },
        documents: { manifest: 'documents.json', only: true },
      },
      { root },
    );
    const password = 'a long enough password';
    async function signUp(email, name) {
      const { data } = await server.execute(
        `mutation { signUp(email: "${email}", password: "${password}", name: "${name}") { account { id } } }`,
      );
      return data.signUp.account.id;
    }
    const [boss, customer] = [
      await signUp('boss@example.com', 'ADMIN'),
      await signUp('mod@example.com', 'MODERATOR'),
    ];
    const session = (path, body, headers?) => post(`${server.base}/${path}`, body, { headers });

    expect(codes(await session('sign-in', { email: 'boss@example.com', password: 'wrong' }))).toEqual([
      'UNAUTHENTICATED',
    ]);
    const signedIn = await session('sign-in', { email: 'boss@example.com', password });
    expect(signedIn.headers['set-cookie']).toBeUndefined();
    const { refreshToken } = signedIn.body.data.session;
    const { accessToken } = (await session('refresh', { refreshToken })).body.data.session;
    const as = { viewer: null, headers: { authorization: `bearer ${accessToken}` } };

    const known = `{ id: hasAccount(viewerId: "${customer}") email: hasAccount(viewerId: "Mod@example.com") other: hasAccount(viewerId: "42") }`;
    expect((await server.ask(known, as)).body.data).toEqual({ id: true, email: true, other: false });
    const [{ id, max }] = (
      await server.ask(`{ allowances(owner: { viewerId: "mod@example.com" }) { id max limit { name } } }`, as)
    ).body.data.allowances.filter(({ limit }) => limit.name === 'Query.hello');
    expect(max).toBe(2);
    expect(codes(await server.ask(RESET, { ...as, variables: { id } }))).toEqual([]);
    const events = await server.execute(
      '{ accountEvents(event: "ALLOWANCE_RESET") { nodes { actorId accountId details } } }',
      { viewer: ADMIN },
    );
    expect(events.data.accountEvents.nodes).toEqual([
      { actorId: boss, accountId: customer, details: expect.stringContaining('"limit":"Query.hello"') },
    ]);

    expect((await session('sign-out', {}, as.headers)).body).toEqual({ data: { signOut: true } });
    expect(codes(await server.ask(OVERVIEW, as))).toEqual(['UNAUTHENTICATED']);
  });
});
