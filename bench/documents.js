// Sends oversized and costly documents to a server with the default limits and a 512 MB heap.
// Fails unless each is refused or answered as listed, in time, and the server lives. Run `npm run build` first.
// With the argument `heavy`, it sends only the requests that aim at the heap, and judges no time.
import { fork } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { performance } from 'node:perf_hooks';
import { fileURLToPath } from 'node:url';
import { getIntrospectionQuery } from 'graphql';
import { createClient } from 'graphql-ws';
import WebSocket from 'ws';
import { createServer } from '../dist/index.js';

const RUNS = 5;

const typeDefs = `
  type Query @public {
    hello(n: Int): String
    echo(text: String): String
    count(ids: [Int], rows: [Row]): Int
    fail: Int
    node: Node
    nodes(first: Int): [Node!]!
    unpaged: [Node!]!
    cached(first: Int): [Node!]! @cacheControl(maxAge: 600)
    upper(text: String): String
    complain(text: String): String
    secret: Int @auth
  }
  type Mutation @public { count(ids: [Int]): Int, nodes(first: Int): [Node!]! }
  type Subscription @public { nodes(first: Int, rows: [Row]): [Node!]! }
  """${'A long description. '.repeat(500)}"""
  type Node @cacheControl(inheritMaxAge: true) {
    id: Int, name(n: [Int]): String, fail: Int, next: Node, all: [Node!]!
    later: Int!, method: Int!, misfit: Int, plus(n: Int!): Int
  }
  input Row { id: Int @cost(weight: 1), name: String }
`;

async function serve() {
  const node = { id: 1, name: 'node', method: async () => 1, misfit: 'no number' };
  const nodes = (_, { first }) => Array(first).fill(node);
  const all = Array(1000).fill(node);
  const count = (_, { ids, rows }) => (ids ?? rows).length;
  const fail = () => {
    throw new Error('It failed.');
  };
  const resolvers = {
    Query: {
      hello: () => 'world',
      echo: (_, { text }) => text,
      count,
      fail,
      node: () => node,
      nodes,
      cached: nodes,
      upper: async (_, { text }) => text.toUpperCase(),
      complain: (_, { text }) => new Error(`No such thing: ${text}`),
      secret: () => 1,
      unpaged: () => all,
    },
    Mutation: { count, nodes },
    Subscription: {
      nodes: {
        async *subscribe(_, __, { signal }) {
          yield {};
          await once(signal, 'abort');
        },
        resolve: nodes,
      },
    },
    Node: { fail, next: () => node, all: async () => all, later: async () => 1 },
  };
  const config = { typeDefs, resolvers, apollo: { introspection: true } };
  const env = { LOG_LEVEL: 'silent', JWT_SECRET: randomBytes(32).toString('base64') };
  const server = await createServer(config, { env });
  process.on('message', () => process.send(process.resourceUsage().maxRSS));
  process.on('disconnect', () => process.exit());
  process.send(await server.listen({ port: 0, host: '127.0.0.1' }));
}

const times = (count, each) => Array.from({ length: count }, (_, at) => each(at)).join(' ');
const aliases = (count, field) => times(count, (at) => `a${at}: ${field}`);
const nest = (count, open, inner, close) => open.repeat(count) + inner + close.repeat(count);
const chain = (levels, type, body, last) =>
  `${times(levels, (at) => `fragment F${at} on ${type} { ${body(`...F${at + 1}`)} }`)}
   fragment F${levels} on ${type} { ${last} }`;
const onNode = (levels, body) => `{ node { ...F0 } } ${chain(levels, 'Node', body, 'id')}`;
const ids = Array(400_000).fill(1);

/** Each case is a name, the outcome (a limit's name, an error code, or "data"), a document and its variables. */
const OVER_A_LIMIT = [
  ['a body of 2 MB', 413, `{ echo(text: "${'x'.repeat(2e6)}") }`],
  ['21 operations in a batch', 'BAD_REQUEST', Array(21).fill({ query: '{ hello }' })],
  ['150,000 tokens', 'maxTokens', `{ ${'hello '.repeat(150_000)} }`],
  ['300,000 comments', 'maxTokens', `${'#\n'.repeat(300_000)}{ hello }`],
  ['depth 26', 'maxDepth', `{ node { ${nest(24, 'next { ', 'id', ' }')} } }`],
  ['depth 1,000 through fragments', 'maxDepth', onNode(1000, (next) => `next { ${next} }`)],
  ['4,900 nested inline fragments', 'nesting', `{ ${nest(4900, '... { ', 'hello', ' }')} }`],
  ['a list nested 7,000 deep', 'nesting', `{ count(ids: ${nest(7000, '[', '1', ']')}) }`],
  ['a chain of 1,800 fragments', 'nesting', onNode(1800, (next) => next)],
  ['a page of two billion', 'maxCost', 'query ($n: Int) { nodes(first: $n) { id } }', { n: 2e9 }],
  [
    'fragments that double the answer 23 times',
    'maxCost',
    onNode(23, (f) => `a: next { ${f} } b: next { ${f} }`),
  ],
  [
    'introspection squared by aliases',
    'introspection',
    `{ __schema { types { ${aliases(300, 'fields { ...A }')} } } }
     fragment A on __Field { ${aliases(300, 'type { ...B }')} }
     fragment B on __Type { ${aliases(300, 'name')} }`,
  ],
];

const COSTLY = [
  ['one field 14,000 times', 'repeats', `{ ${'hello '.repeat(14_000)} }`],
  ['one field 700 times', 'data', `{ ${'hello '.repeat(700)} }`],
  ['one field 2,400 times, same arguments', 'repeats', `{ ${'hello(n: 1) '.repeat(2400)} }`],
  ['one field 2,400 times, differing arguments', 'repeats', `{ ${times(2400, (n) => `hello(n: ${n})`)} }`],
  ['one field 3,700 times, same selection', 'repeats', `{ ${'node { id } '.repeat(3700)} }`],
  [
    'one field 2,400 times, differing selections',
    'repeats',
    `{ ${times(2400, (n) => `node { a${n}: id }`)} }`,
  ],
  ['490 fragments that spread the next twice', 'data', onNode(490, (next) => `${next} ${next}`)],
  ['23 fragments that repeat a field twice', 'data', onNode(23, (f) => `next { ${f} } next { ${f} }`)],
  [
    'fragments that double the answer 17 times',
    'repeats',
    onNode(17, (f) => `a: next { ${f} } b: next { ${f} }`),
  ],
  [
    'fragments that double the answer 14 times',
    'data',
    onNode(14, (f) => `a: next { ${f} } b: next { ${f} }`),
  ],
  ['4,900 aliases', 'data', `{ ${aliases(4900, 'hello')} }`],
  ['2,400 aliases with a selection', 'data', `{ ${aliases(2400, 'node { id }')} }`],
  [
    '4,900 failing aliases after 400,000 lines',
    'data',
    `${'\n'.repeat(400_000)}{ ${aliases(4900, 'fail')} }`,
  ],
  [
    '4,900 unknown fields after 400,000 lines',
    'GRAPHQL_VALIDATION_FAILED',
    `${'\n'.repeat(400_000)}{ ${aliases(4900, 'hullo')} }`,
  ],
  [
    '4,900 aliases on each of 100,000 objects',
    'maxResponseBytes',
    `{ nodes(first: 100000) { ${aliases(4900, 'id')} } }`,
  ],
  [
    'a long literal on each of 100,000 objects',
    'maxResponseBytes',
    `{ nodes(first: 100000) { name(n: [${'1 '.repeat(14_000)}]) } }`,
  ],
  ['an error on each of 400,000 objects', 'maxResponseBytes', '{ nodes(first: 400000) { fail } }'],
  ['a variable of 400,000 numbers', 'data', 'query ($v: [Int]) { count(ids: $v) }', { v: ids }],
  [
    'that variable under 1,600 aliases',
    'arguments',
    `query ($v: [Int]) { ${aliases(1600, 'count(ids: $v)')} }`,
    { v: ids },
  ],
  [
    'that variable under 1,600 mutations',
    'data',
    `mutation ($v: [Int]) { ${aliases(1600, 'count(ids: $v)')} }`,
    { v: ids },
  ],
  [
    '100,000 weighted inputs under 1,600 aliases',
    'maxCost',
    `query ($v: [Row]) { ${aliases(1600, 'count(rows: $v)')} }`,
    { v: Array(100_000).fill({ id: 1 }) },
  ],
  [
    'a variable of 200,000 wrong values',
    'BAD_USER_INPUT',
    'query ($v: [Int]) { count(ids: $v) }',
    { v: Array(200_000).fill('x') },
  ],
  [
    '900 kB of text echoed by 1,600 aliases',
    'maxResponseBytes',
    `query ($v: String) { ${aliases(1600, 'echo(text: $v)')} }`,
    { v: 'x'.repeat(9e5) },
  ],
  ['a billion objects from unpaged lists', 'maxObjects', '{ unpaged { all { all { id } } } }'],
  ['500,000 objects', 'data', '{ nodes(first: 500000) { id } }'],
  ['the standard introspection query', 'data', getIntrospectionQuery()],
];

const batch = (count, query, variables) =>
  Array.from({ length: count }, (_, at) => ({ query: `${query} #${at}`, variables }));
const long = (length) => 'a'.repeat(length);
const text = { v: 'x'.repeat(9e5) };
const withText = (field) => `query ($v: String) { ${aliases(1600, `${field}(text: $v)`)} }`;
const wide = (objects, fields, field) => `{ nodes(first: ${objects}) { ${aliases(fields, field)} } }`;
const clash = (field) => `node { ${`${long(900)}: ${field} `.repeat(330)} }`;

/** Each of these only has to leave the server alive. A case is a name, and the operations of one HTTP request. */
const HEAVY = [
  ['10 of 600 objects under a long alias', batch(10, `{ nodes(first: 600) { ${long(50_000)}: id } }`)],
  ['20 of 499,000 objects', batch(20, '{ nodes(first: 499000) { id } }')],
  ['20 of 499,000 objects with a promise each', batch(20, '{ nodes(first: 499000) { later } }')],
  [
    '20 that wait for one run of 30 MB',
    Array(20).fill({ query: `{ cached(first: 600) { ${long(50_000)}: id } }` }),
  ],
  ['20 of 16,000 errors', batch(20, '{ nodes(first: 16000) { fail } }')],
  ['20 of 3,500 refused aliases', batch(20, `{ ${aliases(3500, 'secret')} }`)],
  ['20 of 3,500 failing aliases', batch(20, `{ ${aliases(3500, 'fail')} }`)],
  [
    '20 of 2,500 long descriptions',
    batch(20, `{ __type(name: "Node") { ${aliases(2500, 'description')} } }`),
  ],
  [
    '20 of fragments that double 14 times',
    batch(
      20,
      onNode(14, (f) => `a: next { ${f} } b: next { ${f} }`),
    ),
  ],
  [
    '20 of 330 fields that clash with 330',
    batch(20, `{ ${times(2, (n) => `node { ${`a: ${n ? 'id' : 'name'} `.repeat(330)} }`)} }`),
  ],
  ['the same under long aliases', batch(1, `{ ${clash('id')} ${clash('name')} }`)],
  ['16,000 errors under a long alias', batch(1, `{ ${long(9e5)}: nodes(first: 16000) { fail } }`)],
  ['100,000 promises', batch(1, '{ nodes(first: 100000) { later } }')],
  ['2 million promises', batch(1, wide(900, 2400, 'later'))],
  ['2 million promises from methods', batch(1, wide(900, 2400, 'method'))],
  ['2 million promises in a mutation', batch(1, `mutation ${wide(900, 2400, 'later')}`)],
  ['2 million values that do not fit', batch(1, wide(900, 2400, 'misfit'))],
  ['300,000 of those, on few objects', batch(1, wide(64, 4900, 'misfit'))],
  [
    'a million null arguments',
    batch(1, `query ($n: Int = 1) ${wide(900, 1500, 'plus(n: $n)')}`, { n: null }),
  ],
  [
    '249,000 null conditions',
    batch(1, 'query ($if: Boolean = true) { nodes(first: 249000) { next { id @include(if: $if) } } }', {
      if: null,
    }),
  ],
  ['900 kB of text copied by 1,600 aliases', batch(1, withText('upper'), text)],
  ['the same in 1,600 errors', batch(1, withText('complain'), text)],
];

const rows = { v: Array(300_000).fill({}) };

/** The same for the operations of one socket. */
const HEAVY_SOCKETS = [
  ['100 of 499,000 objects with a promise each', batch(100, '{ nodes(first: 499000) { later } }')],
  ['100 events of 100,000 such objects', batch(100, 'subscription { nodes(first: 100000) { later } }')],
  [
    '100 subscriptions with 300,000 inputs',
    batch(100, 'subscription ($v: [Row]) { nodes(first: 1, rows: $v) { id } }', rows),
  ],
  ['100 subscriptions of 4,900 aliases', batch(100, `subscription ${wide(1, 4900, 'id')}`)],
];

async function overHttp(url, operations) {
  const headers = { 'content-type': 'application/json' };
  const response = await globalThis.fetch(url, { method: 'POST', headers, body: JSON.stringify(operations) });
  return [await response.json()].flat();
}

/** Gives each operation's first result. They all stay open until then. */
async function overSocket(url, operations) {
  const client = createClient({ url: url.replace('http', 'ws'), webSocketImpl: WebSocket, retryAttempts: 0 });
  const failed = (errors) => ({
    errors: Array.isArray(errors) ? errors : [{ extensions: { code: 'dropped' } }],
  });
  const first = (operation) =>
    client
      .iterate(operation)
      .next()
      .then(({ value }) => value, failed);
  const results = await Promise.all(operations.map(first));
  await client.dispose();
  return results;
}

async function survive(url, title, cases, transport) {
  console.log(`\n${title.padEnd(48)}     ms  outcomes`);
  for (const [name, operations] of cases) {
    process.stdout.write(name.padEnd(48));
    const start = performance.now();
    const outcomes = new Set((await transport(url, operations)).map(outcomeOf));
    console.log(`${String(Math.round(performance.now() - start)).padStart(7)}  ${[...outcomes].join(', ')}`);
  }
}

function outcomeOf({ data, errors: [{ extensions } = {}] = [] }) {
  return data ? 'data' : (extensions.limit ?? extensions.code);
}

async function send(url, request) {
  const body = JSON.stringify(request);
  const start = performance.now();
  const response = await globalThis.fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
  });
  const text = await response.text();
  const ms = performance.now() - start;
  return { ms, outcome: response.status === 413 ? 413 : outcomeOf(JSON.parse(text)) };
}

async function measure(url, title, cases, allowedMs) {
  console.log(`\n${`${title}, within ${allowedMs} ms`.padEnd(48)} median  worst  outcome`);
  for (const [name, expected, query, variables] of cases) {
    const runs = [];
    // A comment makes each run's document one that the server has not seen.
    for (let run = 0; run < RUNS; run++)
      runs.push(await send(url, Array.isArray(query) ? query : { query: `${query} #${run}`, variables }));
    const sorted = runs.map(({ ms }) => Math.round(ms)).sort((a, b) => a - b);
    const [median, worst] = [sorted[RUNS >> 1], sorted[RUNS - 1]];
    const wrong = runs.find(({ outcome }) => outcome !== expected);
    const fault = wrong ? `  FAILED: got ${wrong.outcome}` : worst > allowedMs ? '  FAILED: too slow' : '';
    if (fault) process.exitCode = 1;
    console.log(
      `${name.padEnd(48)}${String(median).padStart(7)}${String(worst).padStart(7)}  ${expected}${fault}`,
    );
  }
}

async function main() {
  const server = fork(fileURLToPath(import.meta.url), ['serve'], {
    execArgv: ['--max-old-space-size=512'],
    // Without it, graphql-js makes checks for developers on every value.
    env: { NODE_ENV: 'production' },
  });
  const died = () => {
    console.error('The server died.');
    process.exit(1);
  };
  server.once('exit', died);
  const [{ url }] = await once(server, 'message');
  for (let run = 0; run < 50; run++) await send(url, { query: `{ hello(n: ${run}) }` });
  if (process.argv[2] !== 'heavy') {
    await measure(url, 'Over a limit', OVER_A_LIMIT, 100);
    await measure(url, 'Costly', COSTLY, 1000);
  }
  await survive(url, 'Heavy, in one request', HEAVY, overHttp);
  await survive(url, 'Heavy, on one socket', HEAVY_SOCKETS, overSocket);
  server.send('memory');
  const [kilobytes] = await once(server, 'message');
  console.log(`\nThe server's peak resident memory: ${Math.round(kilobytes / 1024)} MB`);
  server.off('exit', died).disconnect();
}

await (process.argv[2] === 'serve' ? serve() : main());
