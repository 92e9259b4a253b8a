// Runs both subgraphs and the gateway in one process, with new secrets and with databases in memory.
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import { createServer, type Config } from 'gatewright';
import { createGateway } from './gateway.js';

const newSecret = () => randomBytes(32).toString('base64url');
const FEDERATION_SECRET = newSecret();

/** It listens before it has a handler, since an issuer must be told its own address. */
async function listen(port: number) {
  const http = createHttpServer().listen(port, '127.0.0.1');
  await once(http, 'listening');
  return { http, origin: `http://127.0.0.1:${(http.address() as AddressInfo).port}` };
}

async function subgraph(name: string, env: Record<string, string> = {}) {
  const { default: config } = (await import(`./${name}/gatewright.config.js`)) as { default: Config };
  return createServer(config, {
    mode: 'dev',
    root: fileURLToPath(new URL(name, import.meta.url)),
    env: {
      FEDERATION_SECRET,
      JWT_SECRET: newSecret(),
      DATABASE_URL: 'sqlite::memory:',
      TRUST_PROXY: '127.0.0.1',
      LOG_LEVEL: 'warn',
      ...env,
    },
  });
}

const [gateway, members, orders] = await Promise.all([
  listen(Number(process.env.PORT ?? 4000)),
  listen(0),
  listen(0),
]);

const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const JWT_PRIVATE_KEY = privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
members.http.on(
  'request',
  (await subgraph('members', { JWT_PRIVATE_KEY, JWT_ISSUER: members.origin })).handler,
);

process.env.MEMBERS_URL = members.origin;
orders.http.on('request', (await subgraph('orders')).handler);

const urls = { members: `${members.origin}/graphql`, orders: `${orders.origin}/graphql` };
gateway.http.on('request', await createGateway(urls, FEDERATION_SECRET));

console.log(
  `members is at ${urls.members}\norders is at ${urls.orders}\nThe gateway is ready at ${gateway.origin}/graphql`,
);
