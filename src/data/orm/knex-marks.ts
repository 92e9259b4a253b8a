// Puts the marks of `sql/tokens.ts` into the SQL that knex writes.
import type { Knex } from '@mikro-orm/knex';
import { MARKS } from '../sql/tokens.js';
import { replace } from './view.js';

/** The mark for a table of this name, or nothing if no rule concerns it. */
export type Marker = (table: string) => string;

interface Table {
  sql?: string;
  mark?: string;
  set(sql: string, bindings: unknown): unknown;
}

type Builder = Knex.QueryBuilder & {
  _single: { table?: Table; rowFilter?: string };
  _statements: { grouping: string }[];
};

interface Compiling {
  ref(name: unknown): Table;
  queryCompiler(builder: Builder, bindings: unknown): unknown;
}

/** Members for a knex client. MikroORM names each table with `ref`. */
export function markingMembers(client: Knex.Client, markOf: Marker): Compiling {
  const real = client as unknown as Compiling;
  return {
    ref(name) {
      const ref = real.ref.call(this, name);
      ref.mark = typeof name === 'string' ? markOf(name) : '';
      if (ref.mark) {
        const set = ref.set.bind(ref);
        replace(ref, 'set', (sql, bindings) => set(`${ref.mark}${sql}`, bindings));
      }
      return ref;
    },
    queryCompiler(builder, bindings) {
      return real.queryCompiler.call(this, filtered(builder), bindings);
    },
  };
}

/** A knex for the project's own code, in which a table that `ref` names is not taken for one that MikroORM named. */
export function withoutMarks(knex: Knex): Knex {
  const own = Object.setPrototypeOf((...args: [string]) => knex(...args), knex) as Knex;
  const ref = (name: string) => Object.assign(knex.ref(name), { mark: '' });
  // knex refuses a transaction context that has no enumerable member.
  return Object.defineProperty(own, 'ref', { value: ref, enumerable: true });
}

/** The filter is added only as the query is compiled, so it holds whatever conditions the project adds until then. */
export function withRowFilter(query: Knex.QueryBuilder, filter: string): Knex.QueryBuilder {
  (query as Builder)._single.rowFilter = filter;
  return query;
}

function filtered(query: Builder): Builder {
  const { rowFilter } = query._single;
  if (!rowFilter) return query;
  const own = query._statements.filter(({ grouping }) => grouping === 'where');
  return query
    .clone()
    .clear('where')
    .where((inner) => void (inner as Builder)._statements.push(...own))
    .whereRaw(`${MARKS.filter}${rowFilter}`) as Builder;
}

/** Changes the mark on a query's table. */
export function markTable(query: Knex.QueryBuilder, mark: string): void {
  const { table } = (query as Builder)._single;
  if (table?.mark !== undefined) table.mark = mark;
  else if (table?.sql) table.sql = `${mark}${table.sql}`;
}
