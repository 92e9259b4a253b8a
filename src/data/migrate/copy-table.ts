import { messageOf } from '../../platform/errors.js';
import { StartupError } from '../../platform/problems.js';
import { step } from '../drivers/connect.js';
import type { Lease } from '../drivers/pool.js';
import { quote, rows, type SourceColumn, type TargetColumn } from './copy-ends.js';
import { cellOf, conversionFor, type Cell } from './copy-values.js';

export interface TablePlan {
  readonly name: string;
  readonly relation: string;
  readonly from: readonly SourceColumn[];
  /** Only those that are copied. */
  readonly columns: readonly TargetColumn[];
}

type Row = Record<string, Cell> & { place: string | null };

const BATCH = 500;

/** Gives the number of rows. Both leases are in a transaction. */
export async function copyTable(source: Lease, target: Lease, table: TablePlan): Promise<number> {
  const { name, relation, from, columns } = table;
  const hasRowid = from.some((column) => column.hasRowid);
  // A key that is not a number may be a secret, so a row is named by its rowid, which is its id if that is one.
  const select = `select ${hasRowid ? 'cast(_rowid_ as text)' : 'null'} as place,
    ${columns.map((column, index) => `${cellOf(quote(column.name))} as c${index}`).join()} from ${quote(name)}`;
  const insert = `insert into ${relation} (${columns.map((column) => quote(column.name)).join()})
    overriding system value select ${columns.map(({ type }, index) => `c${index}::${type}`).join()}
    from unnest(${columns.map(() => '?::text[]').join()}) as sent(${columns.map((_, index) => `c${index}`).join()})`;

  for (let count = 0, after = ''; ;) {
    const page = hasRowid ? `${after} order by _rowid_ limit ${BATCH}` : `limit ${BATCH} offset ${count}`;
    const batch = await rows<Row>(source, `${select} ${page}`);
    if (batch.length === 0) return count;
    const values: (string | null)[][] = [];
    for (const [index, column] of columns.entries()) {
      const cells = batch.map((row) => row[`c${index}`] ?? null);
      const refuse = (at: number, fault: string) => {
        const row = hasRowid ? `rowid ${batch[at]?.place}` : `row ${count + at + 1}`;
        const message = `${name}.${column.name} at ${row} does not fit ${column.type}: ${fault}. Change the value or the column's type.`;
        return new StartupError([{ message }]);
      };
      values.push(await convert(target, column.type, cells, refuse));
    }
    await step(`Cannot copy ${name}`, () => rows(target, insert, values));
    count += batch.length;
    after = `where _rowid_ > ${batch.at(-1)?.place}`;
  }
}

/** One column's values as text for PostgreSQL, after checking that it would store each unchanged. */
async function convert(
  target: Lease,
  type: string,
  cells: readonly Cell[],
  refuse: (at: number, fault: string) => Error,
): Promise<(string | null)[]> {
  const { write, meaning } = conversionFor(type);
  const texts = cells.map((cell, at) => {
    try {
      return cell === null ? null : write(cell);
    } catch (error) {
      throw refuse(at, messageOf(error));
    }
  });
  const cast = (sent: unknown[]) =>
    rows<{ kept: string }>(
      target,
      `select sent::${type}::text as kept from unnest(?::text[]) with ordinality as each(sent, n) order by n`,
      [sent],
    );

  await target.script('savepoint cast_values');
  const answers = await cast(texts).catch(async (error: unknown) => {
    await target.script('rollback to savepoint cast_values');
    for (const [at, text] of texts.entries())
      await cast([text]).catch((cause: unknown) => Promise.reject(refuse(at, messageOf(cause))));
    throw error;
  });
  await target.script('release savepoint cast_values');

  const altered = texts.findIndex((text, at) => {
    const kept = answers[at]?.kept ?? '';
    return text !== null && text !== kept && meaning(text) !== meaning(kept);
  });
  if (altered >= 0) throw refuse(altered, 'PostgreSQL would cut, round or rewrite it');
  return texts;
}
