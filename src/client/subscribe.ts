import type { Credential, CurrentCredential } from './credential.js';
import { ClientError, askedWait, isPassing, withJitter } from './error.js';
import { dataOf, overNetwork, post, dataIn, type Attempt, type Data } from './http.js';
import type { Operation } from './operation.js';
import type { Settings } from './settings.js';
import { onAbort, patience, within, sleep } from './waits.js';

/** A result as JSON. With none, it is a comment, which the server sends on admitting a stream and as a heartbeat. */
interface Message {
  readonly json?: string;
  readonly response: Response;
}

/** Only a wait for bytes is timed, so a slow reader is not taken for a silent server. */
async function* linesOf(
  body: ReadableStream<Uint8Array>,
  { timeout, signal }: Attempt,
): AsyncGenerator<string> {
  const [reader, decoder] = [body.getReader(), new TextDecoder()];
  let rest = '';
  for (;;) {
    const { done, value } = await within(timeout, signal, () => overNetwork(() => reader.read()));
    if (done) return;
    const lines = decoder.decode(value, { stream: true }).split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? '';
    for (const line of lines) yield line.replace(/\r$/, '');
  }
}

/** One connection in the graphql-sse protocol. It returns if the server completes the stream, and otherwise throws. */
async function* messagesOf(attempt: Attempt, operation: Operation): AsyncGenerator<Message> {
  const connection = new AbortController();
  const unlisten = onAbort(attempt.signal, () => connection.abort());
  const timed = <T>(work: () => Promise<T>): Promise<T> => within(attempt.timeout, attempt.signal, work);
  try {
    const response = await timed(() =>
      post({ ...attempt, signal: connection.signal }, operation, { accept: 'text/event-stream' }),
    );
    const { ok, status, body, headers } = response;
    if (!ok || !body || !headers.get('content-type')?.startsWith('text/event-stream')) {
      await timed(() => dataOf(response));
      throw new ClientError('BAD_RESPONSE', 'The answer is not an event stream.', { status });
    }
    let [event, json] = ['', ''];
    for await (const line of linesOf(body as ReadableStream<Uint8Array>, attempt)) {
      if (line.startsWith(':')) yield { response };
      else if (line.startsWith('event:')) event = line.slice(6).trim();
      else if (line.startsWith('data:')) json += `${line.slice(5)}\n`;
      else if (line === '') {
        if (event === 'complete') return;
        if (event === 'next') yield { json, response };
        [event, json] = ['', ''];
      }
    }
    throw new ClientError('NETWORK_ERROR', 'The stream ended before the subscription did.');
  } finally {
    unlisten();
    connection.abort();
  }
}

const FIRST_BACKOFF = 250;
const LONGEST_BACKOFF = 10_000;
/** A stream that has lasted this long was working, even if it had no event. */
const STEADY = 1000;

/** Decides what follows a connection that has failed. A credential that is refused while it is fresh ends it all. */
class Recovery {
  #wasAdmitted = false;
  #isFresh = false;
  #failures = 0;
  #giveUpAt: number | undefined;
  readonly #waitOut: (error: ClientError) => Promise<void>;

  constructor(private readonly settings: Settings) {
    this.#waitOut = patience(settings.maxRetryWait, settings.signal);
  }

  /** Being admitted does not count, or a stream that always fails at once would be opened for ever. */
  working(): void {
    this.#failures = 0;
    this.#giveUpAt = undefined;
  }

  /** Resolves when it is time to connect again, or throws what ends the subscription. */
  async after(error: ClientError, held: CurrentCredential, wasOpen: boolean): Promise<void> {
    this.#wasAdmitted ||= wasOpen;
    const mayRenew = wasOpen || !this.#isFresh;
    this.#isFresh = false;
    let isRenewed: boolean;
    try {
      isRenewed = mayRenew && (await held.renew(error));
    } catch (failure) {
      if (!(failure instanceof ClientError && this.#wasAdmitted && isPassing(failure))) throw failure;
      return this.#backOff(failure);
    }
    // An open stream may be read late, when the token that replaced its own has expired too.
    this.#isFresh = isRenewed && !wasOpen;
    if (isRenewed) return this.#failures++ === 0 ? undefined : this.#backOff(error);
    if (this.#wasAdmitted && isPassing(error)) return this.#backOff(error);
    // Until it has been admitted, a subscription fails as a query does, so that a wrong address shows at once.
    return this.#waitOut(error);
  }

  #backOff(error: ClientError): Promise<void> {
    const left = (this.#giveUpAt ??= Date.now() + this.settings.reconnectTimeout) - Date.now();
    const asked = askedWait(error) ?? 0;
    if (asked >= left) throw error;
    // At random, so that the clients of a restarted server do not all come back together.
    const backoff =
      Math.min(FIRST_BACKOFF * 2 ** this.#failures++, LONGEST_BACKOFF) * (1 - Math.random() / 2);
    return sleep(Math.min(Math.max(withJitter(asked, error), backoff), left), this.settings.signal);
  }
}

async function* eventsOf(
  credential: Credential,
  settings: Settings & { signal: AbortSignal },
  operation: Operation,
): AsyncGenerator<Data, void> {
  const recovery = new Recovery(settings);
  /** A live query's last data, which each new connection sends again. */
  let last: string | undefined;
  let mayRenewForResult = operation.isLive;
  connecting: for (;;) {
    const held = await credential(settings);
    let admittedAt: number | undefined;
    try {
      for await (const { json, response } of messagesOf({ ...settings, token: held.token }, operation)) {
        settings.signal.throwIfAborted();
        if (json === undefined) {
          if (admittedAt !== undefined) continue;
          admittedAt = Date.now();
          settings.onConnect?.();
          continue;
        }
        try {
          const data = dataIn(json, response);
          const previous = last;
          if (operation.isLive) [last, mayRenewForResult] = [JSON.stringify(data), true];
          if (last === undefined || last !== previous) yield data;
        } catch (error) {
          // A result with no `data` is the stream's last.
          if (!(error instanceof ClientError) || error.data === undefined) throw error;
          // Below a public root field, an expired token fails single fields. The query is repeated once, as by `request`.
          if (mayRenewForResult && (await held.renew(error))) {
            mayRenewForResult = false;
            continue connecting;
          }
          if (!settings.onError) throw error;
          last = undefined;
          settings.onError(error);
        }
        recovery.working();
      }
      return;
    } catch (error) {
      if (!(error instanceof ClientError)) throw error;
      // A live query loses nothing by opening again, so it outlasts an outage behind the server too.
      const isOutage = operation.isLive && !settings.onError && error.code === 'SERVICE_UNAVAILABLE';
      if (error.data !== undefined && !isOutage) throw error;
      if (admittedAt !== undefined && Date.now() - admittedAt >= STEADY) recovery.working();
      await recovery.after(error, held, admittedAt !== undefined);
    }
  }
}

/** A generator's own `return` waits for the next event. This one closes the connection first. */
export function subscription(
  credential: Credential,
  settings: Settings,
  operation: Operation,
): AsyncIterableIterator<Data> {
  const leaving = new AbortController();
  const events = (async function* () {
    const unlisten = onAbort(settings.signal, () => leaving.abort());
    try {
      yield* eventsOf(credential, { ...settings, signal: leaving.signal }, operation);
    } catch (error) {
      if (!leaving.signal.aborted) throw error;
    } finally {
      unlisten();
    }
  })();
  return {
    next: () => events.next(),
    return: () => (leaving.abort(), events.return()),
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
