import { Cascade, EntitySchema } from '@mikro-orm/core';
import { codes, start } from '../support/server.js';

const id = { type: 'number', primary: true };
const text = { type: 'string', nullable: true };

function entities() {
  const entity = (name, properties) => new EntitySchema({ name, properties: { id, ...properties } });
  const many = (entity, mappedBy, more = {}) => ({ kind: '1:m', entity, mappedBy, ...more });
  return [
    entity('Project', {
      name: text,
      organisation: { type: 'string' },
      tasks: many('Task', 'project', { cascade: [Cascade.ALL], orphanRemoval: true }),
      notices: many('Notice', 'project'),
      budget: { kind: '1:1', entity: 'Budget', mappedBy: 'project', nullable: true, orphanRemoval: true },
    }),
    entity('Budget', {
      cents: { type: 'number' },
      project: { kind: '1:1', entity: 'Project', owner: true, inversedBy: 'budget' },
    }),
    entity('Task', { title: text, project: { kind: 'm:1', entity: 'Project', inversedBy: 'tasks' } }),
    entity('Notice', {
      title: text,
      project: { kind: 'm:1', entity: 'Project', inversedBy: 'notices' },
      tasks: { kind: 'm:n', entity: 'Task', owner: true },
    }),
    entity('Note', {
      title: { ...text, unique: true },
      author: { type: 'string' },
      editors: { type: 'json', nullable: true },
      stock: { type: 'number', default: 0 },
      labels: { kind: 'm:n', entity: 'Label', owner: true, inversedBy: 'notes' },
    }),
    entity('Label', { name: text, notes: { kind: 'm:n', entity: 'Note', mappedBy: 'labels' } }),
    entity('Club', { name: text, seats: many('Seat', 'club', { cascade: [Cascade.ALL] }) }),
    entity('Seat', { user: text, club: { kind: 'm:1', entity: 'Club', inversedBy: 'seats' } }),
  ];
}

const typeDefs = `
  type Query {
    read: String
    cached: Int @cacheControl(maxAge: 60)
    notices: [Notice!]!
    projects: [Project!]!
    tasks: [Task!]!
    clubs: [Club!]!
  }
  type Mutation { run: Boolean }
  type Project @auth(tenant: "organisation") @auth(tenant: "organisation", requires: ADMIN, on: [CREATE, DELETE]) {
    id: Int!  name: String  tasks: [Task!]!  budget: Budget
  }
  type Budget @auth(tenant: "project.organisation", requires: ADMIN) { cents: Int! }
  type Task @auth(tenant: "project.organisation") @auth(policy: "unlocked", on: [UPDATE, DELETE]) { id: Int!  title: String }
  type Notice { title: String  project: Project  tasks: [Task!]! }
  type Note @auth(anyOf: [{ owner: "author" }, { owner: "editors" }, { requires: ADMIN }]) { id: Int! }
  type Club @auth(owner: "seats.user") { name: String  seats: [Seat!]! }
  type Seat @auth(owner: "user", on: [READ]) @auth(owner: "club.seats.user", on: [CREATE, UPDATE, DELETE]) { user: String }
`;

/** An admin of X, and a plain member of Y. */
export const ann = { id: 'ann', tenants: { x: ['ADMIN'], y: ['USER'] } };
export const bob = { id: 'bob', tenants: { z: ['ADMIN'] } };
export const admin = { id: 'root', roles: ['ADMIN'] };

/** Row n of each kind belongs to organisation x, y or z in turn. Notes 1 and 2 are Ann's, and 3 is Bob's. */
async function seed({ em }) {
  for (const organisation of ['x', 'y', 'z']) {
    const project = em.create('Project', { name: organisation, organisation });
    em.create('Budget', { cents: 100, project });
    em.create('Task', { title: organisation, project });
    em.create('Notice', { title: organisation, project });
    em.create('Note', { title: organisation, author: organisation === 'z' ? 'bob' : 'ann', editors: [] });
    await em.flush();
  }
  for (const notice of await em.find('Notice', {}, { populate: ['tasks'] }))
    notice.tasks.set(await em.find('Task', {}));
  em.create('Label', { name: 'all', notes: await em.find('Note', {}) });
  em.create('Club', { name: 'chess', seats: [{ user: 'ann' }, { user: 'bob' }] });
}

/** A server whose resolvers hold no authorization code, and run whatever the test hands them. */
export async function project(url) {
  let step;
  let options = {};
  const all = (name) => (_, __, context) => context.em.find(name, {}, { orderBy: { id: 'asc' }, ...options });
  const server = await start(
    {
      typeDefs,
      entities: entities(),
      auth: { default: 'public' },
      policies: { unlocked: ({ object }) => object.title !== 'locked' },
      resolvers: {
        Query: {
          read: async (_, __, context) => JSON.stringify((await step(context)) ?? null),
          cached: (_, __, { em }) => em.count('Note'),
          notices: all('Notice'),
          projects: all('Project'),
          tasks: all('Task'),
          clubs: all('Club'),
        },
        Mutation: { run: async (_, __, context) => (await step(context), true) },
      },
    },
    { env: { DATABASE_URL: url } },
  );
  async function perform(document, viewer, work) {
    step = work;
    const result = await server.execute(document, { viewer });
    if (codes(result).includes('INTERNAL_SERVER_ERROR'))
      throw new Error(server.logs.findLast(({ err }) => err).err.stack);
    return result;
  }
  const read = async (viewer, work) => {
    const result = await perform('{ read }', viewer, work);
    return result.errors ? codes(result)[0] : JSON.parse(result.data.read);
  };
  /** 'saved', or the error's code. */
  const write = async (viewer, work) => codes(await perform('mutation { run }', viewer, work))[0] ?? 'saved';
  await write(undefined, (context) => context.unguarded(() => seed(context)));
  return {
    server,
    read,
    write,
    query: (document, viewer, findOptions = {}) => (
      (options = findOptions),
      perform(document, viewer, undefined)
    ),
    /** Every row of every table. */
    dump: () =>
      read(undefined, async ({ em }) => {
        const tables = 'project budget task notice note label club seat note_labels'.split(' ');
        const rows = await Promise.all(
          tables.map((table) => em.execute(`select * from ${table} order by 1, 2`)),
        );
        return Object.fromEntries(tables.map((table, index) => [table, rows[index]]));
      }),
  };
}
