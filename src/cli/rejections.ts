import { createLog, type LogStream } from '../platform/log.js';
import { readEnvironment } from '../config/environment.js';

const MESSAGE = 'A promise was rejected, and nothing was waiting for it. Is an "await" missing?';

/**
 * Logs each unhandled rejection, at which Node would end the process. One resolver's missing `await` must not cost
 * every caller their server. An uncaught exception still ends it, since that may have left any code half done.
 */
export function surviveRejections(stream?: LogStream): void {
  process.on('unhandledRejection', (reason) => {
    // Made now, since this may be called before the project's `.env` has been read.
    const log = createLog(readEnvironment(process.env, 'serve').environment.logLevel, stream);
    try {
      // A value that is no error was not written for a log, and may be a token or a response's body.
      log.error(reason instanceof Error ? { err: reason } : { type: typeof reason }, MESSAGE);
    } catch {
      log.error(MESSAGE);
    }
  });
  // Otherwise Node warns on standard error when such a promise is awaited after all.
  process.on('rejectionHandled', () => {});
}
