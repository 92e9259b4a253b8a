import { defineEntity, EntitySchema } from '@mikro-orm/core';
import { codes, start } from '../support/server.js';

export const ann = { id: 'ann' };
export const admin = { id: 'root', roles: ['ADMIN'] };

const id = { type: 'number', primary: true };
const text = { type: 'string', nullable: true };
export const entity = (name, properties, more = {}) =>
  new EntitySchema({ name, properties: { id, ...properties }, ...more });

function entities() {
  const Pet = defineEntity({
    name: 'Pet',
    discriminatorColumn: 'kind',
    discriminatorValue: 'pet',
    properties: (p) => ({ id: p.integer().primary(), kind: p.string(), owner: p.string() }),
  });
  return [
    entity('Folder', { name: text, notes: { kind: '1:m', entity: 'Note', mappedBy: 'folder' } }),
    entity('Note', {
      title: text,
      body: text,
      owner: text,
      folder: { kind: 'm:1', entity: 'Folder', inversedBy: 'notes', nullable: true, deleteRule: 'no action' },
      related: { kind: 'm:n', entity: 'Note', owner: true },
    }),
    // No rules of its own, and a column with the name of a guarded table.
    entity('Comment', {
      note: text,
      about: { kind: 'm:1', entity: 'Note', nullable: true, ref: true },
      folder: {
        kind: 'm:1',
        entity: 'Folder',
        nullable: true,
        deferMode: 'deferred',
        deleteRule: 'no action',
      },
    }),
    Pet,
    defineEntity({ name: 'Cat', extends: Pet, discriminatorValue: 'cat', properties: {} }),
    defineEntity({ name: 'Dog', extends: Pet, discriminatorValue: 'dog', properties: {} }),
  ];
}

const RULE = '@auth(anyOf: [{ owner: "owner" }, { requires: ADMIN }])';

/** Odd rows are Ann's, and even ones Bob's. Pets 1 and 2 are cats, and 3 is a dog. */
async function seed({ em }) {
  const folder = em.create('Folder', { name: 'all' });
  for (const owner of ['ann', 'bob']) {
    const about = em.create('Note', { title: owner, body: 'text', owner, folder });
    em.create('Comment', { note: owner, about });
    em.create('Cat', { owner });
    await em.flush();
  }
  em.create('Dog', { owner: 'ann' });
}

/** A server that runs whatever the test hands it. `petRule` names the type that has the pets' rule. */
export async function project(url, { petRule = 'Cat', ...config } = {}) {
  let step;
  const resolve = async (_, __, context) => JSON.stringify((await step(context)) ?? null);
  const server = await start(
    {
      typeDefs: `
        type Query { read: String  other: String  cached: String @cacheControl(maxAge: 60) }
        type Mutation { write: String  again: String }
        type Note ${RULE} { id: Int! }
        type ${petRule} ${RULE} { id: Int! }`,
      entities: entities(),
      auth: { default: 'public' },
      resolvers: {
        Query: { read: resolve, other: resolve, cached: resolve },
        Mutation: { write: resolve, again: resolve },
      },
      seed,
      ...config,
    },
    { env: { DATABASE_URL: url, LOG_LEVEL: 'trace' } },
  );
  const execute = (document, work, viewer = ann) => ((step = work), server.execute(document, { viewer }));
  /** What `work` gave, or the error's code. */
  const answer = (document) => async (work, viewer?) => {
    const result = await execute(document, work, viewer);
    if (codes(result).includes('INTERNAL_SERVER_ERROR'))
      throw new Error(server.logs.findLast(({ err }) => err).err.stack);
    return codes(result)[0] ?? JSON.parse(Object.values(result.data)[0]);
  };
  const read = answer('{ read }');
  return {
    server,
    execute,
    read,
    write: answer('mutation { write }'),
    rows: (statement) => read(({ em }) => em.execute(statement), admin),
    warnings: () =>
      server.logs.filter(({ warning }) => warning).map(({ warning, field }) => `${warning} ${field}`),
  };
}

export const ids = (rows) => rows.map((row) => row.id).sort();
