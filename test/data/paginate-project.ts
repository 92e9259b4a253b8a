import { expect } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { start } from '../support/server.js';

const ARGS = 'first: Int, after: String, last: Int, before: String';

const typeDefs = `
  type Query @public { items(${ARGS}): ItemConnection  boxes(${ARGS}): BoxConnection }
  type Box { id: Int!  items(${ARGS}): ItemConnection  linked(${ARGS}): ItemConnection }
  type Item { id: Int!  links(${ARGS}): BoxConnection }
  type PageInfo { hasNextPage: Boolean!  hasPreviousPage: Boolean!  startCursor: String  endCursor: String }
  ${['Item', 'Box']
    .map(
      (name) => `
      type ${name}Connection { edges: [${name}Edge!]!  nodes: [${name}!]!  pageInfo: PageInfo!  totalCount: Int! }
      type ${name}Edge { cursor: String!  node: ${name}! }`,
    )
    .join('')}`;

function entities({ item = {}, items = {} }) {
  const id = { type: 'integer', primary: true };
  const optional = (type, more = {}) => ({ type, nullable: true, ...more });
  return [
    new EntitySchema({
      name: 'Box',
      properties: {
        id,
        owner: optional('text'),
        items: { kind: '1:m', entity: 'Item', mappedBy: 'box', ...items },
        linked: { kind: 'm:n', entity: 'Item', owner: true, inversedBy: 'links' },
      },
    }),
    new EntitySchema({
      name: 'Item',
      properties: {
        id,
        name: optional('text'),
        rank: { type: 'integer', default: 0 },
        big: optional('bigint'),
        ratio: optional('double'),
        at: optional('Date', { length: 6 }),
        isDone: optional('boolean'),
        box: { kind: 'm:1', entity: 'Box', nullable: true },
        links: { kind: 'm:n', entity: 'Box', mappedBy: 'linked' },
      },
      ...item,
    }),
  ];
}

/** Boxes of items, one-to-many and many-to-many. `options` is what each connection of items is given. */
export async function boxes(url, { rules = '', item, items, ...config } = {}) {
  let work;
  const project = { options: () => ({}) };
  const ofItems =
    (source) =>
    (parent, args, { paginate }) =>
      paginate(source(parent), args, project.options());
  const server = await start(
    {
      typeDefs: [typeDefs, `type Mutation @public { run: Boolean } ${rules}`],
      entities: entities({ item, items }),
      resolvers: {
        Query: { items: ofItems(() => 'Item'), boxes: (_, args, { paginate }) => paginate('Box', args) },
        Box: { items: ofItems((box) => box.items), linked: ofItems((box) => box.linked) },
        Item: { links: (item, args, { paginate }) => paginate(item.links, args) },
        Mutation: { run: async (_, __, context) => void (await work(context)) },
      },
      ...config,
    },
    { env: { DATABASE_URL: url, LOG_LEVEL: 'trace' } },
  );
  async function data(document, options?) {
    const from = server.logs.length;
    const result = await server.execute(document, options);
    const logs = server.logs.slice(from);
    expect([result.errors, logs.filter(({ err }) => err)]).toEqual([undefined, []]);
    project.statements = logs.flatMap(({ sql }) => sql ?? []);
    return result.data;
  }
  return Object.assign(project, {
    server,
    data,
    change: (given, viewer?) => ((work = given), data('mutation { run }', { viewer })),
  });
}

export const ids = ({ nodes }) => nodes.map(({ id }) => id);
