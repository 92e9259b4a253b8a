import { z } from 'zod';
import { isPromise } from '../platform/maybe-async.js';
import { fnOf, section, type ShapeOf } from '../platform/shape.js';
import { BUILT_IN_KINDS, type ValueKind } from './kinds.js';

/** How to store the values of one class. */
export interface ValueSerializer<Value = unknown, Stored = unknown> {
  is(value: unknown): boolean;
  /** Gives anything that the cache can store. */
  serialize(value: Value): Stored;
  deserialize(stored: Stored): Value;
}

/** By a name of your choice, which is stored with each value. */
export type Serializer = Readonly<Record<string, ValueSerializer>>;

export const serializerShape: z.ZodType<Serializer> = z.record(
  z.string(),
  section({ is: fnOf(), serialize: fnOf(), deserialize: fnOf() } satisfies ShapeOf<ValueSerializer>, [
    'is',
    'serialize',
    'deserialize',
  ]),
);

/** JSON's own primitives stand for themselves. Anything else is `[kind, head, body?]`. */
type Node = string | number | boolean | null | [kind: string, head: Node, body?: Node[]];

const SEEN = 'seen';
const PRIMITIVES = new Map<string, (text: string) => unknown>([
  ['undefined', () => undefined],
  ['bigint', BigInt],
  ['number', Number],
]);

function describe(value: unknown): string {
  if (typeof value !== 'object') return `a ${typeof value}`;
  return `a ${(value as { constructor?: { name?: string } }).constructor?.name || 'value of an unknown class'}`;
}

export function projectKinds(serializer: Serializer = {}): ValueKind[] {
  return Object.entries(serializer).map(([name, own]) => ({
    name: `own ${name}`,
    split: (value) => (own.is(value) ? { head: own.serialize(value) } : undefined),
    make: (head) => own.deserialize(head),
  }));
}

/** Turns values into text and back, with what is shared between them still shared. It throws rather than lose anything. */
export class Codec {
  readonly #kinds: readonly ValueKind[];

  constructor(extensions: readonly ValueKind[]) {
    this.#kinds = [...extensions, ...BUILT_IN_KINDS];
  }

  /** The value is read at once, so the text does not show what happens to it while this waits. */
  async encode(value: unknown): Promise<string> {
    const later: (() => Promise<unknown>)[] = [];
    const tree = this.#flatten(value, new Map(), later);
    await Promise.all(later.map((task) => task()));
    return JSON.stringify(tree);
  }

  decode(text: string): unknown {
    const value = this.#restore(JSON.parse(text) as Node, []);
    for (const kind of this.#kinds) kind.finish?.();
    return value;
  }

  #flatten(value: unknown, seen: Map<unknown, number>, later: (() => Promise<unknown>)[]): Node {
    if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
    if (Object.is(value, -0)) return ['number', '-0'];
    if (typeof value === 'number') return Number.isFinite(value) ? value : ['number', `${value}`];
    if (value === undefined) return ['undefined', ''];
    if (typeof value === 'bigint') return ['bigint', `${value}`];
    const known = seen.get(value);
    if (known !== undefined) return [SEEN, known];
    if (typeof value === 'symbol' || isPromise(value)) throw new Error(`holds ${describe(value)}`);

    for (const kind of this.#kinds) {
      const parts = kind.split(value);
      if (!parts) continue;
      const { head, body, lateHead } = parts;
      const node: Node = [kind.name, this.#flatten(head, seen, later)];
      if (lateHead) later.push(async () => (node[1] = await lateHead()));
      // Numbered between head and body, which is when `#restore` has the object.
      seen.set(value, seen.size);
      if (body) node.push(body.map((member) => this.#flatten(member, seen, later)));
      return node;
    }
    throw new Error(`holds ${describe(value)}, which cache.serializer does not cover`);
  }

  #restore(node: Node, seen: unknown[]): unknown {
    if (!Array.isArray(node)) return node;
    const [name, head, body] = node;
    if (name === SEEN) return seen[head as number];
    const primitive = PRIMITIVES.get(name);
    if (primitive) return primitive(head as string);
    const kind = this.#kinds.find((one) => one.name === name);
    if (!kind) throw new Error(`holds a value of the unknown kind "${name}"`);
    const value = kind.make(this.#restore(head, seen) as never);
    seen.push(value);
    const members = body?.map((member) => this.#restore(member, seen));
    if (members) kind.fill?.(value as never, members);
    return value;
  }
}
