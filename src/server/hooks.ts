import type { Config } from '../config/config.js';
import type { Log } from '../platform/log.js';
import { blaming } from '../platform/problems.js';

interface HookParts {
  readonly config: Pick<Config, 'onListen' | 'onClose'>;
  readonly log: Log;
  /** Closes the whole server. */
  readonly close: () => Promise<void>;
  /** Whether other processes go on serving at this address. */
  readonly isStoppingAlone: (() => Promise<boolean>) | undefined;
}

/** The project's `onListen` and `onClose`. They are a pair: `onClose` follows only a `listen` that succeeded. */
export class ListenHooks {
  #hasListened = Promise.resolve(false);

  constructor(private readonly parts: HookParts) {}

  /** Runs `onListen` once the port is open. If it fails, the server is closed. */
  async listen(opening: Promise<string>): Promise<{ url: string }> {
    const { config, close } = this.parts;
    const announced = opening.then((url) => blaming(['onListen'], () => config.onListen?.({ url })));
    const earlier = this.#hasListened;
    this.#hasListened = announced.then(
      () => true,
      () => earlier,
    );
    // A port that is in use leaves the server open, so that another can be tried.
    const url = await opening;
    await announced.catch(async (error: unknown) => {
      await close();
      throw error;
    });
    return { url };
  }

  /** Runs `onClose`, after an `onListen` that is still under way. It never rejects. */
  async leave(): Promise<void> {
    const { config, log, isStoppingAlone } = this.parts;
    try {
      if ((await this.#hasListened) && config.onClose && !(await isStoppingAlone?.())) await config.onClose();
    } catch (err) {
      log.error({ err }, 'onClose failed. The server closes all the same.');
    }
  }
}
