import { expect, test } from '@jest/globals';
import { defineEntity, p } from '@mikro-orm/core';
import { codes, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

const Team = defineEntity({
  name: 'Team',
  properties: { id: p.text().primary(), name: p.text().default('') },
});
const Member = defineEntity({
  name: 'Member',
  properties: { id: p.integer().primary(), team: () => p.manyToOne(Team), user: p.text() },
});

const typeDefs = `
  type Query { teams: [Team!]! @auth }
  type Mutation {
    act: Team @public
    narrowAct: Team @auth(scopes: ["act"])
    run: Int @public
    seen: [ID!]! @public
    rename(id: ID!): Boolean @auth(tenant: "args.id")
  }
  type Team @auth(tenant: "id") { id: ID! }
  type Member @auth(tenant: "team") { id: ID! }`;

const teamsOf = async ({ em }) => (await em.findAll(Team, { orderBy: { id: 'asc' } })).map(({ id }) => id);
const join = ({ em, unguarded }, team) => unguarded(() => em.create(Member, { team, user: 'ann' }));

/** Ann is in the red team. `send` runs a mutation as her, in which the fields `act`, `run` and `narrowAct` do `work`. */
async function open(config, env = {}) {
  let work;
  const act = (_, __, context) => work(context);
  const server = await start(
    {
      typeDefs,
      resolvers: {
        Query: { teams: (_, __, { em }) => em.findAll(Team) },
        Mutation: {
          act,
          run: act,
          narrowAct: act,
          seen: (_, __, context) => teamsOf(context),
          rename: () => true,
        },
      },
      ...config,
    },
    { env },
  );
  const headers = { authorization: `bearer ${server.token({ id: 'ann' })}` };
  const send = (fields, given, options = { headers }) => (
    (work = given),
    server.execute(`mutation { ${fields} }`, options)
  );
  return { server, headers, send };
}

describeOnDatabases('reidentify', (newDatabase) => {
  const openTeams = async (config = {}) =>
    open(
      {
        entities: [Team, Member],
        seed({ em }) {
          em.create(Team, { id: 'blue' });
          em.create(Member, { team: em.create(Team, { id: 'red' }), user: 'ann' });
        },
        auth: {
          async identify({ viewer, em }) {
            if (!viewer) return;
            const members = await em.find(Member, { user: viewer.id });
            const tenants = Object.fromEntries(members.map(({ team }) => [team.id, []]));
            return { ...viewer, tenants: { ...viewer.tenants, ...tenants } };
          },
        },
        ...config,
      },
      { DATABASE_URL: await newDatabase() },
    );

  test.each([
    ['', {}],
    [', in a copy of the context', { context: (context) => ({ ...context }) }],
  ])(
    'the rest of the field, its result and later fields see an uncommitted membership%s',
    async (_name, config) => {
      const { send } = await openTeams(config);
      let seen;
      const result = await send('act { id } seen', async (context) => {
        const before = await teamsOf(context);
        await join(context, 'blue');
        const viewer = await context.reidentify();
        seen = [
          before,
          await teamsOf(context),
          Object.keys(context.viewer.tenants).sort(),
          viewer === context.viewer,
        ];
        return Object.assign(await context.em.findOne(Team, 'blue'), { name: 'Ours' });
      });
      expect(result).toEqual({ data: { act: { id: 'blue' }, seen: ['blue', 'red'] } });
      expect(seen).toEqual([['red'], ['blue', 'red'], ['blue', 'red'], true]);
    },
  );

  test('a viewer that a test names is identified too', async () => {
    const { send } = await openTeams();
    const work = async (context) => (await join(context, 'blue'), await context.reidentify(), { id: 'blue' });
    expect(await send('act { id }', work, { viewer: { id: 'ann' } })).toEqual({
      data: { act: { id: 'blue' } },
    });
  });

  test('a pending write is checked as the old viewer, and cannot admit itself', async () => {
    const { send } = await openTeams();
    const result = await send('act { id } seen', async ({ em, reidentify }) => {
      em.create(Member, { team: 'blue', user: 'ann' });
      await reidentify().catch(() => {});
      return { id: 'blue' };
    });
    expect([result.data, codes(result)]).toEqual([{ act: null, seen: ['red'] }, ['FORBIDDEN']]);
  });

  test('nor can a write whose check is still running', async () => {
    const { send } = await openTeams();
    for (let delay = 0; delay < 200; delay += 20) {
      const result = await send('run seen', async ({ em, reidentify }) => {
        const writing = em.insert(Member, { team: 'blue', user: 'ann' }).catch(() => {});
        for (let tick = 0; tick < delay; tick++) await null;
        await Promise.allSettled([writing, reidentify()]);
      });
      expect([result.data.seen, codes(result)]).toEqual([['red'], ['FORBIDDEN']]);
    }
  });

  test.each([
    ['commits', () => {}, ['blue', 'red']],
    ['is rolled back', () => Promise.reject(new Error('undone')), ['red']],
  ])('it stands or falls with a savepoint that %s', async (_name, end, seen) => {
    const { send } = await openTeams();
    const result = await send('run seen', async (context) => {
      const inSavepoint = async (em) => {
        await join({ ...context, em }, 'blue');
        await context.reidentify();
        await end();
      };
      await context.em.transactional(inSavepoint).catch(() => {});
    });
    expect(result).toEqual({ data: { run: null, seen } });
  });

  test('em.rollback undoes it', async () => {
    const { send } = await openTeams();
    const result = await send('run seen', async (context) => {
      await context.em.begin();
      await join(context, 'blue');
      await context.reidentify();
      await context.em.rollback();
    });
    expect(result).toEqual({ data: { run: null, seen: ['red'] } });
  });

  test('a rollback undoes it', async () => {
    const { send } = await openTeams();
    const result = await send('act { id } seen', async (context) => {
      await join(context, 'blue');
      await context.reidentify();
      // The check on output fails the field.
      return { id: 'green' };
    });
    expect([result.data, codes(result)]).toEqual([{ act: null, seen: ['red'] }, ['FORBIDDEN']]);
  });

  test('an ended membership is gone, for rows already loaded and for later root rules', async () => {
    const { send } = await openTeams();
    let found;
    const result = await send('act { id } rename(id: "red") seen', async ({ em, reidentify }) => {
      await em.findOne(Team, 'red');
      em.remove(await em.findOne(Member, { user: 'ann' }));
      await reidentify();
      found = await em.findOne(Team, 'red');
    });
    expect([found, result.data, codes(result)]).toEqual([
      null,
      { act: null, rename: null, seen: [] },
      ['FORBIDDEN'],
    ]);
  });

  test("the hook does not have the project's filters, as it has none at first", async () => {
    const { send } = await openTeams({
      context: ({ em }) => void em.addFilter('none', { user: '' }, ['Member']),
    });
    let viewer;
    await send('act { id }', async ({ reidentify }) => void (viewer = await reidentify()));
    expect(Object.keys(viewer.tenants)).toEqual(['red']);
  });
});

/** With no database. The hook answers as `later` does once the mutation has begun. */
async function withHook(later, first = () => undefined) {
  let hook = first;
  const { send, server, headers } = await open({
    auth: { identify: (input) => hook(input), manual: ['Team'] },
  });
  const outcome = {};
  async function work(context) {
    hook = later;
    outcome.error = await context.reidentify().then(
      () => undefined,
      (error) => error.message,
    );
    outcome.viewer = context.viewer;
    hook = first;
  }
  return { send, server, headers, work, outcome };
}

test.each([
  ['another id', () => ({ id: 'bob', roles: ['ADMIN'] }), 'auth.identify gave another id'],
  ['nobody', () => null, 'Your credential is no longer valid'],
  ['an error', () => Promise.reject(new Error('away')), 'away'],
])('if the hook gives %s, it throws and the viewer stays', async (_name, later, message) => {
  const { send, work, outcome } = await withHook(later);
  await send('act { id }', work);
  expect(outcome).toMatchObject({
    error: expect.stringContaining(message),
    viewer: { id: 'ann', roles: [] },
  });
});

test('an anonymous caller stays anonymous', async () => {
  const { send, work, outcome } = await withHook(() => ({ id: 'ann' }));
  await send('run', work, {});
  expect(outcome).toEqual({ error: undefined, viewer: null });
});

test('a narrow credential is not widened, even one that the hook made narrow', async () => {
  const wide = () => ({ id: 'ann', roles: ['ADMIN'], scopes: ['act', 'all'], tenants: { red: ['ADMIN'] } });
  const narrow = { id: 'ann', narrow: true, scopes: ['act'] };
  const { send, work, outcome } = await withHook(wide, () => narrow);
  for (const options of [undefined, { viewer: narrow }]) {
    await send('narrowAct { id }', work, options);
    expect(outcome.viewer).toEqual({ ...narrow, roles: [], tenants: { red: [] }, claims: {}, mfa: false });
    await send('run', work, options);
    expect(outcome.viewer).toBe(null);
  }
});

test('with no database, a field that fails undoes it, and one that succeeds does not', async () => {
  const { send, work } = await withHook(({ viewer }) => ({ ...viewer, tenants: { blue: [] } }));
  for (const [end, tenants] of [
    [() => null, ['blue']],
    [() => Promise.reject(new Error('failed')), []],
    [() => new Error('failed'), []],
  ]) {
    let calls = 0;
    let seen;
    await send('a: act { id } b: act { id }', async (context) => {
      if (calls++ === 0) return (await work(context), end());
      seen = Object.keys(context.viewer.tenants);
    });
    expect(seen).toEqual(tenants);
  }
});

test('it says why it cannot run', async () => {
  const errors = [];
  const attempt = ({ reidentify }) => reidentify().catch(({ message }) => void errors.push(message));
  await (await open({})).send('run', attempt);

  const early = await open({ auth: { identify: () => {} }, context: attempt });
  await early.send('run', () => null);

  let release, running;
  const held = new Promise((resolve) => (release = resolve));
  const late = await open({ auth: { identify: () => held } });
  await late.send('run', (context) => void (running = attempt(context)), { viewer: { id: 'ann' } });
  release();
  await running;
  expect(errors).toEqual([
    'reidentify runs auth.identify again, and this project has none.',
    "reidentify works only while a mutation field's resolver runs.",
    'The mutation field ended before reidentify did. Await it.',
  ]);
});
