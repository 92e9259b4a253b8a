import { conditionOf, inside, literals, split, type Condition, type Value } from './conditions.js';
import type { TableUse } from './tables.js';
import type { Token } from './tokens.js';

/** A write to one table, in a form so plain that its rows can be found. */
export type Change = { readonly table: string; readonly schema: string | undefined } & (
  | { readonly kind: 'insert'; given(column: string): Value[] | undefined; returns(column: string): boolean }
  | { readonly kind: 'update'; readonly where: Condition; readonly assigned: readonly string[] }
  | { readonly kind: 'delete'; readonly where: Condition }
);

/** Undefined for an upsert, a write that joins other tables, several statements, and whatever else is in doubt. */
export function changeOf(tokens: readonly Token[], uses: readonly TableUse[]): Change | undefined {
  const [use, other] = uses.filter(({ isWrite }) => isWrite);
  if (!use || other || tokens.some(({ text }) => text === ';')) return undefined;
  const target = { table: use.name, schema: use.schema };
  const opening = tokens.slice(0, use.at - (use.schema ? 2 : 0)).map(({ text }) => text);
  const [rest = [], returned = []] = split(tokens.slice(use.at + 1), 'returning');
  const [head = []] = split(rest, 'where');
  switch (opening.join(' ')) {
    case 'delete from':
      return head.length === 0 ? { ...target, kind: 'delete', where: conditionOf(tokens, use) } : undefined;
    case 'update': {
      if (head[0]?.text !== 'set' || split(head, 'from').length > 1) return undefined;
      const assigned = split(head.slice(1), ',').map(([column, sign]) => sign?.text === '=' && column?.name);
      if (!assigned.every((name) => typeof name === 'string')) return undefined;
      return { ...target, kind: 'update', where: conditionOf(tokens, use), assigned };
    }
    case 'insert into': {
      if (tokens.some(({ text }) => text === 'update')) return undefined;
      const [columns = [], tuples = []] = split(split(rest, 'on')[0] ?? [], 'values');
      const names = split(returned, ',');
      return {
        ...target,
        kind: 'insert',
        given: (column) => valuesAt(columns, tuples, column),
        returns: (column) =>
          names.every(({ length }) => length === 1) &&
          names.some(([token]) => token?.name === column || token?.text === '*'),
      };
    }
    default:
      return undefined;
  }
}

/** What each tuple gives for a column, if all are plain values. */
function valuesAt(columns: readonly Token[], tuples: readonly Token[], column: string): Value[] | undefined {
  const names = split(inside(columns) ?? [], ',');
  const at = names.findIndex(([token]) => token?.name === column);
  const values = split(tuples, ',').map((tuple) => {
    const cells = split(inside(tuple) ?? [], ',').flatMap<Value | undefined>(([first, second]) => {
      // Numbers in a row are one token.
      const count = first?.value && /^\d/.test(first.value) ? first.value.split(', ').length : 1;
      return (first && !second && literals(first)) || new Array<undefined>(count).fill(undefined);
    });
    return cells.length === names.length ? cells[at] : undefined;
  });
  return values.every((value) => value !== undefined) ? values : undefined;
}
