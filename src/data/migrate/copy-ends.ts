import { DEADLINES, rowsOf } from '../drivers/dialect.js';
import type { Lease } from '../drivers/pool.js';

export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** The rows of a statement, on either database. */
export async function rows<Row>(lease: Lease, sql: string, bindings: unknown[] = []): Promise<Row[]> {
  return rowsOf(await lease.query({ sql, bindings, method: 'raw' }, DEADLINES.schemaChange));
}

export async function hasAny(lease: Lease, table: string, condition = 'true'): Promise<boolean> {
  return (await rows(lease, `select 1 from ${table} where ${condition} limit 1`)).length > 0;
}

export interface SourceColumn {
  readonly table: string;
  readonly name: string;
  readonly hasRowid: number;
}

/** The stored columns of every table in the SQLite file. */
export function sourceColumns(source: Lease): Promise<SourceColumn[]> {
  return rows(
    source,
    `select t.name as "table", c.name, not t.wr as hasRowid
      from pragma_table_list t, pragma_table_info(t.name) c
      where t.schema = 'main' and t.type in ('table', 'virtual') and t.name not glob 'sqlite_*'
      order by t.name, c.cid`,
  );
}

export interface TargetColumn {
  readonly table: string;
  /** The table, as SQL names it. */
  readonly relation: string;
  readonly name: string;
  /** As a cast writes it. */
  readonly type: string;
  readonly isGenerated: boolean;
  readonly sequence: string | null;
}

/** The columns of every table in PostgreSQL. Of two tables with one name, the one on the search path is first. */
export function targetColumns(target: Lease): Promise<TargetColumn[]> {
  return rows(
    target,
    `select relname::text as "table", c.oid::regclass::text as relation, attname::text as name,
        format_type(atttypid, atttypmod) as type, attgenerated <> '' as "isGenerated",
        pg_get_serial_sequence(c.oid::regclass::text, attname) as sequence
      from pg_class c join pg_attribute on attrelid = c.oid and attnum > 0 and not attisdropped
      where relkind in ('r', 'p') and not relispartition and relpersistence <> 't'
        and relnamespace not in ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
        and not exists (select from pg_depend where objid = c.oid and deptype = 'e')
      order by pg_table_is_visible(c.oid) desc, c.oid, attnum`,
  );
}

/** Statements that put off foreign keys, since rows may refer to each other, and keep triggers from changing rows. */
export function suspensions(
  target: Lease,
  relations: readonly string[],
): Promise<{ off: string; on: string }[]> {
  return rows(
    target,
    `with copied as (select unnest(?::text[])::regclass as id)
      select format('alter table %s alter constraint %I deferrable', id, conname) as "off",
          format('alter table %s alter constraint %I not deferrable', id, conname) as "on"
        from copied join pg_constraint on conrelid = id where contype = 'f' and not condeferrable
      union all select format('alter table %s disable trigger %I', id, tgname),
          format('alter table %s enable trigger %I', id, tgname)
        from copied join pg_trigger on tgrelid = id where not tgisinternal and tgenabled = 'O'`,
    [relations],
  );
}
