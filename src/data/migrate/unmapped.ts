// A database that was there before Gatewright may hold an entity's rows under another name than the entity maps to.
import type { DatabaseTable } from '@mikro-orm/knex';
import type { Log } from '../../platform/log.js';
import { StartupError } from '../../platform/problems.js';
import { isOwnTable } from './own-tables.js';
import { hasRows, isSkipped, type Orm, type Schemas } from './tables.js';

/** A table or column that the entities need and the database lacks, beside one of nearly that name that no entity maps. */
interface Lookalike {
  readonly table: DatabaseTable;
  readonly message: string;
}

const plain = (name: string): string => name.toLowerCase().replace(/[_\s-]/g, '');

function spellings(name: string): string[] {
  const one = plain(name);
  return [one, `${one}s`, `${one}es`, one.replace(/y$/, 'ies')];
}

function areAlike(one: string, other: string): boolean {
  return spellings(one).includes(plain(other)) || spellings(other).includes(plain(one));
}

function unmappedTables(orm: Orm, { wanted, actual, stored }: Schemas): DatabaseTable[] {
  const mapped = new Set(wanted.getTables().map(stored));
  return actual
    .getTables()
    .filter((one) => !mapped.has(one) && !isOwnTable(one.name) && !isSkipped(orm, one));
}

export function lookalikes(orm: Orm, schemas: Schemas): Lookalike[] {
  const unmapped = unmappedTables(orm, schemas);
  return schemas.wanted.getTables().flatMap((needed): Lookalike[] => {
    const table = schemas.stored(needed);
    if (!table) {
      return unmapped
        .filter(({ name, schema }) => schema === needed.schema && areAlike(name, needed.name))
        .map((other) => ({
          table: other,
          message: `The entities need the table ${needed.name}, and the database has ${other.name}. Map it with \`tableName\` (\`pivotTable\` for a many-to-many), or set \`database.orm.namingStrategy\`.`,
        }));
    }
    const spare = table.getColumns().filter(({ name }) => !needed.hasColumn(name));
    return needed.getColumns().flatMap(({ name }) => {
      const other = !table.hasColumn(name) && spare.find((column) => plain(column.name) === plain(name));
      if (!other) return [];
      const message = `The entities need the column ${table.name}.${name}, and the database has ${other.name}. Map it with \`fieldName\`, or set \`database.orm.namingStrategy\`.`;
      return { table, message };
    });
  });
}

/** Before `dev` adds anything. It stops rather than serve empty tables beside the project's rows. */
export async function requireMapped(orm: Orm, schemas: Schemas, log: Log): Promise<void> {
  const messages: string[] = [];
  for (const { table, message } of lookalikes(orm, schemas))
    if (await hasRows(orm, table)) messages.push(message);
  if (messages.length > 0) {
    messages.push(
      "Nothing was added to the project's tables. If these are unrelated, add the new ones with a migration.",
    );
    throw new StartupError(messages.map((message) => ({ message })));
  }

  const added = schemas.wanted.getTables().filter((table) => !schemas.stored(table));
  // Once a schema is named, the others are taken for other projects'.
  const isNamed = orm.config.getSchema(true) !== undefined;
  const beside = unmappedTables(orm, schemas).filter((other) =>
    added.some(({ name, schema }) => schema === other.schema || (!isNamed && name === other.name)),
  );
  if (beside.length === 0) return;
  log.warn(
    `dev makes ${listOf(added)} empty, while no entity maps ${listOf(beside)}. If the rows are there, map them with \`tableName\`, \`database.orm.namingStrategy\` or \`database.orm.schema\`, and drop what was made.`,
  );
}

const LISTED = 8;

function listOf(tables: readonly DatabaseTable[]): string {
  const names = tables.slice(0, LISTED).map((table) => table.getShortestName().replace(/^public\./, ''));
  return names.join(', ') + (tables.length > LISTED ? ` and ${tables.length - LISTED} more` : '');
}
