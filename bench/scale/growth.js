import assert from 'node:assert/strict';
import { createTestServer } from '../../dist/testing.js';
import { library, WRITER } from './library.js';
import { median } from './median.js';

const ROUNDS = 5;
const MOST_TIMES = 12;

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

async function answer(server, query, id) {
  const { data, errors } = await server.execute(query, { viewer: { id } });
  assert.equal(errors, undefined);
  return data;
}

let serial = 0;

const WORKS = [
  {
    what: 'rows, each with two relations and a row rule',
    size: 500,
    async run(first, server) {
      const query = `{ books(first: ${first}) { title author { name } notes { text } } }`;
      const { books } = await answer(server, query, WRITER);
      assert.equal(books[first - 1].notes[0].text, `Note ${first}`);
    },
  },
  {
    what: 'fields in a new document',
    size: 150,
    async run(count, server) {
      const fields = times(count, (index) => `f${index}: echo(text: "${serial++}")`);
      assert.equal(Object.keys(await answer(server, `{ ${fields.join(' ')} }`, WRITER)).length, count);
    },
  },
  {
    what: 'fields in a schema, each with three directives, at start-up',
    size: 500,
    async run(count) {
      const fields = times(10, (index) => `f${index}: Int @auth @rateLimit(max: 9) @cacheControl(maxAge: 9)`);
      const types = times(count / 10, (index) => `type T${index} { ${fields.join(' ')} }`);
      const roots = times(count / 10, (index) => `t${index}: T${index}`);
      const server = await createTestServer({
        typeDefs: `type Query @public { ${roots.join(' ')} } ${types.join(' ')}`,
        resolvers: { Query: Object.fromEntries(times(count / 10, (index) => [`t${index}`, () => ({})])) },
      });
      await server.close();
    },
  },
  {
    what: 'new callers at once, each with a limit and a private cache entry',
    size: 300,
    async run(count, server) {
      const ids = times(count, () => `caller ${serial++}`);
      const answers = await Promise.all(ids.map((id) => answer(server, '{ me }', id)));
      assert.equal(answers.at(-1).me, ids.at(-1));
    },
  },
];

/** Milliseconds of this process's CPU, which other programs disturb less than they do the clock. */
async function cpuOf(runs, run) {
  const before = process.cpuUsage();
  for (let done = 0; done < runs; done++) await run();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000 / runs;
}

export async function* measure() {
  const server = await createTestServer(library(10 * WORKS[0].size));
  try {
    for (const { what, size, run } of WORKS) {
      // The small size runs ten times, so that both pay for the same amount of garbage.
      const round = async () => [
        await cpuOf(10, () => run(size, server)),
        await cpuOf(1, () => run(10 * size, server)),
      ];
      await round();
      const rounds = [];
      while (rounds.length < ROUNDS) rounds.push(await round());
      const [small, large] = [0, 1].map((side) => median(rounds.map((each) => each[side])));
      yield {
        what: `${size} and ${10 * size} ${what}`,
        measured: `${small.toFixed(1)} and ${large.toFixed(1)} ms: ${(large / small).toFixed(1)} ×`,
        target: `at most ${MOST_TIMES} ×`,
        isMet: large / small <= MOST_TIMES,
      };
    }
  } finally {
    await server.close();
  }
}
