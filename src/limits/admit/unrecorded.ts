import { allowanceOf, type LimitCharge } from '../charges.js';
import type { AllowanceStore } from '../stores/store.js';

const RETRY_MS = 1000;
const CHARGES_AT_ONCE = 1000;

/** What this process has counted for quotas while their store was away. It is added there once the store answers. */
export class UnrecordedUsage {
  /** One charge for each allowance, with all of its units. */
  readonly #charges = new Map<string, LimitCharge>();
  #timer: NodeJS.Timeout | undefined;
  #recording: Promise<void> | undefined;
  #isClosed = false;

  constructor(private readonly store: AllowanceStore) {}

  /** Negative units are a refund. */
  add(charge: LimitCharge, units: number): void {
    const id = allowanceOf(charge);
    const total = (this.#charges.get(id)?.units ?? 0) + units;
    if (total > 0) this.#charges.set(id, this.asSpent({ ...charge, units: total }));
    else this.#charges.delete(id);
    this.#schedule();
  }

  /** The charge, for units that are used already. A quota's come here if the store answers and then cannot save them. */
  asSpent(charge: LimitCharge): LimitCharge {
    const onUnsaved = (): void => charge.period && this.add(charge, charge.units);
    return { ...charge, countsRefusals: true, isSpent: true, onUnsaved };
  }

  forget(charges: readonly LimitCharge[]): void {
    for (const charge of charges) this.#charges.delete(allowanceOf(charge));
  }

  /** Tries once more. It never rejects. */
  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    await this.#recording;
    await this.#record();
  }

  #schedule(): void {
    if (this.#timer || this.#isClosed || this.#charges.size === 0) return;
    this.#timer = setTimeout(() => {
      this.#recording = this.#record().then(() => {
        this.#timer = undefined;
        this.#schedule();
      });
    }, RETRY_MS).unref();
  }

  async #record(): Promise<void> {
    let sent: LimitCharge[] = [];
    try {
      // A silent store may still take what it is sent, so nothing is sent until it answers a read.
      if (this.#charges.size > 0) await this.store.read([...this.#charges.values()].slice(0, 1));
      while (this.#charges.size > 0) {
        sent = [...this.#charges.values()].slice(0, CHARGES_AT_ONCE);
        this.forget(sent);
        await this.store.take(sent.map((charge) => [charge]));
      }
    } catch {
      // The store logs its own failures.
      for (const charge of sent) this.add(charge, charge.units);
    }
  }
}
