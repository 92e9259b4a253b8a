import { EntitySchema } from '@mikro-orm/core';
import { start } from '../support/server.js';
import { afterTest, eventually } from '../support/services.js';

export const ANN = { id: 'ann', tenants: { red: [] } };
export const BOB = { id: 'bob', tenants: { red: [] } };
export const TASKS = 'query @live { tasks { title } }';
export const BOARD = 'query @live { board }';

const typeDefs = `
  type Query {
    tasks: [Task!]! @auth
    total: Int @public
    board: String @public @cacheControl(tags: ["board"])
    stored: String @public @cacheControl(maxAge: 60, tags: ["board"])
    nonce: String @public @cacheControl(maxAge: 0, tags: ["board"])
    mine: String @public @cacheControl(tags: ["board"])
    agent: String @public @cacheControl(tags: ["board"])
    vetted: String @auth(policy: "isWelcome") @cacheControl(tags: ["board"])
    scarce: String @public @rateLimit(max: 2, window: "1s") @cacheControl(tags: ["board"])
    wall: Wall @public
    weather: String @public
    visit(upTo: Int!): Int @public
  }
  type Wall {
    poster(id: ID!): String @cacheControl(tags: ["poster:{args.id}"])
    hidden: String @cacheControl(scope: PRIVATE, tags: ["board"])
  }
  type Mutation @public { add(title: String!, team: String! = "red"): Boolean, count: Boolean }
  type Task @auth(tenant: "team") { title: String! }`;

/** `state.text` is what the tagged fields show, and `state.runs` counts their runs. `state.after` runs after each read. */
export function project(config = {}, state = { text: 'a', runs: 0, after: undefined, barred: [] }) {
  const entity = (name, properties) =>
    new EntitySchema({ name, properties: { id: { type: 'integer', primary: true }, ...properties } });
  async function read(prefix = '') {
    const { text } = state;
    state.runs++;
    await state.after?.();
    return prefix + text;
  }
  const board = () => read();
  const resolvers = {
    Query: {
      tasks: (_, __, { em }) => (state.runs++, em.find('Task', {}, { orderBy: { id: 'asc' } })),
      total: (_, __, { em }) => em.count('Visit'),
      ...Object.fromEntries(['board', 'stored', 'nonce', 'vetted', 'scarce'].map((name) => [name, board])),
      mine: (_, __, { viewer }) => read(`${viewer?.id} `),
      agent: (_, __, { request }) => read(`${request.headers['user-agent']} `),
      wall: () => ({}),
      weather: async () => 'fine',
      async visit(_, { upTo }, { em }) {
        const count = await em.count('Visit');
        if (count < upTo) await em.insert('Visit', {});
        return count;
      },
    },
    Wall: { poster: board, hidden: board },
    Mutation: {
      add: (_, task, { em }) => (em.create('Task', task), true),
      count: (_, __, { em }) => (em.create('Visit', {}), true),
    },
  };
  const entities = [
    entity('Task', { title: { type: 'string' }, team: { type: 'string' } }),
    entity('Visit', {}),
  ];
  const policies = { isWelcome: ({ viewer }) => !state.barred.includes(viewer.id) };
  // No check comes by itself, so a test shows what the messages alone do.
  const live = { interval: '5ms', checkInterval: '1h' };
  return { state, config: { typeDefs, resolvers, entities, policies, live, ...config } };
}

export async function serve(settings = {}, { state: shared, ...options } = {}) {
  const { state, config } = project(settings, shared);
  const server = await start(config, options);
  return Object.assign(server, {
    state,
    add: (title, viewer = ANN, team = 'red') =>
      server.execute(`mutation { add(title: "${title}", team: "${team}") }`, { viewer }),
    show: (text, tag = 'board') => ((state.text = text), server.cache.invalidate(tag)),
    /** Resolves once the first result has come. */
    async watch(query, given = {}) {
      const events = await server.subscribe(query, given);
      afterTest(() => events.return());
      const watched = {
        results: [],
        isOver: false,
        stop: () => events.return(),
        holds: (data) =>
          eventually(() => JSON.stringify(watched.results.at(-1)?.data) === JSON.stringify(data)),
      };
      void (async () => {
        for await (const result of events) watched.results.push(result);
        watched.isOver = true;
      })();
      await eventually(() => watched.results.length > 0);
      return watched;
    },
  });
}

export const titled = (...titles) => ({ tasks: titles.map((title) => ({ title })) });
