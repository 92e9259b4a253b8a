import { defineEntity, EntitySchema, p } from '@mikro-orm/core';
import { codes, problems, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

const Project = defineEntity({
  name: 'Project',
  properties: { id: p.integer().primary(), organisation: p.text() },
});
const Task = defineEntity({
  name: 'Task',
  properties: { id: p.integer().primary(), meta: p.json(), project: () => p.manyToOne(Project) },
});

describe('row rules at start-up', () => {
  const check = (types) =>
    problems({ typeDefs: `type Query { ok: Int @public }\n${types}`, entities: [Task] }).then((lines) =>
      lines.map((line) => line.replace(/^\S*?(?=\d+:\d+ )/, '')),
    );

  test('a path must lead somewhere on the entity', async () => {
    const rules =
      '@auth(tenant: "project.organization") @auth(anyOf: [{ owner: "meta.any" }, { owner: "boss" }])';
    expect(await check(`type Task ${rules} { id: ID }`)).toEqual([
      '2:11  The path "project.organization" in @auth on Task leads nowhere: the entity Project has no organization. Did you mean organisation?',
      '2:49  The path "boss" in @auth on Task leads nowhere: the entity Task has no boss. Name one of its properties.',
    ]);
  });

  test("they are listed with the schema's other problems", async () => {
    expect(await check('type Task @auth(owner: "boss") @auth(requires: ADMN) { id: ID }')).toEqual([
      expect.stringContaining('the entity Task has no boss'),
      expect.stringContaining('Unknown role ADMN'),
    ]);
  });

  test('a rule for writes needs an entity', async () => {
    expect(
      await check('type Tasks @auth(on: [UPDATE]) { id: ID } type Page @auth(on: [READ]) { id: ID }'),
    ).toEqual([
      '2:12  UPDATE in @auth on Tasks would do nothing: no entity is named Tasks. Did you mean Task?',
    ]);
  });
});

describe('the arguments of a rule, on output', () => {
  const things = [
    { id: 1, org: 'x' },
    { id: 2, org: 'y' },
    { id: 3, org: null },
  ];
  async function seen(rule, viewer) {
    const server = await start({
      typeDefs: `type Query { things: [Thing!]! @auth(anyOf: [{ scopes: ["read"] }, { scopes: ["all"] }]) } type Thing @auth(${rule}) { id: Int! }`,
      resolvers: { Query: { things: () => things } },
    });
    const result = await server.execute('{ things { id } }', {
      viewer: { id: 'ann', scopes: ['all'], ...viewer },
    });
    return result.errors?.[0].extensions.reason ?? codes(result)[0] ?? result.data.things.map(({ id }) => id);
  }
  const tenants = { x: ['ADMIN'], y: ['USER'], null: ['ADMIN'] };

  test.each([
    ['tenant: "org"', { tenants }, [1, 2]],
    ['tenant: "org", requires: MODERATOR', { tenants, roles: ['ADMIN'] }, [1]],
    ['tenant: "org"', { roles: ['ADMIN'] }, 'FORBIDDEN'],
    ['mfa: true', { mfa: true }, [1, 2, 3]],
    ['mfa: true', {}, 'MFA_REQUIRED'],
    ['resource: "id", scopes: ["read"]', { resource: { type: 'Thing', id: '2' }, scopes: ['read'] }, [2]],
    ['resource: "id", scopes: ["read"]', { id: '1', scopes: ['read'] }, 'FORBIDDEN'],
  ])('%s for %j', async (rule, viewer, expected) => expect(await seen(rule, viewer)).toEqual(expected));
});

describeOnDatabases('rules that SQL cannot follow', (newDatabase) => {
  class Card {
    declare holder: string;
    get user() {
      return this.holder.toLowerCase();
    }
  }
  const schema = new EntitySchema({
    class: Card,
    properties: {
      id: { type: 'number', primary: true },
      holder: { type: 'string' },
      bank: { type: 'string' },
    },
  });

  test.each(['owner: "user"', 'policy: "holds"'])(
    '%s is left to the check on output, and guards writes',
    async (rule) => {
      const server = await start(
        {
          typeDefs: `
          type Query { cards: [Card!]! @auth  count: Int @auth }
          type Mutation { clear: Int @auth }
          type Card @auth(tenant: "bank", ${rule}) { holder: String }`,
          entities: [schema],
          policies: { holds: ({ viewer, object }) => object.user === viewer.id },
          resolvers: {
            Query: { cards: (_, __, { em }) => em.findAll(Card), count: (_, __, { em }) => em.count(Card) },
            Mutation: { clear: (_, __, { em }) => em.nativeDelete(Card, {}) },
          },
          seed({ em }) {
            for (const [holder, bank] of [
              ['Ann', 'x'],
              ['Bob', 'x'],
              ['Ann', 'y'],
            ])
              em.create(Card, { holder, bank });
          },
        },
        { env: { DATABASE_URL: await newDatabase() } },
      );
      const viewer = { id: 'ann', tenants: { x: [] } };
      expect(await server.execute('{ cards { holder } count }', { viewer })).toEqual({
        data: { cards: [{ holder: 'Ann' }], count: 2 },
      });
      expect(await server.execute('mutation { clear }', { viewer })).toEqual({ data: { clear: 1 } });
    },
  );
});
