import { GraphQLError } from 'graphql';
import type { SubscribePayload } from 'graphql-ws';
import { serialize } from '../../operation/result.js';
import type { Tally } from '../../operation/execute/size/meter.js';
import type { StreamWriter } from '../streams/writer.js';
import type { LiveParts } from '../streams/connections.js';
import type { Peer } from './peer.js';

/** One `subscribe` message of a socket, from the gate to its last message. */
export class SocketOperation {
  readonly #leaving = new AbortController();
  readonly #prefix: string;
  #hasFailed = false;
  /** Settles once a query or a mutation is answered, or a subscription has begun. */
  opened: Promise<unknown> = Promise.resolve();
  ended: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly writer: StreamWriter,
    id: string,
    private readonly requestId: string,
    /** Called before the last message goes, after which the client may use the id again. */
    private readonly release: () => void,
  ) {
    this.#prefix = `{"id":${JSON.stringify(id)},"type":`;
  }

  start(
    parts: LiveParts,
    peer: Peer,
    { query, variables, operationName }: SubscribePayload,
    tally: Tally,
  ): void {
    const { handler, log } = parts;
    const { signal } = this.#leaving;
    const params = { query, variables: variables ?? undefined, operationName: operationName ?? undefined };
    const incoming = peer.incoming(this.requestId);
    const opened = incoming.refusal().then((refusal) => {
      if (refusal) throw refusal;
      return handler.handle(incoming, { transport: 'websocket', params, subscriber: signal, tally });
    });
    this.opened = opened;
    this.ended = opened
      .then(async (outcome) => {
        if (outcome.kind === 'stream')
          await this.writer.sendEvents(outcome.events, signal, (json) => this.#frame(json));
        else this.#send(this.#frame(outcome.body));
        this.release();
        if (!this.#hasFailed) this.#send(`${this.#prefix}"complete"}`);
      })
      .catch((err: unknown) => {
        if (err instanceof GraphQLError) return this.refuse(err);
        log.error({ err, requestId: this.requestId }, 'Unexpected error.');
        const extensions = { code: 'INTERNAL_SERVER_ERROR' };
        this.refuse(new GraphQLError('Internal server error.', { extensions }));
      });
  }

  refuse(error: GraphQLError): void {
    this.#send(this.#frame(serialize({ errors: [error.toJSON()] }, this.requestId)));
  }

  /** Nothing more is sent. */
  abort(): void {
    this.#leaving.abort();
  }

  #send(text: string): void {
    if (!this.#leaving.signal.aborted) this.writer.send(text);
  }

  /** A result without data is the protocol's `error`, which ends the operation. Errors are serialised first. */
  #frame(json: string): string {
    const result = json.startsWith('{"errors"') ? (JSON.parse(json) as { errors: unknown }) : undefined;
    if (!result || 'data' in result) return `${this.#prefix}"next","payload":${json}}`;
    this.#hasFailed = true;
    this.release();
    return `${this.#prefix}"error","payload":${JSON.stringify(result.errors)}}`;
  }
}
