// Holds the example's @find fields to the answers of resolvers written by hand, on one database.
import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { findBreakingChanges } from 'graphql';
import { Invoice, Member, Organisation, Project } from '../../examples/teams/entities.js';
import config from '../../examples/teams/gatewright.config.js';
import { example } from '../support/command.js';
import { codes, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

const byName = { orderBy: { name: 'asc' } };
const newestFirst = ({ status }) => ({ where: status ? { status } : undefined, orderBy: { id: 'desc' } });

const SDL = readFileSync(new URL('teams-by-hand.graphql', import.meta.url), 'utf8');
const mutations = Object.entries(config.resolvers.Mutation).filter(([name]) => SDL.includes(` ${name}(`));

const BY_HAND = {
  typeDefs: SDL,
  resolvers: {
    Query: {
      organisations: (_, args, { paginate }) => paginate(Organisation, args, byName),
      organisation: (_, { id }, { loaders }) => loaders.byKey(Organisation, id),
      project: (_, { id }, { loaders }) => loaders.byKey(Project, id),
      invoices: (_, args, { paginate }) => paginate(Invoice, args, newestFirst(args)),
    },
    Organisation: {
      members: ({ members }, args, { paginate }) => paginate(members, args),
      projects: ({ projects }, args, { paginate }) => paginate(projects, args, byName),
    },
    Project: { invoices: ({ invoices }, args, { paginate }) => paginate(invoices, args, newestFirst(args)) },
    Mutation: Object.fromEntries(mutations),
  },
};

/** Adds names that tie or differ only in case, an organisation with no projects, and more than a largest page. */
async function seed({ em }) {
  await config.seed({ em });
  for (const [name, role] of [
    ['Acme', 'MEMBER'],
    ['acme', 'ADMIN'],
    ['Émile', 'MEMBER'],
  ])
    em.create(Member, { organisation: em.create(Organisation, { name }), user: 'ann', role });
  for (const name of ['app', 'Zoo', '100%']) em.create(Project, { organisation: 1, name });
  for (let index = 0; index < 105; index++) {
    const [author, status] = [index % 3 ? 'ann' : 'bob', index % 4 ? 'OPEN' : 'PAID'];
    em.create(Invoice, { project: index < 101 ? 1 : 3, author, amountCents: 1 + (index % 7), status });
  }
  await em.flush();
}

const ORGANISATION = '{ id name }';
const PROJECT = `{ id name organisation ${ORGANISATION} }`;
const MEMBER = `{ id user role organisation ${ORGANISATION} }`;
const INVOICE = `{ id author amountCents status project ${PROJECT} }`;

const page = (field, node, args) => `page: ${field}${args && `(${args})`} {
  __typename totalCount nodes ${node} edges { __typename cursor node { id } }
  pageInfo { __typename hasNextPage hasPreviousPage startCursor endCursor }
}`;

/** Each connection, under one parent and under many, as a function from its arguments to a query. */
const CONNECTIONS = [
  (args) => `{ ${page('organisations', ORGANISATION, args)} }`,
  (args) => `{ organisation(id: 1) { ${page('members', MEMBER, args)} } }`,
  (args) => `{ organisations { nodes { ${page('projects', PROJECT, args)} } } }`,
  (args) => `{ ${page('invoices', INVOICE, args)} }`,
  (args) => `{ ${page('invoices', '{ id }', `status: PAID ${args}`)} }`,
  (args) => `{ project(id: 1) { ${page('invoices', INVOICE, `status: null ${args}`)} } }`,
  (args) =>
    `{ organisation(id: 2) { projects { nodes { ${page('invoices', '{ id }', `status: OPEN ${args}`)} } } } }`,
];

const ODD_PAGES = [
  'first: 0',
  'last: 0',
  'first: 101',
  'last: 101',
  'first: null, after: null, last: null, before: null',
  'first: -1',
  'last: -1',
  'first: 1, last: 1',
  'after: ""',
  'before: "nonsense"',
];
const IDS = ['1', '"2"', '3', '99', '0', '-1', '"01"', '"1.0"', '" 1"', '""', '"x"', '"2147483648"'];
const [ann, bob, cat, dan] = ['ann', 'bob', 'cat', 'dan'].map((id) => ({ id }));

/** The first connection in an answer that has any rows. */
function pageIn(value) {
  if (typeof value !== 'object' || value === null) return undefined;
  return value.totalCount ? value : Object.values(value).map(pageIn).find(Boolean);
}

async function open(DATABASE_URL) {
  const typeDefs = `${example('teams')}/schema/*.graphql`;
  const found = await start({ ...config, typeDefs, seed }, { env: { DATABASE_URL } });
  const byHand = await start({ ...config, ...BY_HAND, seed: undefined }, { env: { DATABASE_URL } });
  async function ask(server, query, viewer) {
    const headers = viewer && { authorization: `bearer ${server.token(viewer)}` };
    const { data, errors } = await server.execute(query, { headers });
    const withoutId = (key, value) => (key === 'requestId' ? undefined : value);
    return JSON.parse(JSON.stringify({ query, viewer, data, errors }, withoutId));
  }
  /** The answer, which both servers must give. */
  async function same(query, viewer) {
    const expected = await ask(byHand, query, viewer);
    expect(await ask(found, query, viewer)).toEqual(expected);
    return expected;
  }
  return { found, byHand, same };
}

describeOnDatabases('teams, beside resolvers written by hand', (newDatabase) => {
  test('has the same fields, and gives the same rows by key and after a write', async () => {
    const { found, byHand, same } = await open(await newDatabase());
    expect(Object.keys(config.resolvers)).toEqual(['Organisation', 'Attachment', 'Mutation']);
    expect(findBreakingChanges(byHand.schema, found.schema)).toEqual([]);

    const fields = IDS.map(
      (id, index) =>
        `o${index}: organisation(id: ${id}) ${ORGANISATION} p${index}: project(id: ${id}) ${PROJECT}`,
    );
    const seen = [];
    for (const viewer of [ann, bob, cat, dan, undefined]) {
      const { data } = await same(`{ ${fields.join(' ')} }`, viewer);
      seen.push([data?.o0?.name, data?.o1?.name].join());
    }
    expect(seen).toEqual(['Acme,Globex', 'Acme,', ',Globex', ',', ',']);

    const { data } = await same(
      `mutation { renameProject(id: 1, name: "Site") {
        ${page('invoices', INVOICE, 'last: 2')}
        organisation { projects { nodes { name } } members { totalCount } }
      } }`,
      bob,
    );
    expect(data.renameProject.organisation.projects.nodes).toContainEqual({ name: 'Site' });
  });

  test('gives the same pages, cursors and refusals', async () => {
    const { same } = await open(await newDatabase());
    const totals = [];
    const refusals = new Set();
    for (const query of CONNECTIONS) {
      for (const viewer of [ann, bob, cat, dan, undefined]) {
        const whole = await same(query(''), viewer);
        expect(codes(whole)).toEqual(viewer ? [] : ['UNAUTHENTICATED']);
        const { totalCount, pageInfo } = pageIn(whole.data) ?? {};
        if (viewer === ann) totals.push(totalCount);
        if (!totalCount) continue;

        // Each way in two or three pages, and then past the end.
        for (const [size, from, cursor] of [
          ['first', 'after', 'endCursor'],
          ['last', 'before', 'startCursor'],
        ]) {
          let [place, rows] = [null, 0];
          do {
            const args = `${size}: ${Math.ceil(totalCount / 3)}, ${from}: ${JSON.stringify(place)}`;
            const next = pageIn((await same(query(args), viewer)).data);
            rows += next.nodes.length;
            place = next.pageInfo[cursor];
          } while (place);
          expect(rows).toBe(totalCount);
        }
        await same(query(`after: "${pageInfo.startCursor}", before: "${pageInfo.endCursor}"`), viewer);
      }
      for (const args of ODD_PAGES)
        for (const code of codes(await same(query(args), ann))) refusals.add(code);
    }
    expect(totals).toEqual([5, 2, 5, 108, 28, 103, 3]);
    expect([...refusals]).toEqual(['BAD_USER_INPUT']);
  }, 60_000);
});
