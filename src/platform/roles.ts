import { z } from 'zod';
import { listOf, section, strings } from './shape.js';

export const roleShape = section({
  /** Roles whose rights this role has too. */
  includes: strings,
  /** Scopes that this role grants. */
  scopes: listOf(z.string().regex(/^\S+$/, 'A scope is one word.')),
});

export interface RoleDefinition extends z.infer<typeof roleShape> {}

/** The project's roles, and which includes which. */
export class Roles {
  readonly #definitions: ReadonlyMap<string, RoleDefinition>;
  readonly #included = new Map<string, ReadonlySet<string>>();

  constructor(definitions: Readonly<Record<string, RoleDefinition>>) {
    this.#definitions = new Map(Object.entries(definitions));
    for (const name of this.names) {
      const reached = new Set([name]);
      for (const role of reached) this.#definitions.get(role)?.includes?.forEach((next) => reached.add(next));
      this.#included.set(name, reached);
    }
  }

  get names(): string[] {
    return [...this.#definitions.keys()];
  }

  /** Every role that is one of `wanted`, or includes one. Work it out at start-up, and use `holdsAny` after. */
  satisfying(wanted: readonly string[]): ReadonlySet<string> {
    return new Set(this.names.filter((name) => wanted.some((role) => this.#included.get(name)?.has(role))));
  }

  scopesOf(held: readonly string[]): string[] {
    return held
      .flatMap((name) => [...(this.#included.get(name) ?? [])])
      .flatMap((role) => this.#definitions.get(role)?.scopes ?? []);
  }
}

export function holdsAny(held: readonly string[], satisfying: ReadonlySet<string>): boolean {
  return held.some((role) => satisfying.has(role));
}
