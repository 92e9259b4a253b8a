import { EntitySchema, wrap } from '@mikro-orm/core';
import { LIVE } from './invisible-project.js';

const orderBy = { id: 'asc' };
const byId = { orderBy };
const text = { type: 'string' };
const parent = (entity, more = {}) => ({ kind: 'm:1', entity, deleteRule: 'cascade', ...more });
const optional = (entity) => parent(entity, { nullable: true, deleteRule: 'set null' });
const children = (entity, mappedBy) => ({ kind: '1:m', entity, mappedBy, orderBy });
const links = (entity, more = {}) => ({ kind: 'm:n', entity, owner: true, orderBy, ...more });

const PROPERTIES = {
  Person: { id: { type: 'string', primary: true } },
  Device: { id: { type: 'uuid', primary: true } },
  Org: {},
  Label: { issues: { kind: 'm:n', entity: 'Issue', mappedBy: 'labels', orderBy } },
  Project: { org: parent('Org'), issues: children('Issue', 'project') },
  Issue: {
    project: parent('Project', { inversedBy: 'issues' }),
    comments: children('Comment', 'issue'),
    labels: links('Label', { inversedBy: 'issues' }),
  },
  Comment: { issue: parent('Issue', { inversedBy: 'comments' }) },
  Task: { assignee: text, project: parent('Project') },
  Draft: { author: text, slug: { ...text, unique: true }, label: optional('Label') },
  Board: { seats: children('Seat', 'board'), cards: children('Card', 'board') },
  Seat: { person: text, board: parent('Board', { inversedBy: 'seats' }) },
  Card: { board: parent('Board', { inversedBy: 'cards' }) },
  Doc: { readers: links('Person') },
};

const HINT = '@cacheControl(maxAge: 60)';
const row = (name, rules, fields = '') =>
  `type ${name} ${HINT} ${rules && `@auth(anyOf: [${rules}, { requires: ADMIN }])`} { id: ID!  name: String!  ${fields} }`;

const typeDefs = `
  type Query @public ${HINT} {
    orgs: [Org!] @find
    projects: [Project!] @find
    issues(project: ID): [Issue!] @find(filter: ["name", "labels.name", "project.name"], sort: ["project.name"])
    issuePage: IssueConnection @find
    comments: [Comment!] @find
    tasks: [Task!] @find
    drafts: [Draft!] @find
    boards: [Board!] @find
    cards: [Card!] @find
    docs: [Doc!] @find
    issue(id: ID!): Issue @find
    label(id: ID!): Label @find
    draft(slug: String!): Draft @find
    em(read: String!): [String!]
    emIssues: [Issue!]
    emIssue(id: ID!): Issue
    probe: Probe!
    unhinted: Int @cacheControl(maxAge: 0)
  }
  type Mutation @public { write(changes: String!, unguarded: Boolean!): Boolean }
  type Probe ${HINT} { ran: Boolean }
  ${row('Org', '{ tenant: "id" }')}
  ${row('Label', '', 'issues: [Issue!]')}
  ${row('Project', '{ tenant: "org" }', 'org: Org  issues: [Issue!]')}
  ${row('Issue', '{ tenant: "project.org" }', 'project: Project  comments: [Comment!]  labels: [Label!]')}
  ${row('Comment', '{ tenant: "issue.project.org" }')}
  ${row('Task', '{ owner: "assignee" }, { tenant: "project.org" }', 'project: Project')}
  ${row('Draft', '{ owner: "author" }', 'label: Label')}
  ${row('Board', '{ owner: "seats.person" }', 'cards: [Card!]')}
  ${row('Card', '{ owner: "board.seats.person" }')}
  ${row('Doc', '{ owner: "readers" }')}
`;

export const VIEWERS = {
  ann: { id: 'ann', tenants: { 1: ['USER'] } },
  bob: { id: 'bob', tenants: { 2: ['USER'] } },
  cy: { id: 'cy', tenants: { 2: ['USER'], 3: ['USER'] } },
  admin: { id: 'root', roles: ['ADMIN'] },
  nobody: undefined,
};
export const DEVICE = 'abcdef01-2345-4678-89ab-cdef01234567';
export const PEOPLE = ['ann', 'bob', 'cy'];

/** Rows 1 to 3 of each table, which start in the organisation or with the person of that number. */
export function firstRows() {
  const columns = {
    Org: () => ({}),
    Label: () => ({}),
    Project: (id) => ({ org: id }),
    Issue: (id) => ({ project: id }),
    Comment: (id) => ({ issue: id }),
    Task: (id) => ({ assignee: PEOPLE[id % 3], project: id }),
    Draft: (id) => ({ author: PEOPLE[id - 1], slug: `slug-${id}`, label: id }),
    Board: () => ({}),
    Seat: (id) => ({ person: PEOPLE[id - 1], board: id }),
    Card: (id) => ({ board: id }),
    Doc: () => ({}),
  };
  const rowsOf = (entity) => [1, 2, 3].map((id) => ({ id, name: `${entity} ${id}`, ...columns[entity](id) }));
  return Object.fromEntries(Object.keys(columns).map((entity) => [entity, rowsOf(entity)]));
}

export async function seed({ em }) {
  await em.insertMany(
    'Person',
    PEOPLE.map((id) => ({ id, name: id })),
  );
  for (const [entity, rows] of Object.entries(firstRows())) await em.insertMany(entity, rows);
  for (const id of [1, 2, 3]) {
    await em.execute('insert into issue_labels (issue_id, label_id) values (?, ?)', [id, id]);
    await em.execute('insert into doc_readers (doc_id, person_id) values (?, ?)', [id, PEOPLE[id - 1]]);
  }
}

const names = (rows) => rows.map((each) => each?.name ?? 'none');

/** Reads of the project's own, which give text so that no check on output reads anything more. */
export const EM_READS = {
  joined: async ({ em }) =>
    (await em.find('Project', {}, { ...byId, populate: ['issues'], strategy: 'joined' })).flatMap((project) =>
      names([project, ...project.issues]),
    ),
  issueCount: async ({ em }) => [`${await em.count('Issue')}`],
  comments: async ({ em }) => names(await em.qb('Comment').orderBy(orderBy).getResult()),
  commented: async ({ em }) => names(await em.find('Issue', { comments: { $some: {} } }, byId)),
  everyIssue: ({ em, unguarded }) => unguarded(async () => names(await em.find('Issue', {}, byId))),
  drafts: async ({ em }) => names(await em.find('Draft', {}, byId)),
  docs: async ({ em }) => names(await em.find('Doc', {}, byId)),
  label: async ({ em }) => names([await em.findOne('Label', 1)]),
  paddedKey: async ({ em }) => names([await em.findOne('Label', '09'), await em.findOne('Label', '01')]),
  upperCaseKey: async ({ em }) => names([await em.findOne('Device', DEVICE.toUpperCase())]),
  labelsByKey: async ({ em }) => names(await em.find('Label', [2, 9], byId)),
  keyOrOther: async ({ em }) => names(await em.find('Label', { $or: [{ id: 1 }, { id: { $gt: 1 } }] }, byId)),
  notKey: async ({ em }) => names(await em.find('Label', { $not: { id: 2 } }, byId)),
  keyThenSql: async ({ em }) =>
    names([await em.findOne('Label', 2), ...(await em.execute('select name from label order by id'))]),
};

const tableOf = (entity) => entity.toLowerCase();
const columnOf = (entity, key) => (PROPERTIES[entity][key]?.kind === 'm:1' ? `${key}_id` : key);
const inSql = (entity, values) =>
  Object.fromEntries(Object.entries(values).map(([key, value]) => [columnOf(entity, key), value]));
const marks = (values) => Object.keys(values).map(() => '?');

function pivotOf({ entity, id, relation, target }) {
  const far = tableOf(PROPERTIES[entity][relation].entity);
  const table = `${tableOf(entity)}_${relation}`;
  return { table, link: { [`${tableOf(entity)}_id`]: id, [`${far}_id`]: target } };
}

const targetOf = (em, { entity, relation, target }) =>
  em.getReference(PROPERTIES[entity][relation].entity, target);
const collectionOf = async (em, { entity, id, relation }) =>
  (await em.findOneOrFail(entity, id))[relation].load();

/**
 * Each way to make each kind of change. A change has the row as it was (`old`) and as it will be (`next`), and the
 * `values` that differ. A row's name is unique, so it can stand for a condition that is not the key.
 */
export const WAYS = {
  load: { flush: (em, { entity, id }) => em.findOneOrFail(entity, id) },
  update: {
    flush: async (em, { entity, id, values }) => wrap(await em.findOneOrFail(entity, id)).assign(values),
    partlyLoaded: async (em, { entity, id, values }) =>
      wrap(await em.findOneOrFail(entity, id, { fields: ['name'] })).assign(values),
    reference: (em, { entity, id, values }) => wrap(em.getReference(entity, id)).assign(values),
    byKey: (em, { entity, id, values }) => em.nativeUpdate(entity, id, values),
    byCondition: (em, { entity, old, values }) => em.nativeUpdate(entity, { name: old.name }, values),
    upsert: (em, { entity, next }) => em.upsert(entity, next),
    upsertMany: (em, { entity, next }) => em.upsertMany(entity, [next]),
    savepoint: (em, { entity, id, values }) => em.transactional((em) => em.nativeUpdate(entity, id, values)),
    builder: (em, { entity, id, values }) => em.qb(entity).update(values).where({ id }).execute(),
    knex: (em, { entity, id, values }) =>
      em.getKnex()(tableOf(entity)).update(inSql(entity, values)).where({ id }),
    sql(em, { entity, id, values }) {
      const columns = Object.keys(inSql(entity, values)).map((column) => `${column} = ?`);
      return em.execute(`update ${tableOf(entity)} set ${columns} where id = ?`, [
        ...Object.values(values),
        id,
      ]);
    },
  },
  create: {
    flush: (em, { entity, next }) => em.create(entity, next),
    insert: (em, { entity, next }) => em.insert(entity, next),
    insertMany: (em, { entity, next }) => em.insertMany(entity, [next]),
    upsert: (em, { entity, next }) => em.upsert(entity, next),
    builder: (em, { entity, next }) => em.qb(entity).insert(next).execute(),
    sql: (em, { entity, next }) =>
      em.execute(
        `insert into ${tableOf(entity)} (${Object.keys(inSql(entity, next))}) values (${marks(next)})`,
        Object.values(next),
      ),
  },
  remove: {
    flush: async (em, { entity, id }) => em.remove(await em.findOneOrFail(entity, id)),
    reference: (em, { entity, id }) => em.remove(em.getReference(entity, id)),
    byKey: (em, { entity, id }) => em.nativeDelete(entity, id),
    byCondition: (em, { entity, old }) => em.nativeDelete(entity, { name: old.name }),
    builder: (em, { entity, id }) => em.qb(entity).delete().where({ id }).execute(),
    sql: (em, { entity, id }) => em.execute(`delete from ${tableOf(entity)} where id = ?`, [id]),
  },
  rekey: {
    byKey: (em, { entity, id, target }) => em.nativeUpdate(entity, id, { id: target }),
    sql(em, { entity, id, target }) {
      const key = /sqlite/i.test(em.getPlatform().constructor.name) ? 'rowid' : 'id';
      return em.execute(`update ${tableOf(entity)} set ${key} = ? where id = ?`, [target, id]);
    },
  },
  link: {
    flush: async (em, change) => (await collectionOf(em, change)).add(targetOf(em, change)),
    knex: (em, change) => em.getKnex()(pivotOf(change).table).insert(pivotOf(change).link),
  },
  unlink: {
    flush: async (em, change) => (await collectionOf(em, change)).remove(targetOf(em, change)),
    knex: (em, change) => em.getKnex()(pivotOf(change).table).delete().where(pivotOf(change).link),
  },
};

export const WRITE =
  'mutation ($changes: String!, $unguarded: Boolean!) { write(changes: $changes, unguarded: $unguarded) }';

/** `onRun` is awaited whenever `probe { ran }` is not a hit, and `afterChange` inside a mutation's transaction. */
export function project({ isCached, onRun = () => {}, afterChange = () => {} }) {
  async function write({ em }, changes) {
    for (const change of changes) {
      await WAYS[change.kind][change.way](em, change);
      await em.flush();
      await afterChange(change);
    }
  }
  const key = { id: { type: 'integer', primary: true }, name: text };
  return {
    typeDefs: isCached ? typeDefs : typeDefs.replace(/@cacheControl\(.*?\)/g, ''),
    live: LIVE,
    entities: Object.entries(PROPERTIES).map(
      ([name, properties]) =>
        new EntitySchema({ name, properties: structuredClone({ ...key, ...properties }) }),
    ),
    resolvers: {
      Query: {
        em: (_, { read }, context) => EM_READS[read](context),
        emIssues: (_, __, { em }) => em.find('Issue', {}, byId),
        emIssue: (_, { id }, { em }) => em.findOne('Issue', id),
        probe: () => ({}),
      },
      Probe: { ran: async () => (await onRun(), true) },
      Mutation: {
        async write(_, { changes, unguarded }, context) {
          const run = () => write(context, JSON.parse(changes));
          await (unguarded ? context.unguarded(run) : run());
          return true;
        },
      },
    },
  };
}
