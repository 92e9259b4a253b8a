import { getNamedType, isInputObjectType, type GraphQLInputType } from 'graphql';
import { canonical } from '../../platform/canonical.js';
import { isObject } from '../../platform/shape.js';
import type { Finding, Side } from './finding.js';

type IsGuarded = (coordinate: string) => boolean;

/** What a value sets guarded input fields to, at any depth, beyond their own defaults. */
function guardedIn(value: unknown, type: GraphQLInputType | undefined, isGuarded: IsGuarded): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => guardedIn(item, type, isGuarded));
  const named = getNamedType(type);
  if (!isInputObjectType(named) || !isObject(value)) return [];
  return Object.values(named.getFields()).flatMap(({ name, type: inner, defaultValue }) => {
    if (canonical(value[name]) === canonical(defaultValue)) return [];
    return isGuarded(`${named.name}.${name}`)
      ? [`${name}: ${canonical(value[name])}`]
      : guardedIn(value[name], inner, isGuarded).map((part) => `${name}.${part}`);
  });
}

/** A default fills in a guarded input, itself or one that it holds, for callers who may not supply it. */
export function guardedDefault(where: string, before: Side, now: Side): Finding[] {
  const isGuarded: IsGuarded = (coordinate) => before.guard(coordinate).rules.length > 0;
  const members = [before, now].map((side) => side.members.get(where));
  const [old, current] = members.map((member) => canonical(member?.defaultValue));
  const [oldParts, currentParts] = members.map((member) =>
    canonical(guardedIn(member?.defaultValue, member?.type, isGuarded)),
  );
  if (old === current || (!isGuarded(where) && oldParts === currentParts)) return [];
  const detail = 'whoever leaves it out gets the new value';
  const words = (value = '') => (value === 'undefined' ? 'no default' : `default ${value}`);
  return [{ kind: 'widened', where, before: words(old), after: words(current), detail }];
}
