import { apiError } from '../../platform/errors.js';

const MAX_EVENTS = 10_000;
const MAX_CHARACTERS = 8 * 1024 * 1024;

const DONE = { done: true, value: undefined } as const;

/** One subscriber's unread events. They wait as text, which all subscribers share and each parses for itself. */
export class Inbox implements AsyncIterableIterator<unknown> {
  #texts: string[] = [];
  #characters = 0;
  readonly #readers: ((result: IteratorResult<unknown>) => void)[] = [];
  #failure: Error | undefined;
  #onEnd: (() => void) | undefined;

  constructor(onEnd: () => void) {
    this.#onEnd = onEnd;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  put(text: string): void {
    const reader = this.#readers.shift();
    if (reader) return reader({ done: false, value: JSON.parse(text) as unknown });
    if (this.#texts.length < MAX_EVENTS && this.#characters < MAX_CHARACTERS) {
      this.#texts.push(text);
      this.#characters += text.length;
      return;
    }
    this.end();
    this.#failure = apiError(
      'SERVICE_UNAVAILABLE',
      'The subscription fell too far behind. Subscribe again.',
      {
        reason: 'OVERFLOW',
      },
    );
  }

  next(): Promise<IteratorResult<unknown>> {
    const [text, failure] = [this.#texts.shift(), this.#failure];
    this.#failure = undefined;
    if (failure) return Promise.reject(failure);
    if (text === undefined)
      return this.#onEnd ? new Promise((resolve) => this.#readers.push(resolve)) : Promise.resolve(DONE);
    this.#characters -= text.length;
    return Promise.resolve({ done: false, value: JSON.parse(text) as unknown });
  }

  return(): Promise<IteratorResult<unknown>> {
    this.end();
    return Promise.resolve(DONE);
  }

  end(): void {
    this.#onEnd?.();
    this.#onEnd = this.#failure = undefined;
    this.#texts = [];
    for (const reader of this.#readers.splice(0)) reader(DONE);
  }
}
