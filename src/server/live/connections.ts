/** Ends a connection in a way that makes its client reconnect, and resolves once it has gone. */
type GoAway = () => Promise<void>;

/** Waits for the work, but no longer than this. */
export async function atMost(milliseconds: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([work, new Promise((resolve) => (timer = setTimeout(resolve, milliseconds)))]);
  clearTimeout(timer);
}

/** How long a client has to take its last bytes, and a resolver to clean up, when the server closes. */
export const FAREWELL_MS = 1000;

/** The sockets and event streams that are open, none of which would end by itself. */
export class Connections {
  readonly #open = new Set<GoAway>();
  #isClosing = false;

  get isClosing(): boolean {
    return this.#isClosing;
  }

  /** Gives the function to call when the connection has gone. */
  add(goAway: GoAway): () => void {
    if (this.#isClosing) queueMicrotask(() => void goAway());
    else this.#open.add(goAway);
    return () => void this.#open.delete(goAway);
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    await Promise.all([...this.#open].map((goAway) => goAway()));
  }
}
