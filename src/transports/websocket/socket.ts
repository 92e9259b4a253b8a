import { GraphQLError } from 'graphql';
import {
  CloseCode,
  GRAPHQL_TRANSPORT_WS_PROTOCOL,
  MessageType,
  validateMessage,
  type SubscribePayload,
  type Message,
  type SubscribeMessage,
} from 'graphql-ws';
import type { WebSocket } from 'ws';
import { Tally } from '../../operation/execute/size/meter.js';
import { tooComplex } from '../../operation/input-limits.js';
import { serialize } from '../../operation/result.js';
import { apiError } from '../../platform/errors.js';
import { atMost } from '../../platform/maybe-async.js';
import { isObject } from '../../platform/shape.js';
import { documentIdIn } from '../../request/http-request.js';
import { CLOSE_GRACE_MS, StreamWriter, type StreamingParts } from '../streams/connections.js';
import type { Peer } from './peer.js';

/** One `subscribe` message of a socket, from the gate to its last message. */
class SocketOperation {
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

  start(parts: StreamingParts, peer: Peer, payload: SubscribePayload, tally: Tally): void {
    const { handler, log } = parts;
    const { signal } = this.#leaving;
    const { query, variables, operationName } = payload;
    const documentId = documentIdIn(payload);
    const params = { query, variables: variables ?? undefined, operationName: operationName ?? undefined };
    const incoming = peer.incoming(this.requestId);
    const opened = Promise.resolve(incoming.refusal()).then((refusal) => {
      if (refusal) throw refusal;
      return handler.handle(incoming, {
        transport: 'websocket',
        params,
        documentId,
        subscriber: signal,
        tally,
      });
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

const GOING_AWAY = 1001;
const TRY_AGAIN_LATER = 1013;
/** So many messages that run nothing, between two heartbeats, count as one operation. */
const CHATTER_A_CHARGE = 20;
/** What the messages of one socket's open operations may take up once they are parsed, as `heapOf` estimates it. */
const MAX_HELD_BYTES = 96 * 1024 * 1024;
/** A socket holds its `connectionParams` for life, and no operation is charged for them. In characters. */
const MAX_INIT_LENGTH = 64 * 1024;

/** A token of a document, or an object or list among the variables, takes some 400 bytes however short its text. */
function heapOf(text: string, { query }: SubscribeMessage['payload']): number {
  let nodes = 0;
  for (const token = /\w+|[^\s,]/g; token.test(query);) nodes++;
  for (const opening = /[[{]/g; opening.test(text);) nodes++;
  return 8 * text.length + 400 * nodes;
}

/**
 * One graphql-ws connection. The library reads its messages, but its server is not used: that parses and runs
 * documents itself, where ours must take the engine's path.
 */
export class SocketSession {
  readonly #writer: StreamWriter;
  /** By the client's id. */
  readonly #operations = new Map<string, SocketOperation>();
  readonly #initDeadline: NodeJS.Timeout;
  /** Includes queries that the client has given up, and that are still running. */
  readonly #running = new Set<SocketOperation>();
  readonly #tally = new Tally();
  #heldBytes = 0;
  #isAcknowledged = false;
  #started = 0;
  #chatter = 0;

  constructor(
    private readonly parts: StreamingParts,
    private readonly socket: WebSocket,
    private readonly peer: Peer,
  ) {
    const { settings, connections, log, monitor } = parts;
    this.#writer = new StreamWriter(
      {
        unsent: () => socket.bufferedAmount,
        write: (text, sent) => socket.send(text, sent),
        destroy: () => socket.terminate(),
      },
      settings,
      log,
      peer.id,
    );
    this.#writer.startHeartbeat(() => ((this.#chatter = 0), socket.ping()));
    this.#initDeadline = setTimeout(
      () => this.#close(CloseCode.ConnectionInitialisationTimeout, 'Connection initialisation timeout'),
      settings.initTimeoutMs,
    );
    const closed = monitor.opened?.('websocket');
    const forget = connections.add((overdue) => this.#goAway(overdue));
    socket
      .on('message', (data: Buffer) => this.#read(data))
      .on('ping', () => this.#writer.hasRoom() && this.#countChatter())
      .on('pong', () => (this.#writer.answered(), this.#countChatter()))
      // A broken or overlong frame. `ws` closes the socket, with the code that says which.
      .on('error', () => this.#stop())
      .on('close', () => (this.#stop(), forget(), closed?.()));
    if (socket.protocol !== GRAPHQL_TRANSPORT_WS_PROTOCOL)
      this.#close(CloseCode.SubprotocolNotAcceptable, `Use the subprotocol ${GRAPHQL_TRANSPORT_WS_PROTOCOL}`);
  }

  #read(data: Buffer): void {
    if (this.socket.readyState !== this.socket.OPEN) return;
    try {
      const text = data.toString();
      const message: unknown = JSON.parse(text);
      // The library wants a `query` even beside a trusted document's id.
      if (this.parts.handler.trusted && isObject(message) && message.type === MessageType.Subscribe)
        if (isObject(message.payload) && documentIdIn(message.payload)) message.payload.query ??= '';
      this.#handle(validateMessage(message), text);
    } catch {
      // The error would quote the message, which may hold a credential.
      this.#close(CloseCode.BadRequest, 'Invalid message received');
    }
  }

  #handle(message: Message, text: string): void {
    switch (message.type) {
      case MessageType.ConnectionInit:
        return this.#acknowledge(message.payload ?? {}, text.length);
      case MessageType.Subscribe:
        return this.#subscribe(message, heapOf(text, message.payload));
      case MessageType.Complete: {
        const operation = this.#operations.get(message.id);
        this.#operations.delete(message.id);
        return operation ? operation.abort() : this.#countChatter();
      }
      case MessageType.Ping:
        this.#writer.send(JSON.stringify({ type: MessageType.Pong, payload: message.payload ?? undefined }));
        return this.#countChatter();
      case MessageType.Pong:
        return this.#countChatter();
      default:
        return this.#close(CloseCode.BadRequest, 'Only a server sends that type of message');
    }
  }

  #acknowledge(params: Readonly<Record<string, unknown>>, length: number): void {
    if (this.#isAcknowledged)
      return this.#close(CloseCode.TooManyInitialisationRequests, 'Too many initialisation requests');
    if (length > MAX_INIT_LENGTH)
      return this.#close(CloseCode.BadRequest, 'connectionParams are over the limit of 64 KiB');
    if (!this.peer.introduce(params))
      return this.#close(CloseCode.BadRequest, 'connectionParams.authorization must be a string');
    clearTimeout(this.#initDeadline);
    this.#isAcknowledged = true;
    this.#writer.send(JSON.stringify({ type: MessageType.ConnectionAck }));
  }

  #subscribe({ id, payload }: SubscribeMessage, bytes: number): void {
    const { connections } = this.parts;
    if (!this.#isAcknowledged) return this.#close(CloseCode.Unauthorized, 'Send connection_init first');
    if (this.#operations.has(id))
      return this.#close(CloseCode.SubscriberAlreadyExists, 'An operation with that id is open already');
    // The client sends it again once it has reconnected.
    if (connections.isClosing) return;

    const operation = new SocketOperation(this.#writer, id, `${this.peer.id}.${++this.#started}`, () => {
      if (this.#operations.get(id) === operation) this.#operations.delete(id);
    });
    const refusal = this.#refusal();
    if (refusal) {
      operation.refuse(refusal);
      return this.#countChatter();
    }
    this.#operations.set(id, operation);
    this.#running.add(operation);
    this.#heldBytes += bytes;
    operation.start(this.parts, this.peer, payload, this.#tally);
    void operation.ended.then(() => {
      this.#running.delete(operation);
      this.#heldBytes -= bytes;
    });
  }

  #refusal(): GraphQLError | undefined {
    const most = this.parts.settings.maxPerConnection;
    // The slack lets a client replace every operation at once, but not pile up work by giving each one up.
    if (this.#operations.size >= most || this.#running.size >= 2 * most)
      return apiError(
        'RATE_LIMITED',
        `This socket is at its limit of ${most} open operations (subscriptions.maxPerConnection).`,
      );
    // The new message does not count, so that any one which is within `maxMessageBytes` can run.
    if (this.#heldBytes > MAX_HELD_BYTES)
      return tooComplex(
        "The documents and variables of this socket's open operations are too large.",
        'connection',
      );
    return undefined;
  }

  #countChatter(): void {
    if (++this.#chatter % CHATTER_A_CHARGE !== 0) return;
    const close = (): void => this.#close(TRY_AGAIN_LATER, 'Too many messages');
    this.peer
      .incoming(this.peer.id, { isWork: false })
      .refusal()
      ?.then((refusal) => refusal && close(), close);
  }

  /** Queries and mutations are answered first, or the client would send them again. */
  async #goAway(overdue: Promise<void>): Promise<void> {
    const running = [...this.#running];
    const closed = new Promise((resolve) => this.socket.once('close', resolve));
    const answered = Promise.allSettled(running.map(({ opened }) => opened));
    if (!(await Promise.race([answered, overdue])))
      this.parts.log.warn(
        { requestId: this.peer.id },
        'A socket was cut off, because SHUTDOWN_TIMEOUT ran out.',
      );
    this.#close(GOING_AWAY, 'The server is closing');
    await atMost(CLOSE_GRACE_MS, Promise.all([closed, ...running.map(({ ended }) => ended)]));
    this.socket.terminate();
  }

  #close(code: number, reason: string): void {
    this.#stop();
    this.socket.close(code, reason);
  }

  #stop(): void {
    clearTimeout(this.#initDeadline);
    this.#writer.stop();
    for (const operation of this.#operations.values()) operation.abort();
    this.#operations.clear();
  }
}
