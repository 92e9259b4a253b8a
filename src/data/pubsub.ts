import { AsyncLocalStorage } from 'node:async_hooks';
import type { Transformer } from '../platform/fields.js';
import { SCOPE, type Scope } from '../platform/scope.js';
import type { Hub } from './pubsub/hub.js';
import type { Session } from './session.js';

type Send = () => unknown;

export interface HoldingScope extends Scope {
  /** One for each operation. */
  readonly deadline: { assertRunning(): void };
}

interface RunningField {
  readonly deadline: HoldingScope['deadline'];
  readonly held: Send[];
  state: 'running' | 'succeeded' | 'failed';
}

/** Which mutation field started the running code, which may outlive it. */
const startedBy = new AsyncLocalStorage<RunningField>();

/** Where there is no database, this stands in for the transaction: a field's events go out only if it succeeds. */
export const holdEvents: Transformer<HoldingScope> = (site, next) => {
  if (site.root !== 'mutation') return next;
  return async (source, args, context, info) => {
    const { deadline } = context[SCOPE];
    const field: RunningField = { deadline, held: [], state: 'running' };
    let result: unknown;
    try {
      result = await startedBy.run(field, next, source, args, context, info);
      if (result instanceof Error) throw result;
      // Past the deadline, the caller has been told that it failed.
      if (field.held.length > 0) deadline.assertRunning();
    } catch (error) {
      field.state = 'failed';
      throw error;
    }
    field.state = 'succeeded';
    await Promise.all(field.held.splice(0).map((send) => send()));
    return result;
  };
};

/** Sends once the operation's mutation field has succeeded, and never if it fails. Outside one, sends now. */
export async function afterField({ deadline }: HoldingScope, send: Send): Promise<void> {
  const field = startedBy.getStore();
  if (field?.deadline !== deadline || field.state === 'succeeded') await send();
  else if (field.state === 'running') field.held.push(send);
}

export type { Hub };

/** Carries events to subscriptions: in this process, and with Redis to every instance. */
export interface PubSub {
  /** Sends the payload as JSON. Inside a transaction, it does so after the commit. An outage does not make it fail. */
  publish(topic: string, payload?: unknown): Promise<void>;
  /** Every event from this call on. It throws if its reader falls too far behind. */
  subscribe<Payload = unknown>(topics: string | readonly string[]): AsyncIterableIterator<Payload>;
}

interface PubSubScope {
  readonly session: Pick<Session, 'afterCommit'>;
  /** Ends what `subscribe` gave. An async generator that waits for an event cannot be ended in any other way. */
  readonly signal?: AbortSignal;
}

function checked(topic: unknown): string {
  if (typeof topic === 'string' && topic !== '') return topic;
  throw new TypeError('A topic must be a string that is not empty.');
}

export function pubsubOf(hub: Hub, scope?: PubSubScope): PubSub {
  return {
    async publish(topic, payload) {
      checked(topic);
      // Now, so that a later change to the payload is not sent, and one that is not JSON fails before the commit.
      const text = (JSON.stringify(payload) as string | undefined) ?? 'null';
      const send = (): Promise<void> => hub.publish(topic, text);
      await (scope ? scope.session.afterCommit(send) : send());
    },
    subscribe: <Payload>(topics: string | readonly string[]) =>
      hub.subscribe([topics].flat().map(checked), scope?.signal) as AsyncIterableIterator<Payload>,
  };
}
