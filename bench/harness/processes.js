// The processes that the benchmark starts. Each leaves its end in `closers`.
import { Redis } from 'ioredis';
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { URL } from 'node:url';

const DEADLINE_MS = 120_000;

/** The next such event, unless the process ends or the deadline passes first. */
async function next(emitter, event, child, name) {
  const done = new globalThis.AbortController();
  const timer = globalThis.setTimeout(() => done.abort(`${name} does not answer.`), DEADLINE_MS);
  const { signal } = done;
  try {
    const ended = once(child, 'exit', { signal }).then(() => Promise.reject(new Error(`${name} has ended.`)));
    return (await Promise.race([once(emitter, event, { signal }), ended]))[0];
  } finally {
    globalThis.clearTimeout(timer);
    done.abort();
  }
}

async function end(child) {
  if (child.kill('SIGKILL')) await once(child, 'exit');
}

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

export async function startRedis(closers) {
  const port = await freePort();
  const child = spawn('redis-server', ['--port', port, '--bind', '127.0.0.1', '--save', '']);
  await once(child, 'spawn').catch((cause) => {
    throw new Error('The benchmark needs redis-server on the PATH.', { cause });
  });
  closers.push(() => end(child));
  let output = '';
  while (!/ready to accept/i.test(output)) output += await next(child.stdout, 'data', child, 'Redis');

  const url = `redis://127.0.0.1:${port}`;
  const client = new Redis(url, { commandTimeout: DEADLINE_MS });
  closers.push(() => client.disconnect());
  const field = (info, name) => info.match(new RegExp(`^${name}:(\\S+)`, 'm'))[1];
  return {
    url,
    version: field(await client.info('server'), 'redis_version'),
    flush: () => client.flushall(),
    bytes: async () => Number(field(await client.info('memory'), 'used_memory')),
    async cpu() {
      const info = await client.info('cpu');
      return (Number(field(info, 'used_cpu_user')) + Number(field(info, 'used_cpu_sys'))) * 1e6;
    },
  };
}

export async function startStack(options, closers) {
  const child = fork(new URL('host.js', import.meta.url), {
    env: { NODE_ENV: 'production' },
    // Standard output is for the report. A request log goes to a pipe that is read, as under a container's runtime.
    stdio: ['ignore', options.withSessions ? 'pipe' : 2, 2, 'ipc'],
  });
  child.stdout?.resume();
  closers.push(() => end(child));
  async function call(command, argument) {
    child.send({ command, argument });
    return (await next(child, 'message', child, options.file)).value;
  }
  return { url: await call('start', options), call, stop: () => end(child) };
}

/** Runs `main(closers)`, and then the closers in reverse, even after a failure or Ctrl-C. */
export async function runAndClose(main) {
  const closers = [];
  const interrupted = new Promise((_, reject) => {
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => reject(new Error('Interrupted.')));
    process.stdout.on('error', reject);
  });
  try {
    await Promise.race([main(closers), interrupted]);
  } finally {
    while (closers.length > 0) await Promise.resolve(closers.pop()()).catch(console.error);
  }
}
