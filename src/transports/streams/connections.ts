import type { RunningAccounts } from '../../accounts/index.js';
import type { GraphqlParts } from '../http/graphql.js';
import type { LiveSettings } from './options.js';

export interface LiveParts extends GraphqlParts {
  readonly accounts?: RunningAccounts | undefined;
  readonly settings: LiveSettings;
  readonly connections: Connections;
}

/** Ends a connection in a way that makes its client reconnect, and resolves once it has gone. */
type GoAway = (overdue: Promise<void>) => Promise<void>;

/** How long a client has to take its last bytes, and a resolver to clean up, when the server closes. */
export const CLOSE_GRACE_MS = 1000;

/** The sockets and event streams that are open, none of which would end by itself. */
export class Connections {
  readonly #open = new Set<GoAway>();
  #overdue: Promise<void> | undefined;

  get isClosing(): boolean {
    return this.#overdue !== undefined;
  }

  /** Gives the function to call when the connection has gone. */
  add(goAway: GoAway): () => void {
    const overdue = this.#overdue;
    if (overdue) queueMicrotask(() => void goAway(overdue));
    else this.#open.add(goAway);
    return () => void this.#open.delete(goAway);
  }

  async close(overdue: Promise<void>): Promise<void> {
    this.#overdue = overdue;
    await Promise.all([...this.#open].map((goAway) => goAway(overdue)));
  }
}
