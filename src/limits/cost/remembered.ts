import type { Args } from '../../platform/fields.js';
import { estimateCost, type Estimated } from './estimate.js';

const REMEMBERED = 8;

interface Known {
  /** The variables that were read for it. While they are the same, so is the estimate. */
  readonly basis: readonly (readonly [name: string, value: unknown])[];
  readonly estimate: number;
}

/** Text and objects may be huge or secret, so they are not kept. */
function isSmall(value: unknown): boolean {
  return value === null || (typeof value !== 'object' && typeof value !== 'string');
}

/** One operation's estimates for its latest page sizes, so that a usual request only compares a few numbers. */
export class Estimates {
  readonly #known: Known[] = [];

  constructor(readonly subject: Estimated) {}

  for(variables: Args): number {
    const known = this.#known.find(({ basis }) => basis.every(([name, value]) => variables[name] === value));
    if (known) return known.estimate;
    const read = new Map<string, unknown>();
    const watched = new Proxy(variables, {
      get: (target, name: string) => (read.set(name, target[name]), target[name]),
    });
    const estimate = estimateCost(this.subject, watched);
    if ([...read.values()].every(isSmall) && this.#known.push({ basis: [...read], estimate }) > REMEMBERED)
      this.#known.shift();
    return estimate;
  }
}
