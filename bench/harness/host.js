// The process in which one stack serves one work. It answers the harness's questions about itself.
import { Session } from 'node:inspector/promises';
import { createRequire } from 'node:module';
import { BOUNDS } from '../overload/bounds.js';
import * as catalog from './catalog.js';

let resolved = 0;
let operations = 0;
let statements = 0;
let inspector;
let stack;

const counted = (resolve) => (parent, args, context) => {
  resolved++;
  return resolve(parent, args, context);
};

/** Counts the messages that make PostgreSQL run something. Gatewright and PostGraphile each have a copy of pg. */
function countStatements() {
  const require = createRequire(import.meta.url);
  for (const { Connection } of new Set([require('pg'), require('../../node_modules/pg')])) {
    for (const message of ['query', 'execute']) {
      const send = Connection.prototype[message];
      Connection.prototype[message] = function (argument) {
        statements++;
        return send.call(this, argument);
      };
    }
  }
}

/** The schema, entities and root resolvers of a work's data. Those of `database` are the catalog's. */
async function modelOf({ databaseUrl, data = 'database', byFind, bound }) {
  const { typeDefsWith, entities, Query, Mutation } = databaseUrl ? await import(`./${data}.js`) : {};
  const all = typeDefsWith ? Query : { ...catalog.catalogQuery, ...Query, ...BOUNDS[bound]?.Query };
  const resolvers = byFind ? [] : Object.entries(all).map(([field, resolve]) => [field, counted(resolve)]);
  return {
    typeDefsWith: typeDefsWith ?? catalog.typeDefsWith,
    entities,
    Query: Object.fromEntries(resolvers),
    Mutation,
  };
}

const commands = {
  async start({ file, ...options }) {
    if (options.databaseUrl) countStatements();
    stack = await import(`../stacks/${file}.js`);
    // Each run of a live query calls the `context` function, even if it has no resolver to count.
    const context = options.live && (() => (operations++, {}));
    return stack.start({ ...options, context, ...(await modelOf(options)) });
  },
  sessions: (count) => stack.sessions(count),
  usage() {
    const { user, system } = process.cpuUsage();
    const { rss, heapUsed: heap } = process.memoryUsage();
    const peak = process.resourceUsage().maxRSS * 1024;
    return { cpu: user + system, rss, heap, peak, resolved, operations, statements };
  },
  async startProfile() {
    inspector = new Session();
    inspector.connect();
    await inspector.post('Profiler.enable');
    await inspector.post('Profiler.setSamplingInterval', { interval: 500 });
    await inspector.post('Profiler.start');
  },
  async stopProfile() {
    const { profile } = await inspector.post('Profiler.stop');
    inspector.disconnect();
    return profile;
  },
};

process.on('message', async ({ command, argument }) => {
  process.send({ value: await commands[command](argument) });
});
process.on('disconnect', () => process.exit());
