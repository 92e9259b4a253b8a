import { Readable } from 'node:stream';
import type { DocumentNode, FormattedExecutionResult } from 'graphql';
import { makeViewer, type ViewerInput } from '../auth/viewers.js';
import type { Variables } from '../operation/plan/variables.js';
import type { Roles } from '../platform/roles.js';
import type { RequestHandler } from '../request/handler.js';
import { IncomingRequest, requestIdOf, type IncomingParts } from '../request/incoming.js';

export interface ExecuteOptions {
  readonly variables?: Readonly<Record<string, unknown>>;
  readonly operationName?: string;
  /** Who is calling. Left out, the caller is identified from `headers`, as over HTTP. */
  readonly viewer?: ViewerInput | null;
  readonly headers?: Readonly<Record<string, string>>;
  /** The caller's address, for limits. */
  readonly ip?: string;
  readonly signal?: AbortSignal;
}

export type Execute = <Data = Record<string, unknown>>(
  document: string | DocumentNode,
  options?: ExecuteOptions,
) => Promise<FormattedExecutionResult<Data>>;

export type Subscribe = <Data = Record<string, unknown>>(
  document: string | DocumentNode,
  options?: ExecuteOptions,
) => Promise<AsyncIterableIterator<FormattedExecutionResult<Data>>>;

interface DirectParts extends Omit<IncomingParts, 'overload'> {
  readonly handler: RequestHandler;
  readonly roles: Roles;
}

/** As they would arrive over HTTP, where a Date is text and an undefined value is absent. */
export function asSent(variables: Variables | undefined): Variables | undefined {
  return variables && (JSON.parse(JSON.stringify(variables)) as Variables);
}

/** Not a generator, whose `return` would wait for the next event. If `map` throws, the events end. */
export function mapEvents<T>(
  events: AsyncIterableIterator<string>,
  map: (text: string) => T,
): AsyncIterableIterator<T> {
  const end = async (): Promise<IteratorResult<T>> => (
    await events.return?.(),
    { done: true, value: undefined }
  );
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    async next() {
      const event = await events.next();
      try {
        return event.done ? event : { done: false, value: map(event.value) };
      } catch (error) {
        await end();
        throw error;
      }
    },
    return: end,
  };
}

/** The in-process transport. Its results are what an HTTP caller would get, parsed. */
export function directTransport(parts: DirectParts): {
  execute: Execute;
  subscribe: Subscribe;
} {
  const { handler, roles } = parts;
  function callOf(query: string | DocumentNode, options: ExecuteOptions) {
    const { variables, operationName, viewer, headers = {}, ip, signal, ...unknown } = options;
    if (Object.hasOwn(Object(query) as object, 'query'))
      throw new TypeError('execute takes the document itself, and then { variables }.');
    const [stray] = Object.keys(unknown);
    if (stray) throw new TypeError(`execute has no option "${stray}". Variables go in { variables }.`);

    const lowerCased = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value] as const);
    const given = { headers: Object.fromEntries(lowerCased), ip };
    const request = { id: requestIdOf(given), ...given };
    const named = viewer && makeViewer(viewer, roles);
    const identify = named === undefined ? parts.identify : () => ({ viewer: named, request });
    return {
      incoming: new IncomingRequest({ ...parts, identify, overload: undefined }, request, signal),
      question: {
        transport: 'direct',
        params: { query, variables: asSent(variables), operationName },
      } as const,
    };
  }

  return {
    async execute<Data>(query: string | DocumentNode, options: ExecuteOptions = {}) {
      const { incoming, question } = callOf(query, options);
      const { body } = await handler.handle(incoming, question);
      return JSON.parse(body) as FormattedExecutionResult<Data>;
    },
    async subscribe<Data>(query: string | DocumentNode, options: ExecuteOptions = {}) {
      const { incoming, question } = callOf(query, options);
      const outcome = await handler.handle(incoming, { ...question, subscriber: incoming.signal });
      const events =
        outcome.kind === 'stream' ? outcome.events : Readable.from([outcome.body])[Symbol.asyncIterator]();
      return mapEvents(
        events as AsyncIterableIterator<string>,
        (text) => JSON.parse(text) as FormattedExecutionResult<Data>,
      );
    },
  };
}
