import type { DocumentNode, FormattedExecutionResult } from 'graphql';
import type { Identify } from '../auth/identify.js';
import { makeViewer, type ViewerInput } from '../auth/viewers.js';
import type { Gate } from '../limits/gate/gate.js';
import type { Engine } from '../operation/engine.js';
import type { Log } from '../platform/log.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { Roles } from '../platform/roles.js';
import type { Caller } from '../platform/viewer.js';
import { LazyExchange } from './exchange.js';
import { requestIdOf } from './request-id.js';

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

interface DirectParts {
  readonly engine: Engine;
  readonly gate: Gate;
  readonly identify: Identify;
  readonly roles: Roles;
  readonly log: Log;
}

/** The in-process transport. Its result is what an HTTP caller would get, parsed. */
export function directTransport({ engine, gate, identify, roles, log }: DirectParts): Execute {
  return async <Data>(query: string | DocumentNode, options: ExecuteOptions = {}) => {
    const { variables, operationName, viewer, headers = {}, ip, signal, ...unknown } = options;
    const [stray] = Object.keys(unknown);
    if (stray) throw new TypeError(`execute has no option "${stray}". Variables go in { variables }.`);

    const lowerCased = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value] as const);
    const given = { headers: Object.fromEntries(lowerCased), ip };
    const request = { id: requestIdOf(given), ...given };
    const named = viewer && makeViewer(viewer, roles);
    let identified: MaybePromise<Caller> | undefined =
      named === undefined ? undefined : { viewer: named, request };
    const caller = (): MaybePromise<Caller> => (identified ??= identify(request));
    const exchangeOf = async (): Promise<LazyExchange> => {
      if (gate.isActive) await gate.admit(1, { request, caller, usage: [] });
      return new LazyExchange(await caller(), log, () => signal ?? new AbortController().signal);
    };
    // As they would arrive over HTTP, where a Date is text and an undefined value is absent.
    const sent = variables && (JSON.parse(JSON.stringify(variables)) as Record<string, unknown>);
    const { body } = await engine.direct({ query, variables: sent, operationName }, request.id, exchangeOf);
    return JSON.parse(body) as FormattedExecutionResult<Data>;
  };
}
