import { AsyncLocalStorage } from 'node:async_hooks';
import type { Database } from '../../data/database.js';
import type { Session } from '../../data/session.js';
import { NO_DATABASE, UNWATCHED } from '../../data/stand-ins.js';
import { Deadline } from '../../operation/deadline.js';
import type { Waiter } from '../../platform/fair-queue.js';
import type { RouteTransaction, UnguardedWork } from './options.js';

type AfterCommit = Session['afterCommit'];

interface TransactionParts {
  readonly database: Database | undefined;
  readonly timeoutMs: number;
  readonly limits: RouteTransaction['limits'];
  readonly servicesOf: (
    session: Session | undefined,
    afterCommit: AfterCommit,
  ) => Pick<RouteTransaction, 'pubsub' | 'jobs' | 'mail' | 'cache'>;
}

/** What the calls of one request share while any of them runs. */
interface Open {
  readonly session: Session | undefined;
  readonly deadline: Deadline;
  calls: number;
}

/** With no database: the tasks that wait for one call's success. */
interface Held {
  readonly request: object;
  readonly tasks: (() => unknown)[];
  isRunning: boolean;
}

/** Runs `request.unguarded` for every route of a server. */
export class RouteTransactions {
  readonly #open = new Map<object, Open>();
  readonly #held = new AsyncLocalStorage<Held>();

  constructor(private readonly parts: TransactionParts) {}

  /** For shutdown, as no connection stands for work whose caller has left, or has had an answer. */
  get running(): number {
    return this.#open.size;
  }

  /** A call from inside another of the same request joins it: on SQLite it would wait for the only connection. */
  async run<T>(request: object, waiter: Waiter, work: UnguardedWork<T>): Promise<T> {
    const open = this.#open.get(request) ?? this.#begin(waiter);
    const { session, deadline } = open;
    const attempt = async (afterCommit: AfterCommit): Promise<T> => {
      const services = this.parts.servicesOf(session, afterCommit);
      const result = await work({
        ...services,
        limits: this.parts.limits,
        em: session?.em ?? NO_DATABASE,
        signal: deadline.signal,
      });
      deadline.assertRunning();
      return result;
    };
    this.#open.set(request, open);
    open.calls++;
    try {
      return await deadline.within(
        session
          ? session.transaction(() => attempt((task) => session.afterCommit(task)))
          : this.#holding(request, attempt),
      );
    } finally {
      if (--open.calls === 0) {
        this.#open.delete(request);
        deadline.end();
        // An em that was kept would otherwise write outside any transaction, and with no deadline.
        await session?.abort();
      }
    }
  }

  /** With no database, the success of the outermost call stands for its commit. */
  async #holding<T>(request: object, work: (afterCommit: AfterCommit) => Promise<T>): Promise<T> {
    const outer = this.#held.getStore();
    const held: Held = { request, tasks: [], isRunning: true };
    const result = await this.#held
      .run(held, work, (task) => Promise.resolve(void held.tasks.push(task)))
      .finally(() => (held.isRunning = false));
    if (outer?.request === request && outer.isRunning) outer.tasks.push(...held.tasks);
    else for (const task of held.tasks) await task();
    return result;
  }

  #begin(waiter: Waiter): Open {
    const deadline = new Deadline(this.parts.timeoutMs);
    const session = this.parts.database?.session(UNWATCHED, undefined, waiter);
    return { session: session && deadline.guard(session), deadline, calls: 0 };
  }
}
