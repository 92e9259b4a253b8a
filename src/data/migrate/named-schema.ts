import type { EntityMetadata } from '@mikro-orm/core';
import type { Log } from '../../platform/log.js';
import { atomically, type Pool } from '../drivers/pool.js';
import { quoteName } from '../sql/tokens.js';
import { CREATE_VERSIONS, VERSIONS } from './own-tables.js';
import type { Orm } from './tables.js';

/**
 * The comment on the versions table of a schema that has held everything from its first day. Earlier releases put some
 * tables in `public` whatever `?schema=` said, so without this comment a table is looked for there too.
 */
const SELF_CONTAINED = 'All tables of this Gatewright project are in this schema.';

/** An empty table that keeps a schema from looking new, once its project has taken up tables outside it. */
const ADOPTED = 'gatewright_uses_outside_tables';

interface StoredTable {
  readonly name: string;
  readonly schema: string;
  readonly comment: string | null;
}

/** The tables of every schema on the search path, in its order. */
function tablesOnPath(orm: Orm): Promise<StoredTable[]> {
  return orm.em.getConnection().execute<StoredTable[]>(
    `select relname::text as name, nspname::text as schema, obj_description(c.oid, 'pg_class') as comment
      from pg_class c join pg_namespace n on n.oid = relnamespace
      where relkind in ('r', 'p', 'v', 'm', 'f') and nspname = any(current_schemas(false))
      order by array_position(current_schemas(false), nspname)`,
  );
}

/** Makes the schema that `?schema=` names, if this is its first use. The caller holds the lock. */
export async function prepareSchema(orm: Orm, pool: Pool, log: Log): Promise<void> {
  const { schema } = pool.dialect.ormOptions;
  if (schema === undefined || schema === 'public') return;
  const connection = orm.em.getConnection();
  const [found] = await connection.execute<{ usable: boolean; creates: boolean }[]>(
    `select has_schema_privilege(oid, 'usage') as usable, has_schema_privilege(oid, 'create') as creates
      from pg_namespace where nspname = ?`,
    [schema],
  );
  // PostgreSQL would pass over it in silence, and use the next schema on the path.
  if (found?.usable === false)
    throw new Error(`This role lacks the USAGE privilege on the schema ${schema}.`);
  const tables = await tablesOnPath(orm);
  const has = (name: string) => tables.some((table) => table.name === name);
  // Under this URL, an earlier release recorded migrations in the named schema. A record elsewhere is another project's.
  const isEmpty = !tables.some((table) => table.schema === schema);
  const isNew = isEmpty && (!has(VERSIONS) || has('mikro_orm_migrations'));
  await atomically(pool, async (lease) => {
    if (!found) await lease.script(`create schema ${quoteName(schema)}`);
    if (isNew) await lease.script(`${CREATE_VERSIONS}; comment on table ${VERSIONS} is '${SELF_CONTAINED}'`);
    else if (isEmpty && found?.creates !== false) await lease.script(`create table ${ADOPTED} ()`);
  });
  if (isNew && has(VERSIONS))
    log.warn(
      `The schema ${schema} starts empty. Gatewright's tables outside it are taken for another project's. If they are this one's, move them into it in place of the new ones.`,
    );
  const strays = await locateTables(orm, pool);
  if (strays.length === 0) return;
  log.warn(
    `These tables are outside the schema ${schema}, and are used where they are: ${strays.join(', ')}. Move each with \`alter table … set schema\`.`,
  );
}

const relocated = new WeakSet<EntityMetadata>();

/** Points each entity at its table, if an earlier release left that outside the named schema. Gives all such tables. */
export async function locateTables(orm: Orm, pool: Pool): Promise<string[]> {
  const { schema } = pool.dialect.ormOptions;
  if (schema === undefined || schema === 'public') return [];
  const tables = await tablesOnPath(orm);
  if (tables.some((table) => table.schema === schema && table.comment === SELF_CONTAINED)) return [];
  const stray = (name: string) => {
    const first = tables.find((table) => table.name === name);
    return first?.schema === schema ? undefined : first;
  };
  const strays = tables.filter(
    (table) => table.name.startsWith('gatewright_') && stray(table.name) === table,
  );
  for (const meta of Object.values(orm.getMetadata().getAll())) {
    if (meta.schema !== undefined && !relocated.has(meta)) continue;
    const table = stray(meta.tableName);
    meta.schema = table?.schema;
    relocated.add(meta);
    if (table) strays.push(table);
  }
  return [...new Set(strays)].map((table) => `${table.schema}.${table.name}`);
}
