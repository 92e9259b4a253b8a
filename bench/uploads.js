// How much memory a server needs for one upload. Run: node bench/uploads.js [megabytes] [runs]
import { Buffer } from 'node:buffer';
import { fork } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setInterval } from 'node:timers';
import { median } from './scale/median.js';

const TARGET_MB = 50;
const MB = 1e6;

/** Answers each message with its highest resident memory since the last, and what it holds after a full collection. */
async function serve() {
  const { createServer } = await import('../dist/index.js');
  async function digest(_, { file }) {
    const hash = createHash('sha256');
    for await (const chunk of (await file).createReadStream()) hash.update(chunk);
    return hash.digest('hex');
  }
  const server = await createServer(
    {
      typeDefs: 'type Query { ok: Boolean @public } type Mutation { digest(file: Upload!): String! @public }',
      resolvers: { Query: { ok: () => true }, Mutation: { digest } },
      uploads: { maxBytes: 10_000 * MB },
      limits: { timeout: '10m' },
      http: { clientTimeout: '10m' },
    },
    { env: { LOG_LEVEL: 'error' } },
  );
  let peak = 0;
  setInterval(() => (peak = Math.max(peak, process.memoryUsage.rss())), 2);
  process.on('message', () => {
    globalThis.gc();
    process.send({ peak, now: process.memoryUsage.rss() });
    peak = 0;
  });
  process.on('disconnect', () => process.exit());
  process.send(await server.listen({ port: 0, host: '127.0.0.1' }));
}

/** Throws unless the server saw every byte. */
async function upload(url, megabytes) {
  const part = (name, more = '') => `--cut\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n`;
  const operation = { query: 'mutation ($file: Upload!) { digest(file: $file) }', variables: { file: null } };
  const hash = createHash('sha256');
  const block = randomBytes(MB);
  function* body() {
    yield `${part('operations')}${JSON.stringify(operation)}\r\n${part('map')}{"0":["variables.file"]}\r\n`;
    yield part('0', '; filename="large.bin"');
    for (let sent = 0; sent < megabytes; sent++) {
      const chunk = Buffer.from(block);
      chunk.writeUInt32BE(sent);
      hash.update(chunk);
      yield chunk;
    }
    yield '\r\n--cut--\r\n';
  }
  const headers = { 'content-type': 'multipart/form-data; boundary=cut', 'apollo-require-preflight': 'true' };
  const sending = request(url, { method: 'POST', headers });
  const [[response]] = await Promise.all([once(sending, 'response'), pipeline(body, sending)]);
  const answer = await json(response);
  if (answer.data?.digest !== hash.digest('hex')) throw new Error(`Wrong answer: ${JSON.stringify(answer)}`);
}

async function measure(megabytes) {
  const child = fork(import.meta.filename, ['serve'], { execArgv: ['--expose-gc'] });
  const memory = async () => (child.send('memory'), (await once(child, 'message'))[0]);
  try {
    const [{ url }] = await once(child, 'message');
    await upload(url, 1);
    const { now: before } = await memory();
    const startedAt = Date.now();
    await upload(url, megabytes);
    const seconds = (Date.now() - startedAt) / 1000;
    const extra = ((await memory()).peak - before) / MB;
    console.log(
      `${megabytes} MB in ${seconds} s: ${extra.toFixed(1)} MB over ${(before / MB).toFixed(0)} MB`,
    );
    return extra;
  } finally {
    child.disconnect();
  }
}

if (process.argv[2] === 'serve') await serve();
else {
  const [megabytes = 200, runs = 5] = process.argv.slice(2).map(Number);
  const extras = [];
  while (extras.length < runs) extras.push(await measure(megabytes));
  const most = Math.max(...extras);
  console.log(`Extra memory: median ${median(extras).toFixed(1)} MB, most ${most.toFixed(1)} MB.`);
  if (most >= TARGET_MB) {
    console.log(`That misses the target of under ${TARGET_MB} MB.`);
    process.exitCode = 1;
  }
}
