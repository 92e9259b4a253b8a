import { describe, expect, test } from '@jest/globals';
import { defineEntity, p } from '@mikro-orm/core';
import { codes, listen, problems, start } from '../support/server.js';

const ann = { id: 'ann', tenants: { red: ['USER'], blue: ['ADMIN'] } };
const policies = { isOpen: ({ object }) => !object.closed };

/** Gives a function that runs code in a resolver. It gives what the code gives, or the error that it throws. */
async function inResolver(types, config = {}) {
  let work, outcome;
  const server = await start({
    policies,
    ...config,
    typeDefs: `type Query { run: Int @public } ${types}`,
    resolvers: {
      Query: {
        async run(_, __, context) {
          outcome = await Promise.resolve(context)
            .then(work)
            .catch((error) => `${error.extensions?.code ?? error.name}: ${error.message}`);
        },
      },
    },
  });
  return async (viewer, code) => ((work = code), await server.execute('{ run }', { viewer }), outcome);
}

describe('with no database', () => {
  const NOTE = `type Tag { id: ID } type Note @auth(tenant: "team") @auth(owner: "author", policy: "isOpen", on: [UPDATE]) { id: ID }`;
  const manual = { auth: { manual: ['Note'] } };

  test.each([
    ['READ', { team: 'red', author: 'bob' }, true],
    ['READ', { team: 'green', author: 'ann' }, false],
    ['READ', {}, false],
    ['UPDATE', { team: 'red', author: { id: 'ann' } }, true],
    ['UPDATE', { team: 'red', author: 'bob' }, false],
    ['UPDATE', { team: 'red', author: 'ann', closed: true }, false],
    ['DELETE', { team: 'red', author: 'bob' }, true],
  ])('can %s %j: %p', async (action, row, expected) => {
    const run = await inResolver(NOTE, manual);
    expect(await run(ann, ({ can }) => can(action, row, 'Note'))).toBe(expected);
    expect(await run(ann, ({ authorize }) => authorize(action, row, 'Note'))).toBe(
      expected ? undefined : `FORBIDDEN: You are not allowed to ${action.toLowerCase()} this Note.`,
    );
  });

  test('an anonymous caller is asked to sign in, and may do what no rule names', async () => {
    const run = await inResolver(NOTE, manual);
    expect(await run(null, ({ authorize }) => authorize('READ', {}, 'Note'))).toBe(
      'UNAUTHENTICATED: Sign in to read this Note.',
    );
    expect(await run(null, ({ can }) => can('DELETE', {}, 'Tag'))).toBe(true);
  });

  test.each([
    [['read', {}, 'Note'], 'the action is one of READ, CREATE, UPDATE, DELETE'],
    [['READ', {}], "takes a plain object's type name"],
    [['READ', {}, 'Nots'], 'there is no object type Nots. Did you mean Note?'],
    [['READ', {}, 'Query'], 'there is no object type Query'],
    [['READ', null, 'Note'], 'takes one row'],
    [['READ', [{ team: 'red' }, { team: 'green' }], 'Note'], 'takes one row'],
    [['READ', Promise.resolve({}), 'Tag'], 'takes one row'],
    [['READ', {}, 'Thing'], 'a Thing may be a Note, which has more rules'],
  ])('can(...%j) is an error', async (args, message) => {
    const run = await inResolver(`${NOTE} union Thing = Tag | Note`, manual);
    expect(await run(ann, ({ can }) => can(...args))).toContain(message);
  });

  const mine = { path: 'author', in: ['ann'] };
  test.each([
    ['', null, true],
    ['@auth(owner: "author")', null, false],
    ['@auth(owner: "author")', ann, mine],
    ['@auth(requires: ADMIN)', ann, false],
    ['@auth(tenant: "a.b", requires: ADMIN)', ann, { path: 'a.b', in: ['blue'] }],
    ['@auth(tenant: "team")', { id: 'new' }, false],
    ['@auth(owner: "author", tenant: "team")', ann, { and: [mine, { path: 'team', in: ['red', 'blue'] }] }],
    ['@auth(anyOf: [{ owner: "author" }, { owner: "to" }])', ann, { or: [mine, { ...mine, path: 'to' }] }],
    ['@auth(anyOf: [{ policy: "isOpen" }, { requires: ADMIN }])', { id: 'root', roles: ['ADMIN'] }, true],
    ['@auth(owner: "author", on: [READ]) @auth(policy: "isOpen", on: [DELETE])', ann, mine],
  ])('rowFilter of %p for %j', async (rule, viewer, expected) => {
    const run = await inResolver(`type Note ${rule} { id: ID }`, manual);
    expect(await run(viewer, ({ rowFilter }) => rowFilter('Note'))).toEqual(expected);
  });

  test.each([
    ['type Note @auth(owner: "author", policy: "isOpen") { id: ID }', 'its rule has a policy', mine],
    ['type Note @auth(anyOf: [{ owner: "author" }, { policy: "isOpen" }]) { id: ID }', 'has a policy', true],
    [
      'interface Note @auth(owner: "author") { id: ID } type Memo implements Note @auth(mfa: true) { id: ID }',
      'Memo has more rules',
      mine,
    ],
  ])('rowFilter of %p is only partial', async (types, cause, partial) => {
    const run = await inResolver(types);
    expect(await run(ann, ({ rowFilter }) => rowFilter('Note'))).toContain(cause);
    expect(await run(ann, ({ rowFilter }) => rowFilter('Note', { partial: true }))).toEqual(partial);
    expect(await run(ann, ({ rowFilter }) => rowFilter('Nots'))).toContain('there is no object type Nots');
  });
});

describe('with entities', () => {
  const Home = defineEntity({ name: 'Home', properties: { id: p.integer().primary(), owner: p.text() } });
  const Pet = defineEntity({
    name: 'Pet',
    discriminatorColumn: 'kind',
    properties: { id: p.integer().primary(), home: () => p.manyToOne(Home), closed: p.boolean() },
  });
  const Cat = defineEntity({ name: 'Cat', extends: Pet, properties: {} });
  const types = `
    type Pet @auth(owner: "home.owner") { id: ID }
    type Cat @auth(tenant: "id", on: [DELETE]) @auth(policy: "isOpen", on: [UPDATE]) { id: ID }`;
  const config = {
    entities: [Home, Pet, Cat],
    seed({ em }) {
      em.create(Cat, { id: 1, home: { owner: 'ann' }, closed: false });
      em.create(Cat, { id: 2, home: { owner: 'ann' }, closed: true });
      em.create(Cat, { id: 3, home: { owner: 'bob' }, closed: false });
    },
  };

  test("a row has its base's rules, whose paths are loaded, also inside unguarded", async () => {
    const run = await inResolver(types, config);
    const verdicts = ({ em, can, unguarded }) =>
      unguarded(async () => {
        const cats = await em.findAll(Cat, { orderBy: { id: 'asc' } });
        return Promise.all(cats.map((cat) => Promise.all(['READ', 'UPDATE'].map((to) => can(to, cat)))));
      });
    expect(await run(ann, verdicts)).toEqual([
      [true, true],
      [true, false],
      [false, false],
    ]);
    expect(await run(ann, ({ can }) => can('READ', { home: { owner: 'bob' } }, 'Cat'))).toBe(false);
    expect(await run(ann, ({ rowFilter }) => rowFilter('Cat'))).toEqual({ path: 'home.owner', in: ['ann'] });
  });

  test.each([Cat, Pet])('a reference is judged by its stored row', async (entity) => {
    const run = await inResolver(types, config);
    const verdicts = ({ em, can }) =>
      Promise.all([1, 2, 3, 4].map((id) => can('UPDATE', em.getReference(entity, id, { wrapped: true }))));
    expect(await run(ann, verdicts)).toEqual([true, false, false, false]);
  });

  test('an entity that no type is named after needs a type, as a plain object does', async () => {
    const house = 'type House @auth(owner: "owner") { id: ID } union Place = House';
    const run = await inResolver(`${types} ${house}`, config);
    const ofBobs = (type) => async (context) =>
      context.can('DELETE', await context.em.findOne(Home, { owner: 'bob' }), type);
    expect(await run(ann, ofBobs('House'))).toBe(false);
    expect(await run({ id: 'bob' }, ofBobs('House'))).toBe(true);
    expect(await run(ann, ofBobs())).toContain('no type is named after the entity Home');
    expect(await run(ann, ofBobs('Home'))).toContain('there is no object type Home');
    expect(await run(ann, ofBobs('Place'))).toContain('a Place may be a House');
    expect(await run(ann, ({ rowFilter }) => rowFilter('Home'))).toContain('there is no object type Home');
  });

  test('auth.manual lists only types with no entity', async () => {
    const typeDefs = `type Query { a: Int @public } type Note { id: ID } ${types}`;
    expect(await problems({ ...config, policies, typeDefs, auth: { manual: ['Nots', 'Pet'] } })).toEqual([
      expect.stringMatching(/auth.manual lists Nots, which is no object type .* Did you mean Note\?/),
      expect.stringContaining('auth.manual lists Pet, whose rules already guard its entity.'),
    ]);
    expect(await problems({ ...config, policies, typeDefs, auth: { manual: 'Note' } })).toEqual([
      expect.stringContaining('auth.manual: Expected array'),
    ]);
  });
});

describe('the cache', () => {
  const typeDefs = `
    type Query { mine: Boolean @public @cacheControl(maxAge: 60) }
    type Note @auth(owner: "author") { id: ID }
    type Post @auth(policy: "isOpen") { id: ID }`;
  const note = { author: 'ann' };
  const early = ({ rowFilter }) => ({ filter: rowFilter('Note') });

  test.each([
    ['can', ({ can }) => can('READ', note, 'Note')],
    [
      'authorize',
      ({ authorize }) =>
        authorize('READ', note, 'Note').then(
          () => true,
          () => false,
        ),
    ],
    ['rowFilter', ({ rowFilter }) => rowFilter('Note').in[0] === 'ann'],
    ['rowFilter, in `context`,', ({ filter }) => filter.in[0] === 'ann', early],
    [
      'can, in cache.wrap,',
      ({ cache, can }) => cache.wrap('k', { maxAge: 60 }, () => can('READ', note, 'Note')),
    ],
  ])('%s reads the viewer', async (_name, mine, context = undefined) => {
    const server = await listen({
      typeDefs,
      policies,
      context,
      resolvers: { Query: { mine: (_, __, given) => mine(given) } },
    });
    const first = await server.get('{ mine }', { viewer: { id: 'ann' } });
    expect([first.body.data, first.headers['cache-control']]).toEqual([
      { mine: true },
      expect.stringContaining('private'),
    ]);
    expect((await server.get('{ mine }', { viewer: { id: 'bob' } })).body.data).toEqual({ mine: false });
  });

  test("keeps no policy's answer", async () => {
    const post = { closed: false };
    const mine = (_, __, { cache, can }) => cache.wrap('k', { maxAge: 60 }, () => can('READ', post, 'Post'));
    const server = await start({ typeDefs, policies, resolvers: { Query: { mine } } });
    expect((await server.execute('{ mine }', { viewer: ann })).data).toEqual({ mine: true });
    post.closed = true;
    expect((await server.execute('{ mine }', { viewer: ann })).data).toEqual({ mine: false });
  });
});

const OWN = { can: 'a', authorize: 'b', rowFilter: 'c', reidentify: 'd' };
test.each([
  ['its context function', { context: () => OWN }],
  [
    'a plugin',
    {
      apollo: {
        plugins: [{ requestDidStart: async ({ contextValue }) => void Object.assign(contextValue, OWN) }],
      },
    },
  ],
])("the names yield to a project's own, from %s", async (_name, config) => {
  const run = await inResolver('', config);
  expect(await run(ann, (context) => ({ ...context }))).toMatchObject(OWN);
});

describe('a viewer with no tenant', () => {
  const Team = defineEntity({ name: 'Team', properties: { id: p.text().primary() } });
  const open = (rule, entities = [Team]) =>
    start({
      typeDefs: `
        type Query @public { teams: [Team!] team: Team page: Page named: [Named!] }
        interface Named ${rule} { id: ID }
        type Team implements Named { id: ID }
        type Page { edges: [Edge!]! } type Edge { node: Team }`,
      entities,
      seed: ({ em }) => em.create(Team, { id: 'red' }),
      resolvers: {
        Query: {
          teams: (_, __, { em }) => em.findAll(Team),
          named: (_, __, { em }) => em.findAll(Team),
          team: (_, __, { em }) => em.findOne(Team, 'red'),
          page: (_, args, { paginate }) => paginate(Team, args),
        },
      },
    });
  const ALL = '{ teams { id } named { id } team { id } page { edges { node { id } } } }';

  test.each([
    '@auth(tenant: "id")',
    '@auth(tenant: "id", requires: ADMIN)',
    '@auth(anyOf: [{ tenant: "id" }, { requires: ADMIN }])',
  ])('gets what a member of another gets, under %s', async (rule) => {
    const server = await open(rule);
    for (const tenants of [{}, { blue: ['USER'] }, { blue: ['ADMIN'] }]) {
      expect(await server.execute(ALL, { viewer: { id: 'dan', tenants } })).toEqual({
        data: { teams: [], named: [], team: null, page: { edges: [] } },
      });
    }
    expect(codes(await server.execute('{ teams { id } }'))).toEqual(['UNAUTHENTICATED']);
  });

  test('is still refused for what no tenant would mend, and where nothing filters the rows', async () => {
    const viewer = { id: 'dan' };
    const needsFactor = await open('@auth(tenant: "id", mfa: true)');
    const { errors } = await needsFactor.execute('{ teams { id } }', { viewer });
    expect(errors[0].extensions).toMatchObject({ code: 'FORBIDDEN', reason: 'MFA_REQUIRED' });
    const unfiltered = await open('@auth(tenant: "id")', []);
    expect(codes(await unfiltered.execute('{ teams { id } }', { viewer }))).toEqual(['FORBIDDEN']);
  });
});
