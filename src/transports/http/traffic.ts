import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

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
