import { expect, test } from '@jest/globals';
import { entity } from '../find/project.js';
import { start } from '../support/server.js';
import { eventually } from '../support/services.js';

test.each([
  ['with', '@auth(owner: "ownerId")'],
  ['without', ''],
])('%s row rules, a failed statement is logged if nothing awaits it, and only then', async (_, rule) => {
  const broken = (em) => em.qb('Note').where('nowhere = 1');
  const calls = {
    'em.refreshOrFail': (em) => em.refreshOrFail(em.getReference('Note', 9)),
    'qb.execute': (em) => broken(em).execute(),
    'qb.getCount': (em) => broken(em).clone().getCount(),
    'qb.getResult': (em) => em.getRepository('Note').qb().where('nowhere = 1').getResult(),
    'qb.getResultAndCount': (em) => broken(em).getResultAndCount(),
    'qb.getResultList': (em) => broken(em.fork()).getResultList(),
    'qb.getSingleResult': (em) => broken(em).getSingleResult(),
    'repository.find': (em) => em.getRepository('Note').find({ nowhere: 1 }),
  };
  const startAll = (em) => Object.values(calls).map((call) => call(em));
  const server = await start({
    typeDefs: `type Query { patient: [String] hasty: Boolean note: Note } type Note ${rule} { id: ID! }`,
    entities: [entity('Note', { ownerId: { type: 'string' } })],
    resolvers: {
      Query: {
        patient: async (_, __, { em }) =>
          (await Promise.allSettled(startAll(em))).map(({ status }) => status),
        hasty: (_, __, { em }) => void startAll(em),
      },
    },
    auth: { default: 'public' },
  });
  const logged = () => server.logs.flatMap(({ msg }) => /^(\S+) failed, and nothing/.exec(msg)?.[1] ?? []);
  const [names, as] = [Object.keys(calls), { viewer: { id: 'ann' } }];

  expect((await server.execute('{ patient }', as)).data.patient).toEqual(names.map(() => 'rejected'));
  await server.execute('{ hasty }', as);
  await eventually(() => logged().length >= names.length);
  expect(logged().sort()).toEqual(names);
});
