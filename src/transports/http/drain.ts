import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyInstance } from 'fastify';
import type { Log } from '../../platform/log.js';
import type { Listener } from './listen.js';

type Places = Record<symbol, number | undefined>;

const placesOf = (answer: object): Places => answer as Places;

/** The connections that the server has accepted, and the answers that it owes on those or on a host's. */
export class Traffic {
  readonly sockets = new Set<Socket>();
  /** Not a Set: the tables that one outgrows keep what they held, and so every request, until a full collection. */
  readonly #answers: ServerResponse[] = [];
  /** The key of an answer's index. Each server has its own, since one may be mounted in another's route. */
  readonly #place = Symbol('gatewright.place');
  /** One listener for every answer, so that a request costs no closure. */
  readonly #onClose: (this: ServerResponse) => void;
  #hasServed = false;

  constructor(server: Server) {
    const forget = (answer: ServerResponse): void => this.#forget(answer);
    this.#onClose = function () {
      forget(this);
    };
    server.prependListener('request', (_request: IncomingMessage, response) => this.follow(response));
    server.on('connection', (socket: Socket) => {
      // A connection comes again each time that it has offered an upgrade in vain.
      if (!this.sockets.has(socket))
        this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    });
  }

  get hasServed(): boolean {
    return this.#hasServed;
  }

  follow(response: ServerResponse): void {
    this.#hasServed = true;
    placesOf(response)[this.#place] ??= this.#answers.push(response.on('close', this.#onClose)) - 1;
  }

  /** The answers that have not left this process. */
  owed(): ServerResponse[] {
    // One that waits behind another on its connection is never told that the connection has gone.
    for (const answer of [...this.#answers])
      if (answer.writableFinished || answer.req.socket.destroyed) this.#forget(answer);
    return [...this.#answers];
  }

  /** The last answer takes its place. */
  #forget(answer: ServerResponse): void {
    const place = placesOf(answer)[this.#place];
    if (place === undefined) return;
    const last = this.#answers.pop() ?? answer;
    if (last !== answer) this.#answers[place] = last;
    placesOf(last)[this.#place] = place;
    placesOf(answer)[this.#place] = undefined;
  }
}

interface DrainParts {
  readonly app: FastifyInstance;
  readonly listener: Listener;
  readonly traffic: Traffic;
  readonly mode: 'dev' | 'serve';
  readonly log: Log;
}

/** How long idle connections stay open. Closing one at once would reset a request that is on its way. */
const LINGER_MS = { serve: 1000, dev: 0 };
const SWEEP_MS = 10;

/** What an `EventSource` opens, and opens again. A stream that answers a POST is work that must finish. */
function isEventSource(answer: ServerResponse): boolean {
  const { method, headers } = answer.req;
  // Headers that were given only to `writeHead` cannot be read back.
  const type = answer.getHeader('content-type') ?? headers.accept;
  return method === 'GET' && /^text\/event-stream/i.test(String(type));
}

function windUp(answer: ServerResponse): void {
  if (!answer.headersSent) {
    if (answer.req.httpVersionMajor === 1) answer.setHeader('connection', 'close');
  } else if (!answer.writableEnded && isEventSource(answer)) {
    // Its route may write once more, and an error that nobody hears ends the process.
    answer.on('error', () => undefined).end();
  }
}

function closeIdle({ app, traffic }: DrainParts): void {
  // Node calls a connection idle once its answer is written, though the client may have yet to get it.
  if (!traffic.owed().some((answer) => answer.writableEnded)) app.server.closeIdleConnections();
  // And not until it has carried a request, though browsers and proxies open spare ones.
  for (const socket of traffic.sockets) if (socket.bytesRead === 0) socket.destroy();
}

function cut({ traffic, log }: DrainParts): void {
  const owed = traffic.owed();
  if (owed.length > 0)
    log.warn({ requests: owed.length }, 'Requests were cut off, because SHUTDOWN_TIMEOUT ran out.');
  for (const open of [...owed, ...traffic.sockets]) open.destroy();
}

async function finish(parts: DrainParts, overdue: Promise<void>): Promise<void> {
  const { listener, traffic, mode } = parts;
  let isOverdue = false;
  void overdue.then(() => (isOverdue = true));
  traffic.owed().forEach(windUp);
  await listener.close();
  const lingerUntil = performance.now() + LINGER_MS[mode];
  while (!isOverdue) {
    traffic.owed().forEach(windUp);
    if (performance.now() >= lingerUntil) closeIdle(parts);
    if (traffic.owed().length === 0 && [...traffic.sockets].every(({ destroyed }) => destroyed)) return;
    await sleep(SWEEP_MS);
  }
  cut(parts);
}

/** Stops listening, and serves what comes on the open connections until each has closed. */
export async function drainHttp(parts: DrainParts, overdue: Promise<void>): Promise<void> {
  const { server } = parts.app;
  const finished = finish(parts, overdue);
  // Fastify closes the server between routes' `preClose` and `onClose` hooks, which is where the wait belongs.
  const close = server.close.bind(server);
  server.close = (done) => (void finished.then(() => close(done)), server);
  // A hook that fails must not let the stores close under the requests.
  await parts.app.close().finally(() => finished);
}
