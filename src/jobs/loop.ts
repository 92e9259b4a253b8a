interface Loop {
  /** Runs the next turn now, or straight after the one that is running. */
  wake(): void;
  stop(): Promise<void>;
}

/** Runs `turn`, which must not reject, after each pause. A turn never inherits its waker's async context. */
export function loop(pauseMs: number, turn: () => Promise<void>): Loop {
  let isStopped = false;
  let wake = () => {};
  const alarm = () => new Promise<void>((resolve) => (wake = resolve));

  async function run(): Promise<void> {
    for (let woken = alarm(); ;) {
      const timer = setTimeout(() => wake(), pauseMs);
      await woken;
      clearTimeout(timer);
      woken = alarm();
      // SQLite answers within one tick, so without this a backlog would keep requests waiting.
      await new Promise(setImmediate);
      if (isStopped) return;
      await turn();
    }
  }
  const ended = run();
  return {
    wake: () => wake(),
    stop() {
      isStopped = true;
      wake();
      return ended;
    },
  };
}
