import { availableParallelism } from 'node:os';
import { apiError } from '../../platform/errors.js';
import type { Accounts } from '../core.js';

const MAX_WAITING = 200;

/** Bounds the hashes that run at once, and those that wait. */
export class HashQueue {
  readonly #waiting: (() => void)[] = [];
  #free: number;

  constructor(
    atOnce: number,
    private readonly maxWaiting: number,
  ) {
    this.#free = atOnce;
  }

  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else if (this.#waiting.length < this.maxWaiting) await new Promise<void>((go) => this.#waiting.push(go));
    else
      throw apiError('SERVICE_UNAVAILABLE', 'Too many passwords are being checked. Try again shortly.', {
        retryAfter: 1,
      });
    try {
      return await work();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#free++;
    }
  }
}

/** Hashes get half of Node's thread pool at most, since files, DNS and compression need it too. */
export function hashQueue({ env }: Accounts): HashQueue {
  const threads = Number(env.UV_THREADPOOL_SIZE) || 4;
  return new HashQueue(Math.max(1, Math.min(availableParallelism(), Math.floor(threads / 2))), MAX_WAITING);
}
