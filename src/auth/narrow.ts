import { isLeafType } from 'graphql';
import type { Field } from '../platform/fields.js';
import type { Caller } from '../platform/viewer.js';
import type { Rules } from './read.js';
import { branchesOf, type Rule } from './rule.js';

/** The scopes that a root field's own rules name, for each that names any. A narrow credential counts nowhere else. */
export type RootScopes = ReadonlyMap<Field, readonly string[]>;

export function rootScopes({ schema, fields, origins }: Rules): RootScopes {
  // A scalar's or an enum's rule only closes the fields that give it.
  const isOwn = (rule: Rule) => !isLeafType(schema.getType(origins.get(rule)?.coordinate ?? ''));
  const named = [...fields]
    .filter(([, { site }]) => site.root)
    .map(
      ([field, { rules }]) =>
        [
          field,
          rules
            .filter(isOwn)
            .flatMap(branchesOf)
            .flatMap(({ scopes = [] }) => scopes),
        ] as const,
    );
  return new Map(named.filter(([, scopes]) => scopes.length > 0));
}

/** The caller as seen by the root fields that do not accept their narrow credential. */
export function withoutNarrow(caller: Caller): Caller {
  return caller.viewer?.narrow ? { viewer: null, rejected: 'narrow', request: caller.request } : caller;
}
