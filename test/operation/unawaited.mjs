// A host with no handlers of its own, so that any unhandled rejection ends it. It prints what was logged.
import { setTimeout as sleep } from 'node:timers/promises';
import { EntitySchema } from '@mikro-orm/core';
import { createServer } from 'gatewright';

const EVENTS = ['unhandledRejection', 'uncaughtException', 'SIGINT', 'SIGTERM', 'SIGHUP'];
const broken = () => Promise.reject(new Error('It failed.'));

/** Each fails: by its arguments, or because its mutation has been rolled back by then. */
const CALLS = {
  find: ({ em }) => em.find('Note', { nothing: 1 }),
  count: ({ em }) => em.fork().count('Note', { nothing: 1 }),
  enqueue: ({ jobs }) => jobs.enqueue('careless'),
  publish: ({ pubsub }) => pubsub.publish(''),
  wrap: ({ cache }) => cache.wrap('key', { maxAge: 1 }, broken),
  issue: ({ tokens }) => tokens.issue({}),
  revoke: ({ tokens }) => tokens.revoke({}),
  read: ({ limits }) => limits.read('nothing'),
  reset: ({ limits }) => limits.reset('nothing'),
  byKey: ({ loaders }) => loaders.byKey('Nothing', 1),
  byProperty: ({ loaders }) => loaders.byProperty('Note', 'nothing', 1),
  batch: ({ loaders }) => loaders.batch('name', 1, broken),
  paginate: ({ paginate }) => paginate('Note', { first: -1 }),
  authorize: ({ authorize }) => authorize('READ', {}, 'Nothing'),
  reidentify: ({ reidentify }) => reidentify(),
  unguarded: ({ unguarded }) => unguarded(broken),
};

const logged = [];
let jobRan;
const hasJobRun = new Promise((resolve) => (jobRan = resolve));
const server = await createServer(
  {
    typeDefs: 'type Query { patient: String @public } type Mutation { hasty: Int @public }',
    entities: [new EntitySchema({ name: 'Note', properties: { id: { type: 'number', primary: true } } })],
    resolvers: {
      Query: { patient: (_, __, { pubsub }) => pubsub.publish('').catch(({ name }) => name) },
      Mutation: {
        hasty(_, __, context) {
          for (const call of Object.values(CALLS)) call(context);
          sleep(5).then(() => void context.jobs.enqueue('careless'));
          throw new Error('The resolver failed.');
        },
      },
    },
    jobs: { careless: { run: (_, { jobs }) => void (jobs.enqueue('nothing'), jobRan()) } },
    routes: [{ method: 'GET', url: '/own', handler: (request) => (request.execute('{ nothing }'), 'ok') }],
  },
  {
    mode: 'dev',
    env: { DATABASE_URL: 'sqlite::memory:', JWT_SECRET: 'a-secret-for-tests-of-more-than-32-bytes' },
    logStream: { write: (line) => logged.push(/"msg":"(\S+) failed, and nothing/.exec(line)?.[1]) },
  },
);
const { url } = await server.listen({ port: 0, host: '127.0.0.1' });
const handlers = EVENTS.filter((name) => process.listenerCount(name) > 0);

const { data } = await server.execute('{ patient }');
await server.execute('mutation { hasty }');
await globalThis.fetch(new globalThis.URL('/own', url));
server.limits.read('nothing');
await server.jobs.enqueue('careless');
await hasJobRun;
await sleep(50);
await server.close();
console.log(JSON.stringify({ handlers, data, logged: [...new Set(logged.filter(Boolean))].sort() }));
