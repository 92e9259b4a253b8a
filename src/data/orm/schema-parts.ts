// MikroORM can build a schema only from entities or from a database, and has no setters for these.
import type { DatabaseSchema, DatabaseTable } from '@mikro-orm/knex';

export function withTables(schema: DatabaseSchema, tables: DatabaseTable[]): DatabaseSchema {
  return Object.assign(schema, { tables });
}

export interface Constraints {
  readonly indexes: ReturnType<DatabaseTable['getIndexes']>;
  readonly checks: ReturnType<DatabaseTable['getChecks']>;
  readonly foreignKeys: ReturnType<DatabaseTable['getForeignKeys']>;
}

export function setConstraints(table: DatabaseTable, { indexes, checks, foreignKeys }: Constraints): void {
  Object.assign(table, { indexes, checks, foreignKeys });
}
