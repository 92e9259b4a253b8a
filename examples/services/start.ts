// Runs both subgraphs and the gateway in one process, with new secrets and with databases in memory.
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import { createServer, type Config, type Server } from 'gatewright';
import { createGateway } from './gateway.js';

const newSecret = () => randomBytes(32).toString('base64url');
const FEDERATION_SECRET = newSecret();

const HOST = '127.0.0.1';
const subgraphs: Server[] = [];

async function listen(port: number) {
  const http = createHttpServer().listen(port, HOST);
  await once(http, 'listening');
  return { http, port: (http.address() as AddressInfo).port };
}

/** Gives the address of its API. */
async function subgraph(name: string, port: number, env: Record<string, string> = {}): Promise<string> {
  const { default: config } = (await import(`./${name}/gatewright.config.js`)) as { default: Config };
  const server = await createServer(config, {
    mode: 'dev',
    root: fileURLToPath(new URL(name, import.meta.url)),
    env: {
      FEDERATION_SECRET,
      JWT_SECRET: newSecret(),
      DATABASE_URL: 'sqlite::memory:',
      TRUST_PROXY: HOST,
      LOG_LEVEL: 'warn',
      ...env,
    },
  });
  subgraphs.push(server);
  return (await server.listen({ port, host: HOST })).url;
}

/** Closing a subgraph runs its `onClose`. */
async function stop(code: number): Promise<void> {
  await Promise.all(subgraphs.map((server) => server.close()));
  process.exit(code);
}

async function start(): Promise<void> {
  const gateway = await listen(Number(process.env.PORT ?? 4000));

  // An issuer must be told its own address, so a free port is found first.
  const spare = await listen(0);
  await once(spare.http.close(), 'close');
  const JWT_ISSUER = (process.env.MEMBERS_URL = `http://${HOST}:${spare.port}`);
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const JWT_PRIVATE_KEY = privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();

  const members = await subgraph('members', spare.port, { JWT_PRIVATE_KEY, JWT_ISSUER });
  const orders = await subgraph('orders', 0);
  gateway.http.on('request', await createGateway({ members, orders }, FEDERATION_SECRET));
  console.log(
    `members is at ${members}\norders is at ${orders}\nThe gateway is ready at http://${HOST}:${gateway.port}/graphql`,
  );
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => void stop(0));
await start().catch((error: unknown) => {
  console.error(error);
  return stop(1);
});
