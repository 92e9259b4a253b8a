import { performance } from 'node:perf_hooks';

const BEAT_MS = 25;
/** However long our own event loop stalls, it counts for this much, and the sockets are read before the next beat. */
const LONGEST_BEAT_MS = 75;

// In timeouts. By default a call is late after 50 ms, and late calls may take up 700 ms of any two seconds.
const LATE = 0.1;
const ALLOWANCE = 1.4;
const WINDOW = 4;

interface Call {
  readonly began: number;
  readonly idleBefore: number;
  reject(error: Error): void;
}

/** Redis answers, but too slowly to wait for. */
export class SlowError extends Error {
  constructor(timeoutMs: number) {
    super(`it takes over ${timeoutMs * LATE} ms to answer (a longer \`timeout\` in REDIS_URL allows more)`);
  }
}

/** How long this process has had nothing to do but wait. Work of our own adds nothing to it. */
const idleTime = (): number => performance.nodeTiming.idleTime;

export async function isPrompt(call: () => Promise<unknown>, timeoutMs: number): Promise<boolean> {
  const idleBefore = idleTime();
  await call();
  return idleTime() - idleBefore < timeoutMs * LATE;
}

/**
 * Watches the calls on one link, and trips when Redis is silent or slow. A deadline for each call would not do: a
 * request makes many in a row. So all late calls draw on one allowance, and no request can wait on more than that.
 */
export class Breaker {
  readonly #timeoutMs: number;
  readonly #trip: (cause: Error) => void;
  /** Oldest first. */
  readonly #calls = new Set<Call>();
  /** Stretches in which some late call was waiting, by when each ended on the real clock. */
  #delays: { readonly at: number; readonly length: number }[] = [];
  #chargedUntil = 0;
  /** When the oldest call became the oldest. A backlog that moves is not silence. */
  #stuckSince = 0;
  #pulse: NodeJS.Timeout | undefined;
  #elapsed = 0;
  #lastBeat = 0;

  constructor(timeoutMs: number, trip: (cause: Error) => void) {
    this.#timeoutMs = timeoutMs;
    this.#trip = trip;
  }

  get busy(): boolean {
    return this.#calls.size > 0;
  }

  /** Settles as `answer` does, unless it is abandoned first. */
  watch<T>(answer: Promise<T>): Promise<T> {
    if (!this.#pulse) {
      this.#lastBeat = performance.now();
      this.#pulse = setInterval(() => this.#beat(), BEAT_MS).unref();
    }
    return new Promise((resolve, reject) => {
      const call = { began: this.#now(), idleBefore: idleTime(), reject };
      if (!this.busy) this.#stuckSince = call.began;
      this.#calls.add(call);
      void answer.then(resolve, reject).then(() => this.#end(call));
    });
  }

  abandon(error: Error): void {
    for (const call of this.#calls) call.reject(error);
    this.#calls.clear();
  }

  /** Time without our own stalls. It runs only while there are calls. */
  #now(): number {
    return this.#elapsed + Math.min(performance.now() - this.#lastBeat, LONGEST_BEAT_MS);
  }

  #end(call: Call): void {
    const [oldest] = this.#calls;
    if (call === oldest) this.#stuckSince = this.#now();
    if (this.#calls.delete(call)) this.#chargeIfLate(call);
  }

  #beat(): void {
    this.#elapsed = this.#now();
    this.#lastBeat = performance.now();
    const [oldest] = this.#calls;
    if (!oldest) {
      clearInterval(this.#pulse);
      this.#pulse = undefined;
    } else if (this.#elapsed - this.#stuckSince >= this.#timeoutMs) {
      this.#trip(new Error(`it did not answer within ${this.#timeoutMs} ms`));
    } else {
      this.#chargeIfLate(oldest);
    }
  }

  #chargeIfLate({ began, idleBefore }: Call): void {
    if (idleTime() - idleBefore < this.#timeoutMs * LATE) return;
    const [now, at] = [this.#now(), performance.now()];
    const length = now - Math.max(began, this.#chargedUntil);
    if (length < 1) return;
    this.#chargedUntil = now;
    this.#delays = this.#delays.filter((delay) => at - delay.at < this.#timeoutMs * WINDOW);
    this.#delays.push({ at, length });
    const total = this.#delays.reduce((sum, delay) => sum + delay.length, 0);
    if (total >= this.#timeoutMs * ALLOWANCE) this.#trip(new SlowError(this.#timeoutMs));
  }
}
