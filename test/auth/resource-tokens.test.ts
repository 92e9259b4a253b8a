import { describe, expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { createClient } from '@redis/client';
import jwt from 'jsonwebtoken';
import { codes, listen, problems, SECRET } from '../support/server.js';
import { describeOnDatabases, describeWith, startRedis } from '../support/services.js';

const entities = [new EntitySchema({ name: 'Note', properties: { id: { type: 'number', primary: true } } })];
const grant = (id) => ({ type: 'Link', id, scopes: ['link'], ttl: '5m' });

/** `run` calls `work` with its context. */
async function links(more = {}, env = {}) {
  let work;
  const server = await listen(
    {
      typeDefs: `
        type Link { id: ID }
        type Invoice { id: ID }
        type Query {
          link(id: ID): Link @auth(resource: "args.id", scopes: ["link"])
          invoice(id: ID): Invoice @auth(resource: "args.id", scopes: ["invoice"])
          account(id: ID): Int @auth(owner: "args.id", scopes: ["link"])
          hinted: String @public @cacheControl(maxAge: 60)
        }
        type Mutation { run: String @public, own: String @auth(scopes: ["link"]) }`,
      resolvers: {
        Query: {
          link: (_, args) => args,
          invoice: (_, args) => args,
          account: () => 1,
          hinted: (_, __, { tokens }) => tokens.issue(grant(5)),
        },
        Mutation: { run: (_, __, context) => work(context), own: (_, __, context) => work(context) },
      },
      ...more,
    },
    { env },
  );
  const ask = (query, token) =>
    server.execute(query, { headers: token ? { authorization: `Bearer ${token}` } : {} });
  async function run(given, token?) {
    work = given;
    const { data, errors } = await ask(`mutation { it: ${token ? 'own' : 'run'} }`, token);
    return errors?.[0].extensions.code ?? data.it;
  }
  return {
    ...server,
    ask,
    run,
    issue: (id = 5) => run(({ tokens }) => tokens.issue(grant(id))),
    revoke: (id = 5) => run(({ tokens }) => tokens.revoke({ type: 'Link', id })),
    async opens(token, id = 5) {
      const { extensions } = (await ask(`{ link(id: ${id}) { id } }`, token)).errors?.[0] ?? {};
      return extensions ? (extensions.reason ?? extensions.code) : true;
    },
  };
}

test('a token opens its own resource, until it expires, and nothing else', async () => {
  const server = await links({
    auth: { identify: ({ viewer }) => viewer && { id: '5', scopes: ['invoice'] } },
  });
  const token = await server.issue();
  expect([await server.opens(token), await server.opens(token, 6)]).toEqual([true, 'FORBIDDEN']);
  const others = await server.ask('{ invoice(id: 5) { id } account(id: 5) }', token);
  expect(codes(others)).toEqual(['FORBIDDEN', 'FORBIDDEN']);
  expect(await server.run(({ viewer }) => viewer.id, token)).toBe('resource:Link:5');
  server.clock.advance('301s');
  expect(await server.opens(token)).toBe('EXPIRED');
});

test("it is not signed as a person's token is", async () => {
  const server = await links();
  const token = await server.issue();
  expect(() => jwt.verify(token, SECRET)).toThrow('invalid signature');
  const copy = jwt.sign(jwt.decode(token), SECRET, { header: { typ: 'resource+jwt' } });
  expect(await server.opens(copy)).toBe('INVALID');
});

test.each([
  [{ scopes: ['link', 'invoice'] }, 'a token for this Link would open the Invoice of the same id'],
  [{ id: undefined }, 'This Link has no `id`.'],
  [{ type: '' }, '`type` is the name of a type'],
  [{ scopes: [] }, 'needs `scopes`'],
  [{ scopes: ['link invoice'] }, 'needs `scopes`'],
  [{ ttl: 300 }, 'needs a `ttl`'],
])('issuing with %j is refused', async (change, message) => {
  const { run } = await links();
  expect(await run(({ tokens }) => tokens.issue({ ...grant(5), ...change }).catch(String))).toContain(
    message,
  );
});

test('a response that holds a new token is never reused', async () => {
  const { headers } = await (await links()).get('{ hinted }');
  expect(headers['cache-control']).toBe('no-store');
});

test('a `resource` rule needs a secret, even beside `identify`', async () => {
  const config = {
    typeDefs: 'type Query { a(id: ID): ID @auth(resource: "args.id", scopes: ["a"]) }',
    auth: { identify: () => null },
  };
  expect(await problems(config, { mode: 'serve', env: { JWT_SECRET: '' } })).toEqual([
    expect.stringContaining('rules that need a resource token'),
  ]);
});

/** What every store of grants does. `pair` gives two instances that share one. */
function revocation(pair) {
  test('revoking ends the tokens of that resource at once, on every instance', async () => {
    const [one, two] = await pair();
    const [first, second, other] = [await one.issue(), await two.issue(), await two.issue(6)];
    expect([await two.opens(first), await two.opens(second)]).toEqual([true, true]);
    await two.run(({ tokens }) => tokens.revoke({ type: 'Invoice', id: 6 }));
    await two.revoke('5');
    await two.issue();
    expect([await one.opens(first), await one.opens(second), await one.opens(other, 6)]).toEqual([
      'INVALID',
      'INVALID',
      true,
    ]);
  });

  test('a token issued right after a revocation works', async () => {
    const [one, two] = await pair();
    const old = await one.issue();
    const renewed = await one.run(async ({ tokens }) => {
      await tokens.revoke({ type: 'Link', id: 5 });
      return tokens.issue(grant(5));
    }, old);
    expect([await two.opens(old), await two.opens(renewed)]).toEqual(['INVALID', true]);
  });
}

describe('in memory', () => {
  revocation(async () => Array(2).fill(await links()));

  test('a restart ends every token', async () => {
    expect(await (await links()).opens(await (await links()).issue())).toBe('INVALID');
  });
});

describeWith(['redis-server'], 'on Redis', () => {
  const pair = async (redis?) => {
    const env = { REDIS_URL: (redis ?? (await startRedis())).url };
    return [await links({}, env), await links({}, env)];
  };
  revocation(pair);

  test('an outage refuses tokens, and a flush revives none', async () => {
    const redis = await startRedis();
    const [server] = await pair(redis);
    const revoked = await server.issue();
    await server.revoke();
    const live = await server.issue();
    const client = await createClient({ url: redis.url }).connect();
    const [key] = await client.keys('gatewright:grant:*');
    expect(await client.ttl(key)).toBeGreaterThan(0);
    await client.flushAll();
    client.destroy();
    expect([await server.opens(revoked), await server.opens(live)]).toEqual(['INVALID', 'INVALID']);
    await redis.kill();
    expect([await server.opens(live), await server.revoke()]).toEqual([
      'SERVICE_UNAVAILABLE',
      'SERVICE_UNAVAILABLE',
    ]);
  });
});

describeOnDatabases('grants', (newDatabase) => {
  const pair = async () => {
    const env = { DATABASE_URL: await newDatabase() };
    return [await links({ entities }, env), await links({ entities }, env)];
  };
  revocation(pair);

  test('tokens and revocations outlast a restart, and a rotation of the secret', async () => {
    const env = { DATABASE_URL: await newDatabase() };
    const before = await links({ entities }, env);
    const [revoked, live] = [await before.issue(), await before.issue(6)];
    await before.revoke();
    await before.close();
    const after = await links(
      { entities },
      { ...env, JWT_SECRET: 'n'.repeat(40), JWT_SECRET_PREVIOUS: SECRET },
    );
    expect([await after.opens(revoked), await after.opens(live, 6)]).toEqual(['INVALID', true]);
  });

  test('a mutation that rolls back has revoked nothing and issued nothing', async () => {
    const [server] = await pair();
    const old = await server.issue();
    let unborn;
    await server.run(async ({ tokens }) => {
      await tokens.revoke({ type: 'Link', id: 5 });
      unborn = await tokens.issue(grant(5));
      throw new Error('Undone.');
    });
    expect([await server.opens(old), await server.opens(unborn)]).toEqual([true, 'INVALID']);
  });

  test('a token that is revoked while it is refreshed gets no successor', async () => {
    const [one, two] = await pair();
    const refresh = async ({ tokens }) => (await two.revoke(), tokens.issue(grant(5)));
    expect(await one.run(refresh, await one.issue())).toBe('UNAUTHENTICATED');
  });

  test('grants are swept once their last token has expired', async () => {
    const [server] = await pair();
    const long = await server.run(({ tokens }) => tokens.issue({ ...grant(5), ttl: '1d' }));
    await server.issue(5);
    await server.issue(6);
    server.clock.advance('2h');
    await server.issue(7);
    const count = async ({ em }) => (await em.execute('select * from gatewright_resource_grants')).length;
    expect([await server.run(count), await server.opens(long)]).toEqual(['2', true]);
  });

  test('a token is refused when its grant cannot be read', async () => {
    const [server] = await pair();
    const token = await server.issue();
    await server.run(async ({ em }) => void (await em.execute('drop table gatewright_resource_grants')));
    expect(await server.opens(token)).toBe('SERVICE_UNAVAILABLE');
  });
});
