import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { describe, expect, test } from '@jest/globals';
import { MapperKind, mapSchema } from '@graphql-tools/utils';
import { defineEntity, p } from '@mikro-orm/core';
import { buildSchema, parse } from 'graphql';
import { project, run } from '../support/command.js';
import { codes, problems, start } from '../support/server.js';
import { printedWarnings } from '../support/warnings.js';

const ann = { id: 'ann' };
const having = (...scopes) => ({ id: 'ann', scopes });
const giving = (value, names) => Object.fromEntries(names.split(' ').map((name) => [name, () => value]));
/** Each allows a viewer who has the scope of its name. */
const policies = Object.fromEntries(
  ['a', 'b', 'c', 'kind:d'].map((name) => [name, ({ viewer }) => viewer.scopes.includes(name)]),
);
const messages = async (config) => (await problems(config)).map((line) => line.replace(/^\S+ {2}/, ''));

async function refusals(server, query, viewers) {
  const results = await Promise.all(viewers.map((viewer) => server.execute(query, { viewer })));
  return results.map((result) => codes(result).join() || 'ok');
}

test('one list must hold, with all that is in it', async () => {
  const lists = '[["a", "b", "c"], ["kind:d"]]';
  const server = await start({
    strict: true,
    typeDefs: `type Query {
      me: Int @authenticated
      scoped: Int @requiresScopes(scopes: ${lists})
      judged: Int @policy(policies: ${lists})
      all: Int @auth(scopes: "a") @requiresScopes(scopes: [["b"]]) @policy(policies: [["c"]])
    }`,
    resolvers: { Query: giving(1, 'me scoped judged all') },
    policies,
  });
  const names = Object.keys(policies);
  for (let bits = 0; bits < 16; bits++) {
    const [a, b, c, d] = names.map((_, index) => Boolean(bits & (1 << index)));
    const viewer = having(...names.filter((_, index) => bits & (1 << index)));
    const { data } = await server.execute('{ me scoped judged all }', { viewer });
    const either = (a && b && c) || d ? 1 : null;
    expect([bits, data]).toEqual([
      bits,
      { me: 1, scoped: either, judged: either, all: a && b && c ? 1 : null },
    ]);
  }
  expect(codes(await server.execute('{ me scoped judged }'))).toEqual(Array(3).fill('UNAUTHENTICATED'));
});

describe.each(['@authenticated', '@requiresScopes(scopes: [["a"]])', '@policy(policies: [["a"]])'])(
  '%s',
  (rule) => {
    test('guards a field, a type, an interface, a scalar and an enum', async () => {
      const secret = { __typename: 'Secret', text: 'secret' };
      const card = {
        __typename: 'Card',
        pin: 'secret',
        codes: ['secret'],
        level: 'secret',
        holder: 'secret',
      };
      const server = await start({
        strict: true,
        typeDefs: `
        type Query @public { secret: Secret hidden: Hidden card: Card code: Code found: [Found] takes(level: Level): Int }
        type Mutation ${rule} { write: String }
        type Secret ${rule} { text: String }
        interface Private ${rule} { text: String }
        type Hidden implements Private { text: String }
        interface Held { holder: String ${rule} }
        type Card implements Held { pin: String ${rule} codes: [Code!] level: Level holder: String }
        union Found = Secret | Card
        scalar Code ${rule}
        enum Level { secret }
        extend enum Level ${rule}`,
        resolvers: {
          Query: {
            ...giving(secret, 'secret hidden'),
            card: () => card,
            code: () => 'secret',
            found: () => [secret, card],
            takes: () => 1,
          },
          Mutation: { write: () => 'secret' },
        },
        policies,
      });
      const refused = rule === '@authenticated' ? [null] : [null, ann];
      for (const query of [
        '{ it: secret { text } }',
        '{ hidden { text } }',
        '{ card { pin } }',
        '{ card { holder } }',
        '{ card { codes } }',
        '{ card { level } }',
        '{ code }',
        '{ found { ... on Secret { text } } }',
        'mutation { write }',
      ]) {
        const shown = async (viewer) =>
          JSON.stringify((await server.execute(query, { viewer })).data ?? null);
        expect(await shown(having('a'))).toContain('secret');
        for (const viewer of refused) expect(await shown(viewer)).not.toContain('secret');
      }
      expect(await server.execute('{ takes(level: secret) }')).toEqual({ data: { takes: 1 } });
    });
  },
);

test('rows, filters and the cache hold to them', async () => {
  const id = () => p.integer().primary();
  const Note = defineEntity({ name: 'Note', properties: { id: id() } });
  const Book = defineEntity({ name: 'Book', properties: { id: id(), grade: p.enum(['A', 'B']) } });
  const server = await start({
    typeDefs: `
      type Query @public { count: Int books: [Book!] @find(filter: ["grade"]) @cacheControl(maxAge: 60) }
      type Note @requiresScopes(scopes: [["a"]]) { id: ID }
      type Book { id: ID grade: Grade }
      enum Grade @requiresScopes(scopes: [["a"]]) { A B }`,
    entities: [Note, Book],
    resolvers: { Query: { count: (_, __, { em }) => em.count(Note) } },
    seed({ em }) {
      em.create(Note, { id: 1 });
      em.create(Book, { id: 1, grade: 'A' });
    },
  });
  const count = async (viewer) => (await server.execute('{ count }', { viewer })).data.count;
  expect([await count(having('a')), await count(ann)]).toEqual([1, 0]);
  for (const query of ['{ books { grade } }', '{ books(where: { grade: { eq: A } }) { id } }']) {
    expect(await refusals(server, query, [having('a')])).toEqual(['ok']);
    expect(await refusals(server, query, [ann, null])).toEqual(['FORBIDDEN', 'UNAUTHENTICATED']);
  }
});

test("a root field's scopes admit a narrow credential, and those of its scalar do not", async () => {
  const server = await start({
    typeDefs: `type Query { own: Int @requiresScopes(scopes: [["a"]]) other: Code @authenticated }
      scalar Code @requiresScopes(scopes: [["a"]])`,
    resolvers: { Query: giving(1, 'own other') },
  });
  const result = await server.execute('{ own other }', { viewer: { ...having('a'), narrow: true } });
  expect(result.data).toEqual({ own: 1, other: null });
});

test('they are read from `extensions.directives`, as a map or a list', async () => {
  const directives = {
    a: { authenticated: {} },
    b: [{ name: 'requiresScopes', args: { scopes: [['a', 'b']] } }],
    c: { federation__policy: [{ policies: [['a'], ['c']] }] },
  };
  const annotate = (field, name) => ({ ...field, extensions: { directives: directives[name] } });
  const server = await start({
    typeDefs: 'type Query { a: Int b: Int c: Int }',
    resolvers: { Query: giving(1, 'a b c') },
    transforms: [(schema) => mapSchema(schema, { [MapperKind.QUERY_ROOT_FIELD]: annotate })],
    policies,
  });
  const answer = async (viewer) => (await server.execute('{ a b c }', { viewer })).data;
  expect(await answer(null)).toBeUndefined();
  expect(await answer(having('b'))).toEqual({ a: 1, b: null, c: null });
  expect(await answer(having('a', 'b'))).toEqual({ a: 1, b: 1, c: 1 });
});

test('descriptions show them', async () => {
  const server = await start({
    describePolicy: true,
    typeDefs: `type Query { a: Code @policy(policies: [["a"], ["b"]]) } scalar Code @requiresScopes(scopes: [["c"]])`,
    resolvers: { Query: giving(1, 'a') },
    policies,
  });
  expect(server.schema.getQueryType().getFields().a.description).toBe(
    '**Access:** `(policy a or policy b) and scope c`',
  );
});

test('each misuse stops start-up', async () => {
  const typeDefs = `type Query {
    a: Int @policy(policies: [["a", "missing"], ["b"]])
    b: Int @requiresScopes(scopes: [["a"], []])
    c: Int @policy(policies: [])
    d: Int @requiresScopes(scopes: ["a", "b"])
    e: Int @requiresScopes
    f: Int @requiresScopes(scopes: [["a b"]])
    g(x: Int @authenticated): Int @public
    h: Int @public @authenticated
    i: Code
  }
  scalar Code @authenticated`;
  expect(await messages({ typeDefs, policies })).toEqual([
    'Unknown policy missing in @policy on Query.a. Add it to `policies`.',
    'An empty list in `scopes` in @requiresScopes on Query.b. Name at least one in each.',
    'An empty list in `policies` in @policy on Query.c. Name at least one in each.',
    'A flat list for `scopes` in @requiresScopes on Query.d. Write [["a", "b"]] for both, or [["a"], ["b"]] for either.',
    'Missing argument `scopes` in @requiresScopes on Query.e. It takes [[String!]!]!.',
    'Invalid scope "a b" in @requiresScopes on Query.f. A scope is one word: list each by itself.',
    '@authenticated cannot stand on Query.g(x:). Put it on a field, a type, an interface, a scalar or an enum.',
    'Query.h has both @public and @authenticated. Keep one.',
    'Query.i has no rule. Add @auth, or @public if anyone may call it.',
  ]);
});

test('a rule that cannot do what it seems to is a warning', async () => {
  const config = {
    strict: true,
    typeDefs: `type Query { a(level: Level): Int @public } enum Level @authenticated { HIGH }
      type Mutation { save: Note @authenticated } type Note @policy(policies: [["a"]]) { id: ID }`,
    resolvers: { Query: giving(1, 'a'), Mutation: giving({}, 'save') },
    policies,
  };
  expect(await messages(config)).toEqual([
    expect.stringContaining('@authenticated on Level guards the fields that give one, and there are none.'),
    expect.stringContaining('or write the rule as @auth with `on: [READ]`.'),
  ]);
});

test("one that the project declares is the project's own", async () => {
  const server = await start({
    typeDefs: `directive @policy(name: String) on FIELD_DEFINITION
      type Query { a: Int @public @policy(name: "refunds") b: Int @authenticated }`,
    resolvers: { Query: giving(1, 'a b') },
  });
  expect((await server.execute('{ a b }')).data).toEqual({ a: 1, b: null });
  expect(server.schema.getDirective('policy').args.map(({ name }) => name)).toEqual(['name']);
  expect(printedWarnings).toEqual([expect.stringContaining('Nothing enforces @policy on Query.a.')]);
});

test('one that a schema from code declares is warned of, in `extensions` too', async () => {
  const schema = buildSchema('directive @authenticated on FIELD_DEFINITION type Query { a: Int }');
  schema.getQueryType().getFields().a.extensions = { directives: { public: {}, authenticated: {} } };
  await start({ schema, resolvers: { Query: giving(1, 'a') } });
  expect(printedWarnings).toEqual([expect.stringContaining('Nothing enforces @authenticated on Query.a.')]);
});

describe('in a subgraph', () => {
  const URL = 'https://specs.apollo.dev/federation/v2.9';
  const USUAL = ['authenticated', 'requiresScopes', 'policy'];
  const prefixed = (prefix) => USUAL.map((name) => `${prefix}__${name}`);
  const RENAMED = ['signedIn', 'scopes', 'rule'];
  const renaming = (names) => USUAL.map((name, index) => `{ name: "@${name}", as: "@${names[index]}" }`);
  const IMPORTS = 'import: ["@authenticated", "@requiresScopes", "@policy"]';
  const resolvers = { Query: { card: () => ({ a: 1, b: 1, c: 1 }) } };

  async function expectEnforced(config) {
    const server = await start({ strict: true, policies, resolvers, ...config });
    const card = async (viewer) => (await server.execute('{ card { a b c } }', { viewer })).data.card;
    expect(await card(null)).toEqual({ a: null, b: null, c: null });
    expect(await card(having('b'))).toEqual({ a: 1, b: 1, c: null });
    expect(await card(having('c'))).toEqual({ a: 1, b: null, c: 1 });
    return server;
  }

  test.each(
    [
      ['imported', IMPORTS, USUAL],
      ['renamed', `import: [${renaming(RENAMED)}]`, RENAMED],
      ['swapped', `import: [${renaming(USUAL.toReversed())}]`, USUAL.toReversed()],
      ['in the usual namespace', '', prefixed('federation')],
      ['in another namespace', 'as: "fed"', prefixed('fed')],
      [
        'imported and declared',
        IMPORTS,
        USUAL,
        'directive @authenticated on FIELD_DEFINITION | OBJECT | INTERFACE | SCALAR | ENUM',
      ],
    ].map(([title, link, names, more = '']) => [title, link, names, more]),
  )('they are enforced, and shown to the gateway, when %s', async (_, link, [a, b, c], more) => {
    const server = await expectEnforced({
      typeDefs: `extend schema @link(url: "${URL}" ${link}) ${more}
        type Query { card: Card @public }
        type Card { a: Int @${a} b: Int @${b}(scopes: [["b"]]) c: Int @${c}(policies: [["c"]]) }`,
    });
    const { sdl } = (await server.execute('{ _service { sdl } }')).data._service;
    expect(sdl).toContain(`b: Int @${b}(scopes: [["b"]])`);
  });

  test('a schema from code may have both the link and the rules in `extensions`', async () => {
    const schema = buildSchema('type Query { card: Card } type Card { a: Int b: Int c: Int }');
    const imports = USUAL.map((name, index) => ({ name: `@${name}`, as: `@${RENAMED[index]}` }));
    schema.extensions = { directives: { link: { url: URL, import: imports } } };
    schema.getQueryType().extensions = { directives: { public: {} } };
    const { a, b, c } = schema.getType('Card').getFields();
    a.extensions = { directives: { signedIn: {} } };
    b.extensions = { directives: [{ name: 'scopes', args: { scopes: [['b']] } }] };
    c.extensions = { directives: { rule: { policies: [['c']] } } };
    await expectEnforced({ schema });
  });

  test("the declarations that Apollo's library adds are not the project's", async () => {
    const typeDefs =
      parse(`extend schema @link(url: "${URL}", import: ["@authenticated", { name: "@policy", as: "@rule" }])
      directive @public on FIELD_DEFINITION
      type Query { card: Card @public }
      type Card { a: Int @authenticated b: Int @federation__requiresScopes(scopes: [["b"]]) c: Int @rule(policies: [["c"]]) }`);
    await expectEnforced({ schema: buildSubgraphSchema({ typeDefs }) });
  });

  test("the name of another of Gatewright's directives is refused", async () => {
    const typeDefs = `extend schema @link(url: "${URL}", import: [{ name: "@authenticated", as: "@public" }])
      type Query { a: Int @public }`;
    expect(await messages({ typeDefs })).toEqual([
      '@authenticated is imported as @public, which is taken. Rename it.',
    ]);
  });

  test.each([
    ['{ name: "@cost", as: "@x" }, { name: "@authenticated", as: "@x" }', '@cost is imported as @x'],
    ['{ name: "@cost", as: "@authenticated" }, "@authenticated"', '@cost is imported as @authenticated'],
    [
      '{ name: "@authenticated", as: "@x" }, { name: "@policy", as: "@x" }',
      '@authenticated is imported as @x',
    ],
  ])('so is one name for two directives: %s', async (imports, fault) => {
    const typeDefs = `extend schema @link(url: "${URL}", import: [${imports}]) type Query { a: Int @public }`;
    expect(await messages({ typeDefs })).toEqual([`${fault}, which is taken. Rename it.`]);
  });

  test('so is such a name for a specification that is linked by itself', async () => {
    const typeDefs = `directive @link(url: String!, as: String) repeatable on SCHEMA
      extend schema @link(url: "https://specs.apollo.dev/authenticated/v0.1", as: "cacheControl")
      type Query { a: Int @public @cacheControl }`;
    expect(await messages({ typeDefs })).toEqual([
      expect.stringContaining('imported as @cacheControl, which is taken'),
    ]);
  });

  test("one is an entity's rule", async () => {
    const server = await start({
      strict: true,
      typeDefs: `extend schema @link(url: "${URL}", import: ["@key"])
        type Card @key(fields: "id") @federation__requiresScopes(scopes: [["a"]]) { id: ID! }`,
    });
    const query = '{ _entities(representations: [{ __typename: "Card", id: 1 }]) { ... on Card { id } } }';
    expect(await refusals(server, query, [having('a'), ann, null])).toEqual([
      'ok',
      'FORBIDDEN',
      'UNAUTHENTICATED',
    ]);
  });

  test('SDL that declares `@link` as well keeps its own meaning, and is warned under any name', async () => {
    const server = await start({
      typeDefs: `scalar Import directive @link(url: String, import: [Import]) repeatable on SCHEMA
        directive @signedIn on FIELD_DEFINITION
        extend schema @link(url: "${URL}", import: [{ name: "@authenticated", as: "@signedIn" }])
        type Query { a: Int @public @signedIn }`,
      resolvers: { Query: giving(1, 'a') },
    });
    expect(await server.execute('{ a }')).toEqual({ data: { a: 1 } });
    expect(printedWarnings).toEqual([expect.stringContaining('Nothing enforces @signedIn on Query.a.')]);
  });
});

test('`check` and `codegen` show them as the @auth that says the same', async () => {
  async function outputsOf(rule) {
    const folder = project({
      'schema/a.graphql': `type Query { a: Int ${rule} }`,
      'gatewright.config.js': 'export default { resolvers: { Query: { a: () => 1 } } };',
    });
    const { stdout } = await run(['check', folder]);
    await run(['codegen', folder]);
    return [stdout, readFileSync(join(folder, 'schema.generated.graphql'), 'utf8')];
  }
  const outputs = await outputsOf('@requiresScopes(scopes: [["a", "b"], ["c"]])');
  expect(outputs).toEqual(Array(2).fill(expect.stringContaining('(scope a and scope b) or scope c')));
  expect(outputs).toEqual(await outputsOf('@auth(anyOf: [{ scopes: ["a", "b"] }, { scopes: "c" }])'));
});
