import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf } from '../../platform/errors.js';
import type { Log } from '../../platform/log.js';
import { StartupError } from '../../platform/problems.js';
import type { Closer } from '../shutdown.js';
import type { Scrape } from './scrape.js';

const PATIENCE_MS = 10_000;

/** Serves `GET /metrics`, and nothing else, on a port of its own. */
export async function listenForScrapes(
  { port, host }: { readonly port: number; readonly host: string },
  scrape: Scrape,
  log: Log,
): Promise<Closer> {
  const server = createServer(
    { headersTimeout: PATIENCE_MS, requestTimeout: PATIENCE_MS },
    ({ method, url = '', headers }, response) => {
      if (url.split('?')[0] !== '/metrics' || (method !== 'GET' && method !== 'HEAD'))
        return void response
          .writeHead(404, { 'content-type': 'text/plain' })
          .end('Only GET /metrics is here.\n');
      void scrape(headers.authorization).then((answer) =>
        response.writeHead(answer.status, answer.headers).end(answer.body),
      );
    },
  ).setTimeout(PATIENCE_MS);
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const isTaken = (error as { code?: unknown }).code === 'EADDRINUSE';
    const cause = isTaken ? 'it is in use. Give each process a METRICS_PORT of its own' : messageOf(error);
    throw new StartupError([{ message: `Cannot serve metrics on port ${port} of ${host}: ${cause}.` }]);
  }
  server.on('error', (err) => log.error({ err }, 'The metrics port failed.'));
  const name = host.includes(':') ? `[${host}]` : host;
  const metricsUrl = `http://${name}:${(server.address() as AddressInfo).port}/metrics`;
  log.info({ metricsUrl }, 'The metrics have a port of their own.');
  return () =>
    new Promise((resolve) => {
      server.close(resolve);
      server.closeAllConnections();
    });
}
