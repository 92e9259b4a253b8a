import { BigIntType, EntitySchema } from '@mikro-orm/core';
import fc from 'fast-check';
import { start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

const UUIDS = ['a', 'b', 'c'].map((digit) => `${digit.repeat(8)}-0000-4000-8000-000000000000`);
const TEXTS = ['7', '07', 'abc', 'ABC', "o'hara?", 'a\\?b'];
/** Ids that a database would reject, or take for another's. */
const ODD = [
  '1',
  '2',
  '01',
  '1.0',
  ' 1',
  '7 ',
  '99999999999999999999',
  'a\0',
  '7,abc',
  'true',
  UUIDS[0].toUpperCase(),
];

const PATHS =
  `id author number big tags meta meta.users meta.inner.user place.ownerId card.ownerId cards.ownerId
  team team.id team.name team.docs.author team.people team.people.name teamKey teamKey.name
  readers readers.name readers.teams.name comments comments.author comments.reviewer.name
  seal seal.author slot.name`.split(/\s+/);

function entities() {
  const id = { type: 'number', primary: true };
  const text = { type: 'string', nullable: true };
  const schema = (name, properties, more = {}) => new EntitySchema({ name, properties, ...more });
  const one = (entity, more = {}) => ({ kind: 'm:1', entity, nullable: true, ...more });
  const embedded = (more = {}) => ({ kind: 'embedded', entity: 'Card', nullable: true, ...more });
  return [
    schema('Card', { ownerId: text }, { embeddable: true }),
    schema('Team', {
      id: { type: 'uuid', primary: true },
      name: text,
      docs: { kind: '1:m', entity: 'Doc', mappedBy: 'team' },
      people: { kind: 'm:n', entity: 'Person', mappedBy: 'teams' },
    }),
    schema('Person', {
      id,
      name: text,
      teams: { kind: 'm:n', entity: 'Team', owner: true, inversedBy: 'people' },
    }),
    schema('Slot', { day: id, hour: id, name: text }),
    schema('Seal', {
      id,
      author: text,
      doc: { kind: '1:1', entity: 'Doc', owner: true, inversedBy: 'seal' },
    }),
    schema(
      'Comment',
      {
        id,
        author: text,
        deleted: { type: 'boolean' },
        reviewer: one('Person'),
        doc: one('Doc', { inversedBy: 'comments' }),
      },
      { filters: { live: { cond: { deleted: false }, default: true } } },
    ),
    schema(
      'Doc',
      {
        id,
        author: text,
        number: { type: 'number', nullable: true },
        big: { type: new BigIntType(), nullable: true },
        tags: { type: 'string[]', nullable: true },
        meta: { type: 'json', nullable: true },
        place: embedded(),
        card: embedded({ object: true }),
        cards: embedded({ array: true }),
        team: one('Team', { inversedBy: 'docs' }),
        teamKey: one('Team', { mapToPk: true }),
        slot: one('Slot'),
        readers: { kind: 'm:n', entity: 'Person', owner: true },
        comments: { kind: '1:m', entity: 'Comment', mappedBy: 'doc' },
        seal: { kind: '1:1', entity: 'Seal', mappedBy: 'doc', nullable: true },
      },
      { discriminatorColumn: 'kind', discriminatorValue: 'doc' },
    ),
    schema('Memo', {}, { extends: 'Doc', discriminatorValue: 'memo' }),
  ];
}

const maybe = (value) => fc.option(value, { freq: 5 });
const few = (value) => fc.uniqueArray(value, { maxLength: 2 });
const text = fc.constantFrom(...TEXTS);
const small = fc.constantFrom(1, 2, 3);
const uuid = fc.constantFrom(...UUIDS);
const card = fc.record({ ownerId: text });
const leaf = fc.oneof(text, fc.constantFrom(1, 7, true, null), fc.record({ id: text }));
const leaves = fc.oneof(leaf, few(leaf), few(few(leaf)));
const inner = fc.record({ user: leaves });
const three = (value) => fc.array(value, { minLength: 3, maxLength: 3 });

const rows = fc.record({
  teams: three(text),
  people: three(fc.record({ name: text, teams: few(uuid) })),
  slots: three(text),
  docs: fc.array(
    fc.record({
      type: fc.constantFrom('Doc', 'Memo'),
      author: maybe(text),
      number: maybe(fc.constantFrom(1, 7)),
      big: maybe(fc.constantFrom(1n, 7n)),
      tags: maybe(few(fc.constantFrom('7', '07', 'abc', "o'hara?"))),
      meta: fc.oneof(few(leaf), fc.record({ id: text, users: leaves, inner: fc.oneof(inner, few(inner)) })),
      place: maybe(card),
      card: maybe(card),
      cards: few(card),
      team: maybe(uuid),
      teamKey: maybe(uuid),
      slot: maybe(small.map((hour) => [1, hour])),
      readers: few(small),
      comments: few(fc.record({ author: text, deleted: fc.boolean(), reviewer: maybe(small) })),
      seal: maybe(fc.record({ author: text })),
    }),
    { minLength: 12, maxLength: 12 },
  ),
});

const path = fc.constantFrom(...PATHS);
const match = fc.oneof(
  path.map((one) => `owner: "${one}"`),
  path.map((one) => `tenant: "${one}"`),
  path.map((one) => `tenant: "${one}", requires: ADMIN`),
  fc.tuple(path, path).map(([a, b]) => `owner: "${a}", tenant: "${b}"`),
  fc.constantFrom('requires: MODERATOR', 'mfa: true'),
);
const anyOf = fc.array(match, { minLength: 2, maxLength: 4 }).map((all) => `anyOf: [{${all.join('}, {')}}]`);

const anyId = fc.constantFrom(...TEXTS, ...UUIDS, ...ODD);
const roles = fc.subarray(['USER', 'ADMIN'], { maxLength: 1 });
const viewer = fc.record({
  id: anyId,
  roles,
  mfa: fc.boolean(),
  tenants: fc.dictionary(anyId, roles, { maxKeys: 8, minKeys: 3, noNullPrototype: true }),
});

/** A scope picks one alternative, so that each path is also tried alone. The types on the paths hide every row. */
async function serve(url, data, docRule, memoRule) {
  const alone = PATHS.map((one, index) => `{ scopes: ["s${index}"], tenant: "${one}" }`);
  const rule = `@auth(anyOf: [${alone.join(' ')} { scopes: ["mixed"], ${docRule} }])`;
  const hidden = ['Team', 'Person', 'Comment', 'Seal'].map(
    (name) => `type ${name} @auth(scopes: ["no"]) { id: ID }`,
  );
  return start(
    {
      typeDefs: `
        type Query { filtered: [Int!]!  count: Int!  checked: [Row!]! }
        interface Row ${rule} { id: Int! }
        type Doc implements Row { id: Int! }
        type Memo implements Row @auth(${memoRule}) { id: Int! }
        ${hidden.join('\n')}`,
      entities: entities(),
      auth: { default: 'public' },
      resolvers: {
        Query: {
          filtered: async (_, __, { em }) =>
            (await em.fork().find('Doc', {}, { orderBy: { id: 1 } })).map(({ id }) => id),
          count: (_, __, { em }) => em.count('Doc'),
          checked: (_, __, { em, unguarded }) => unguarded(() => em.find('Doc', {}, { orderBy: { id: 1 } })),
        },
      },
      async seed({ em }) {
        data.teams.forEach((name, index) => em.create('Team', { id: UUIDS[index], name }));
        data.slots.forEach((name, index) => em.create('Slot', { day: 1, hour: index + 1, name }));
        data.people.forEach((person, index) => em.create('Person', { id: index + 1, ...person }));
        await em.flush();
        for (const { type, ...doc } of structuredClone(data.docs)) em.create(type, plain(doc));
      },
    },
    { env: { DATABASE_URL: url } },
  );
}

function plain(value) {
  if (Array.isArray(value)) return Array.from(value, plain);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, plain(member)]));
}

describeOnDatabases('the SQL filter and the check on output', (newDatabase) => {
  test('admit the same rows', async () => {
    const scopes = [...PATHS.map((_, index) => `s${index}`), ...Array(12).fill('mixed')];
    const viewers = fc.array(viewer, { minLength: scopes.length, maxLength: scopes.length });
    const deciding = new Set();
    await fc.assert(
      fc.asyncProperty(rows, anyOf, anyOf, viewers, async (data, docRule, memoRule, callers) => {
        const server = await serve(await newDatabase(), data, docRule, memoRule);
        for (const [index, caller] of callers.entries()) {
          const as = { viewer: { ...caller, scopes: [scopes[index]] } };
          const { data: sql, errors } = await server.execute('{ filtered count }', as);
          const output = await server.execute('{ checked { id } }', as);
          // A viewer who can pass for no row is refused before the resolver runs.
          const isRefused = output.errors?.[0].extensions.code === 'FORBIDDEN';
          expect(server.logs.filter(({ level }) => level >= 50 || level === 'error')).toEqual([]);
          const admitted = isRefused ? [] : output.data.checked.map(({ id }) => id);
          const path = PATHS[index];
          expect({ path, errors, ...sql }).toEqual({ path, filtered: admitted, count: admitted.length });
          if (admitted.length > 0 && admitted.length < data.docs.length) deciding.add(path ?? 'mixed');
        }
      }),
      { seed: 3, numRuns: 8, endOnFailure: true },
    );
    expect([...PATHS, 'mixed'].filter((path) => !deciding.has(path))).toEqual([]);
  }, 120_000);
});
