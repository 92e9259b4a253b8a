import type { MaybePromise } from '../maybe-async.js';

interface Batch<Item, Answer> {
  readonly items: Item[];
  readonly waiting: { resolve(answer: MaybePromise<Answer>): void; reject(error: unknown): void }[];
  size: number;
}

/**
 * Sends the items added in one turn of the event loop as one command. A batch is closed before it is sent, so every
 * answer is read after its item was added. The client writes all the batches of a turn at once, whoever made them.
 */
export class Batcher<Item, Answer> {
  #open: Batch<Item, Answer> | undefined;

  /** `send` gives an answer for each item, in order. Only an item that is alone may exceed `maxSize`. */
  constructor(
    private readonly maxSize: number,
    private readonly send: (items: readonly Item[]) => Promise<readonly MaybePromise<Answer>[]>,
  ) {}

  add(item: Item, size: number): Promise<Answer> {
    const batch = this.#open && this.#open.size + size <= this.maxSize ? this.#open : this.#begin();
    batch.size += size;
    batch.items.push(item);
    return new Promise((resolve, reject) => batch.waiting.push({ resolve, reject }));
  }

  #begin(): Batch<Item, Answer> {
    const batch = { items: [], waiting: [], size: 0 };
    setImmediate(() => void this.#flush(batch));
    return (this.#open = batch);
  }

  async #flush(batch: Batch<Item, Answer>): Promise<void> {
    if (this.#open === batch) this.#open = undefined;
    try {
      const answers = await this.send(batch.items);
      batch.waiting.forEach((each, index) => each.resolve(answers[index] as MaybePromise<Answer>));
    } catch (error) {
      for (const each of batch.waiting) each.reject(error);
    }
  }
}
