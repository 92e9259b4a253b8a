import { isMultiple, type Constraint } from '../../constraints/kinds.js';
import { constraintWords } from '../../server/describe/words.js';
import type { Finding, Side } from './finding.js';
import { placeAt } from './report.js';

/** True only if every value that keeps `held` keeps `wanted`. Two patterns are compared by their text. */
function implies(held: Constraint, wanted: Constraint): boolean {
  const [have, want] = [Number(held.limit), Number(wanted.limit)];
  const [text, part] = [String(held.limit), String(wanted.limit)];
  const isSame = held.name === wanted.name;
  switch (wanted.name) {
    case 'minItems':
    case 'minLength':
      return isSame && have >= want;
    case 'maxItems':
    case 'maxLength':
      return isSame && have <= want;
    case 'min':
    case 'exclusiveMin':
      return held.name === 'min' && !isSame
        ? have > want
        : /^(min|exclusiveMin)$/.test(held.name) && have >= want;
    case 'max':
    case 'exclusiveMax':
      return held.name === 'max' && !isSame
        ? have < want
        : /^(max|exclusiveMax)$/.test(held.name) && have <= want;
    case 'multipleOf':
      return isSame && isMultiple(have, want);
    case 'startsWith':
      return isSame && text.startsWith(part);
    case 'endsWith':
      return isSame && text.endsWith(part);
    case 'contains':
      return ['contains', 'startsWith', 'endsWith'].includes(held.name) && text.includes(part);
    case 'notContains':
      return isSame && part.includes(text);
    case 'format':
    case 'pattern':
      return isSame && text === part;
  }
}

function asksMore(one: readonly Constraint[], other: readonly Constraint[]): boolean {
  return one.some((wanted) => !other.some((held) => implies(held, wanted)));
}

/** A tighter constraint refuses what clients send today, and a looser one lets through what resolvers do not expect. */
export function constraintChanges(before: Side, now: Side): Finding[] {
  return [...now.members].flatMap(([where, { parent = '', type, defaultValue }]): Finding[] => {
    const [old = [], current = []] = [before, now].map(({ report }) => placeAt(report, where).constraints);
    const words = (each: readonly Constraint[]) => constraintWords(each, type) || 'no constraint';
    const change = { where, before: words(old), after: words(current) };
    if (!before.members.has(where)) {
      // Clients leave a new input field out, and only `minItems` refuses that.
      const isNeeded = current.some(({ name }) => name === 'minItems');
      const isInKnownInput = !where.endsWith(')') && before.members.has(parent);
      return isNeeded && isInKnownInput && defaultValue === undefined
        ? [{ kind: 'breaking', ...change, detail: 'The new list cannot be left out.' }]
        : [];
    }
    if (asksMore(current, old))
      return [{ kind: 'breaking', ...change, detail: 'A value that was accepted may be refused.' }];
    return asksMore(old, current) ? [{ kind: 'loosened', ...change }] : [];
  });
}
