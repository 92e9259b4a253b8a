import type { CacheDependencies } from '../../cache/dependencies.js';
import { isPromise, type MaybePromise } from '../../platform/maybe-async.js';
import type { Refusal } from '../../platform/monitor.js';
import { RefusalList } from '../../platform/refusals.js';
import type { DryRuns } from '../../platform/scope.js';
import type { Caller } from '../../platform/viewer.js';
import { watchContext, type ScopedContext } from './context.js';
import type { ContextOf } from './route.js';
import type { OperationScope } from './scope.js';

const LONGEST_WAIT_MS = 200;

export interface DryRunParts {
  readonly contextOf: ContextOf;
  readonly cache: { dependencies(): CacheDependencies };
  readonly inputLimits: { readonly timeoutMs: number };
}

/** Keeps one operation's dry runs from changing it: by what they read, by failing, or by taking long. */
export class OperationDryRuns implements DryRuns<OperationScope> {
  readonly #contexts = new Map<Caller, Promise<ScopedContext>>();
  /** Not the operation's own list, from which they could crowd real ones out, and for which they may be too late. */
  readonly #refusals = new RefusalList();
  readonly #failed = new Set<string>();
  /** Ends the waits that are under way. */
  readonly #waiting = new Set<() => void>();
  #waitLeftMs: number;
  #stopTimer: (() => void) | undefined;

  constructor(
    private readonly scope: OperationScope,
    private readonly parts: DryRunParts,
  ) {
    this.#waitLeftMs = Math.min(LONGEST_WAIT_MS, parts.inputLimits.timeoutMs / 10);
  }

  report(name: string, refusal: Refusal): void {
    const { identified: caller, monitor, operation } = this.scope;
    monitor.dryRun?.(refusal.kind, name);
    const who = { caller, operationName: operation?.name?.value, during: 'operation' } as const;
    this.#refusals.add({ ...refusal, dryRun: true }, who, monitor);
  }

  scopeFor(caller: Caller): OperationScope {
    const reads = this.parts.cache.dependencies();
    reads.restrict({ maxAge: 0, private: false });
    return Object.assign(this.scope.as(caller, reads), { isDryRun: true });
  }

  contextFor(caller: Caller): Promise<ScopedContext> {
    const context = this.#contexts.get(caller) ?? this.#newContext(caller);
    this.#contexts.set(caller, context);
    return context;
  }

  run(coordinate: string, work: () => unknown): MaybePromise<void> {
    const fail = (err: unknown): void => {
      if (!this.#failed.has(coordinate))
        this.scope.log.error({ err }, `The dry run on ${coordinate} failed. The call goes on.`);
      this.#failed.add(coordinate);
    };
    try {
      const result = work();
      if (isPromise(result)) return this.#waitFor(coordinate, Promise.resolve(result).catch(fail));
    } catch (error) {
      fail(error);
    }
  }

  async #newContext(caller: Caller): Promise<ScopedContext> {
    const context = Object.assign(await this.parts.contextOf(this.scopeFor(caller)), this.scope.fromPlugins);
    watchContext(context);
    return context;
  }

  /** Waits that overlap, as a list's do, share one timer, and their time counts once. */
  #waitFor(coordinate: string, work: Promise<unknown>): MaybePromise<void> {
    if (this.#waitLeftMs <= 0) return;
    if (this.#waiting.size === 0) this.#startTimer(coordinate);
    return new Promise((resolve) => {
      this.#waiting.add(resolve);
      void work.then(() => {
        if (this.#waiting.delete(resolve) && this.#waiting.size === 0) this.#stopTimer?.();
        resolve();
      });
    });
  }

  #startTimer(coordinate: string): void {
    const began = performance.now();
    const timer = setTimeout(() => {
      this.#waitLeftMs = 0;
      this.scope.log.warn(`The dry run on ${coordinate} is slow. The operation goes on without waiting.`);
      for (const resolve of this.#waiting) resolve();
      this.#waiting.clear();
    }, this.#waitLeftMs);
    this.#stopTimer = () => {
      clearTimeout(timer);
      this.#waitLeftMs -= performance.now() - began;
    };
  }
}
