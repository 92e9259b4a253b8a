import { describe, expect, test } from '@jest/globals';
import { defineEntity, p } from '@mikro-orm/core';
import { MikroORM } from '@mikro-orm/libsql';
import { defineApi } from '../../src/server/definition.js';
import { codes, problems, start } from '../support/server.js';
import { afterTest } from '../support/services.js';

const entity = (name) => defineEntity({ name, properties: { id: p.integer().primary(), owner: p.text() } });

describe('unchecked-write', () => {
  const OWNED = '@auth(owner: "owner")';
  const project = (result, types = '', rule = OWNED) => ({
    typeDefs: `
      type Query { note: Note @auth }
      type Mutation { edit: ${result} @auth }
      type Note ${rule} { id: ID }
      ${types}`,
    resolvers: { Query: { note: () => null }, Mutation: { edit: () => null } },
    policies: { isOpen: () => true },
  });
  const warned = async (config) =>
    (await defineApi(config, '.')).warnings
      .filter(({ warning }) => warning === 'unchecked-write')
      .map(({ message }) => /gives a (\w+)/.exec(message)[1]);

  test.each(
    [
      ['Note'],
      ['[[Note!]]!'],
      ['Payload', 'type Payload @auth { id: ID, edge: Edge } type Edge { node: Note, again: Payload }'],
      ['Edge', 'type Edge { node: Note } extend type Query { edge: Edge @auth }'],
      ['Result', 'union Result = Note | Fault type Fault { text: String }'],
      ['Node', 'interface Node { id: ID }', 'implements Node @auth(tenant: "team")'],
      ['Note', `interface Node ${OWNED} { id: ID }`, 'implements Node'],
      ['Note', '', '@auth(anyOf: [{ requires: ADMIN }, { policy: "isOpen" }])'],
    ].map(([result, types, rule]) => [result, types, rule]),
  )('a mutation that gives %s %s %s', async (result, types, rule) => {
    const config = project(result, types, rule);
    expect(await warned(config)).toEqual(['Note']);
    expect(await warned({ ...config, auth: { manual: ['Note'] } })).toEqual([]);
  });

  test.each([
    ['no such result', project('Boolean')],
    ['a rule for reading', project('Note', '', '@auth(owner: "owner", on: [READ])')],
    ['a rule that is checked before the resolver', project('Note', '', '@auth(requires: ADMIN)')],
    ['an entity', { ...project('Note'), entities: [entity('Note')] }],
    ["a payload's query", project('Payload', 'type Payload { query: Query }')],
    [
      "a record's relation",
      project('Book', 'type Book { id: ID, notes: [Note] } extend type Query { book: Book @auth }'),
    ],
    [
      "an entity's relation",
      { ...project('Book', 'type Book { notes: [Note] }'), entities: [entity('Book')] },
    ],
    [
      'a manual interface',
      {
        ...project('Note', `interface Node ${OWNED} { id: ID }`, 'implements Node'),
        auth: { manual: ['Node'] },
      },
    ],
    ['accounts', { ...project('Boolean'), accounts: {} }],
  ])('there is none for %s', async (_name, config) => {
    expect(await warned(config)).toEqual([]);
  });

  test('strict refuses it, at the rule', async () => {
    expect(await problems({ ...project('Note'), strict: true })).toEqual([
      expect.stringMatching(
        /:4:17 {2}Refused by strict \(unchecked-write\): The mutation edit gives a Note, .* auth.manual/,
      ),
    ]);
  });
});

describe('shadowed-context', () => {
  const Note = entity('Note');
  const viewer = { id: 'ann' };
  const open = (config, rule = '@auth(owner: "owner")') =>
    start({
      typeDefs: `type Query { ping: Int @public } type Note ${rule} { id: ID }`,
      resolvers: { Query: { ping: () => 1 } },
      entities: [Note],
      ...config,
    });
  const warned = ({ logs }) =>
    logs.filter(({ warning }) => warning === 'shadowed-context').map(({ field }) => field);
  const plugin = (values) => ({
    apollo: {
      plugins: [{ requestDidStart: async ({ contextValue }) => void Object.assign(contextValue, values) }],
    },
  });
  async function ownEm() {
    const orm = await MikroORM.init({ entities: [entity('Own')], dbName: ':memory:' });
    afterTest(() => orm.close());
    return orm.em.fork();
  }

  test.each([
    ['context', (values) => ({ context: () => values })],
    ['a plugin', plugin],
  ])('a viewer or an em from %s is logged once, and refused by strict', async (_name, giving) => {
    for (const values of [{ viewer: { id: 'root' } }, { em: await ownEm() }]) {
      const server = await open(giving(values));
      for (let time = 0; time < 2; time++)
        expect(await server.execute('{ ping }', { viewer })).toEqual({ data: { ping: 1 } });
      expect(warned(server)).toEqual([`context.${Object.keys(values)}`]);
      const strict = await open({ ...giving(values), strict: true });
      expect(codes(await strict.execute('{ ping }', { viewer }))).toEqual(['FORBIDDEN']);
    }
  });

  test.each([
    ['a fork', ({ em }) => ({ em: em.fork().fork() })],
    ['a copy of the context', (context) => ({ ...context })],
    ['other keys', () => ({ user: {}, db: {} })],
  ])('there is none for %s', async (_name, context) => {
    const server = await open({ context, strict: true });
    for (const caller of [viewer, null])
      expect(await server.execute('{ ping }', { viewer: caller })).toEqual({ data: { ping: 1 } });
  });

  test('there is none while no rule depends on them', async () => {
    const em = await ownEm();
    const noRules = await open({ context: () => ({ em, viewer }), strict: true }, '');
    const noEntities = await open({ context: () => ({ em }), entities: [], strict: true });
    for (const server of [noRules, noEntities])
      expect(await server.execute('{ ping }')).toEqual({ data: { ping: 1 } });
  });
});
