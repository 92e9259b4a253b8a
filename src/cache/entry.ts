import type { CacheDependencies } from './dependencies.js';
import type { Stamps } from './versions.js';

export interface Content {
  readonly text: string;
  /** What working it out cost. An entry that an earlier release stored has none. */
  readonly cost?: number;
  /** How many objects it holds, for the limit on a batch. An earlier release's entry has none. */
  readonly objects?: number;
}

export interface Entry extends Content {
  /** When the work that gave it began, in milliseconds. */
  readonly madeAt: number;
  readonly maxAge: number;
  readonly private: boolean;
  /** It read a header that `cache.vary` names. */
  readonly varied: boolean;
  readonly stamps: Stamps;
}

export function entryOf(content: Content, madeAt: number, reads: CacheDependencies): Entry {
  const { maxAge, varied, stamps } = reads;
  return { ...content, madeAt, maxAge, private: reads.private, varied, stamps: [...stamps] };
}

export function encode({ text, ...head }: Entry): string {
  return `${JSON.stringify(head)}\n${text}`;
}

export function decode(stored: string): Entry {
  const end = stored.indexOf('\n');
  const head = JSON.parse(stored.slice(0, end)) as Omit<Entry, 'text'>;
  return { ...head, varied: head.varied === true, text: stored.slice(end + 1) };
}
