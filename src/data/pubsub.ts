import type { Hub } from './pubsub/hub.js';
import type { Session } from './session.js';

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
