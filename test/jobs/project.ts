import { EntitySchema } from '@mikro-orm/core';
import { describe } from '@jest/globals';
import { describeOnDatabases, describeWith, eventually, startRedis } from '../support/services.js';

const note = () =>
  new EntitySchema({
    name: 'Note',
    properties: { id: { type: 'integer', primary: true }, text: { type: 'text' } },
  });

/** `start` enqueues a job, and then throws if it is asked to. */
export const withJobs = (jobs) => ({
  entities: [note()],
  jobs,
  typeDefs: `
    type Query {
      notes: [String!]! @public @cacheControl(maxAge: 600)
      state(id: ID!): String @public @cacheControl(maxAge: 600)
    }
    type Mutation { start(name: String!, data: String, fail: Boolean): ID @public }`,
  resolvers: {
    Query: {
      notes: async (_, __, { em }) => (await em.find('Note', {})).map(({ text }) => text),
      state: async (_, { id }, { jobs }) => (await jobs.status(id))?.state,
    },
    Mutation: {
      async start(_, { name, data, fail }, { jobs }) {
        const { id } = await jobs.enqueue(name, data);
        if (fail) throw new Error('Changed my mind.');
        return id;
      },
    },
  },
});

export const write = (text, { em }) => void em.create('Note', { text });
export const notes = async (server) => (await server.execute('{ notes }')).data.notes;

export const reaches = (server, id, state) =>
  eventually(async () => {
    const status = await server.jobs.status(id);
    return status.state === state && status;
  });

/** `body` gets a function that gives the environment of a new database, and of a new Redis or none. */
export function describeOnBackEnds(title, body) {
  describeOnDatabases(title, (newDatabase) => {
    describe('from the table', () => body(async () => ({ DATABASE_URL: await newDatabase() })));
    describeWith(['redis-server'], 'through BullMQ', () =>
      body(async () => ({ DATABASE_URL: await newDatabase(), REDIS_URL: (await startRedis()).url })),
    );
  });
}
