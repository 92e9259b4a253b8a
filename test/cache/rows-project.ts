import { EntitySchema } from '@mikro-orm/core';
import { start } from '../support/server.js';

function entities() {
  const entity = (name, properties) =>
    new EntitySchema({ name, properties: { id: { type: 'integer', primary: true }, ...properties } });
  const text = { type: 'string' };
  const parent = (name, more) => ({ kind: 'm:1', entity: name, deleteRule: 'cascade', ...more });
  const children = (name, mappedBy) => ({ kind: '1:m', entity: name, mappedBy, orderBy: { id: 'asc' } });
  return [
    entity('Member', { person: text, team: text }),
    entity('Project', { name: text, team: text, tasks: children('Task', 'project') }),
    entity('Task', { name: text, project: parent('Project'), remarks: children('Remark', 'task') }),
    entity('Remark', { name: text, task: parent('Task'), label: parent('Label', { nullable: true }) }),
    entity('Label', { name: text }),
    entity('Device', { id: { type: 'uuid', primary: true }, name: text }),
  ];
}

const HINT = '@cacheControl(maxAge: 60)';
const within = (path) => `${HINT} @auth(anyOf: [{ tenant: "${path}" }, { requires: ADMIN }])`;

const typeDefs = (path) => `
  type Query @public {
    projects: [Project!]! @find ${HINT}
    tasks: [Task!]! @find ${HINT}
    task(id: Int!): Task @find ${HINT}
    remarks: [Remark!]! @find ${HINT}
    label(id: Int!): Label @find ${HINT}
    found: [Remark!]! ${HINT}
    read(name: String!): String ${HINT}
  }
  type Mutation @public { run(step: Int!): Boolean }
  type Project ${within(path)} { name: String!  tasks: [Task!]! }
  type Task ${within(`project.${path}`)} { name: String!  project: Project!  remarks: [Remark!]! }
  type Remark ${within(`task.project.${path}`)} { name: String!  task: Task!  label: Label }
  type Label ${HINT} { name: String! }
`;

export const ADMIN = { id: 'root', roles: ['ADMIN'] };
export const [ANN, BOB, CY] = ['ann', 'bob', 'cy'].map((id) => ({ id }));
export const DEVICE = '0a1b2c3d-0000-4000-8000-00000000000f';

/** Ann is in the team a, whose project, task and remark have the id 1. Bob's b has 2, and Cy's c has 3. */
export async function seed({ em, unguarded }) {
  await unguarded(async () => {
    for (const name of ['Member', 'Project', 'Label', 'Device']) await em.nativeDelete(name, {});
    const rows = (of) => [1, 2, 3].map((id) => ({ id, ...of(id, 'abc'[id - 1]) }));
    const people = [ANN, BOB, CY];
    await em.insertMany(
      'Member',
      rows((id, team) => ({ team, person: people[id - 1].id })),
    );
    await em.insertMany(
      'Label',
      rows((id) => ({ name: `label ${id}` })),
    );
    await em.insertMany(
      'Project',
      rows((id, team) => ({ name: `project ${id}`, team })),
    );
    await em.insertMany(
      'Task',
      rows((id) => ({ name: `task ${id}`, project: id })),
    );
    await em.insertMany(
      'Remark',
      rows((id) => ({ name: `remark ${id}`, task: id, label: id })),
    );
  });
}

/** Its mutation runs what the test hands it, and `read` gives what a function of `reads` does, as JSON. */
export async function teams(
  env,
  { reads = {}, path = 'team', config, hints = true, startWith = start } = {},
) {
  const steps = [];
  const server = await startWith(
    {
      typeDefs: hints ? typeDefs(path) : typeDefs(path).replaceAll(HINT, ''),
      entities: entities(),
      auth: {
        async identify({ viewer, em }) {
          if (!viewer) return undefined;
          const rows = await em.find('Member', { person: viewer.id });
          return { ...viewer, tenants: Object.fromEntries(rows.map(({ team }) => [team, ['USER']])) };
        },
      },
      resolvers: {
        Query: {
          found: (_, __, { em }) => em.find('Remark', {}, { orderBy: { id: 'asc' } }),
          read: async (_, { name }, context) => JSON.stringify(await reads[name](context)),
        },
        Mutation: { run: async (_, { step }, context) => void (await steps[step](context)) },
      },
      ...config,
    },
    { env: { LOG_LEVEL: 'trace', ...env } },
  );
  async function perform(query, viewer) {
    const from = server.logs.length;
    const headers = { authorization: `bearer ${server.token(viewer)}` };
    const { data, errors } = await server.execute(query, { headers });
    if (errors) throw new Error(JSON.stringify([errors, server.logs.slice(from).filter(({ err }) => err)]));
    const statements = server.logs.slice(from).flatMap(({ sql }) => sql ?? []);
    return { data, statements: statements.filter((sql) => !/from .?member/.test(sql)) };
  }
  return {
    server,
    ask: perform,
    change: (work, viewer = ADMIN) => perform(`mutation { run(step: ${steps.push(work) - 1}) }`, viewer),
    /** The ids of those viewers whose cached answers `write` retires. */
    async retiredBy(write, query, viewers = [ANN, BOB, CY]) {
      for (const viewer of viewers) {
        await perform(query, viewer);
        const { statements } = await perform(query, viewer);
        if (statements.length > 0) throw new Error(`It was not cached: ${statements}`);
      }
      await write();
      const retired = [];
      for (const viewer of viewers)
        if ((await perform(query, viewer)).statements.length > 0) retired.push(viewer.id);
      return retired.join(' ');
    },
  };
}
