import { randomUUID } from 'node:crypto';
import type { DocumentNode, FormattedExecutionResult } from 'graphql';
import type { Identify } from '../auth/identify.js';
import { makeViewer, type ViewerInput } from '../auth/viewers.js';
import type { Engine } from '../operation/engine.js';
import type { Log } from '../platform/log.js';
import type { Roles } from '../platform/roles.js';
import { LazyExchange } from './exchange.js';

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

/** The in-process transport. Its result is what an HTTP caller would get, parsed. */
export function directTransport(engine: Engine, identify: Identify, roles: Roles, log: Log): Execute {
  return async <Data>(query: string | DocumentNode, options: ExecuteOptions = {}) => {
    const { variables, operationName, viewer, headers = {}, ip, signal, ...unknown } = options;
    const [stray] = Object.keys(unknown);
    if (stray) throw new TypeError(`execute has no option "${stray}". Variables go in { variables }.`);

    const lowerCased = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value] as const);
    const request = { id: randomUUID(), headers: Object.fromEntries(lowerCased), ip };
    const named = viewer && makeViewer(viewer, roles);
    const exchangeOf = async (): Promise<LazyExchange> =>
      new LazyExchange(
        named === undefined ? await identify(request) : { viewer: named, request },
        log,
        () => signal ?? new AbortController().signal,
      );
    // As they would arrive over HTTP, where a Date is text and an undefined value is absent.
    const sent = variables && (JSON.parse(JSON.stringify(variables)) as Record<string, unknown>);
    const { body } = await engine.direct({ query, variables: sent, operationName }, request.id, exchangeOf);
    return JSON.parse(body) as FormattedExecutionResult<Data>;
  };
}
