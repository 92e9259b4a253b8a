import { ArrayType, BigIntType, Type, type EntityProperty, type Platform } from '@mikro-orm/core';
import { isPostgres } from '../drivers/dialect.js';

export const ALWAYS = '1 = 1';
export const NEVER = '1 = 0';

const INTEGER_COLUMN = /^(unsigned )?(tiny|small|medium|big)? ?(int|integer|serial)\d?\b/;
const TEXT_COLUMN = /text|char|uuid/;
const INTEGER = /^(0|-?[1-9]\d{0,18})$/;
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
/** NUL and half a surrogate pair, which no stored text holds. */
const UNSTORABLE = /[\0\p{Cs}]/u;

/**
 * SQL that is true where a column holds one of some ids. Ids compare as strings, so one that the column's type
 * would reject or respell ("abc" or "07" for an integer) is left out. What SQL cannot tell gives ALWAYS.
 */
export class IdSql {
  readonly #isPostgres: boolean;

  constructor(private readonly platform: Platform) {
    this.#isPostgres = isPostgres(platform);
  }

  /** With no `?` in it, which each later layer of MikroORM and knex would take for a parameter. */
  text(value: string): string {
    const parts = value.split('?').map((part) => this.platform.quoteValue(part));
    return `(${parts.join(this.#isPostgres ? ' || chr(63) || ' : ' || char(63) || ')})`;
  }

  scalar(column: string, property: EntityProperty, given: readonly string[]): string {
    if (property.customType instanceof ArrayType) return this.#array(column, given);
    const ids = this.#stored(property, given);
    if (!ids) return ALWAYS;
    const type = property.columnTypes[0]?.toLowerCase() ?? '';
    if (INTEGER_COLUMN.test(type) && property.runtimeType !== 'boolean') {
      return among(
        column,
        ids.filter((id) => INTEGER.test(id)),
      );
    }
    if (this.#isPostgres && type === 'uuid')
      return among(column, this.#texts(ids.filter((id) => UUID.test(id))));
    if (!TEXT_COLUMN.test(type) && !property.enum) return ALWAYS;
    return among(this.#isPostgres ? `${column}::text` : column, this.#texts(ids));
  }

  /** As on output, a list at any step matches if a member does, and an object at the end stands for its `id`. */
  json(column: string, keys: readonly string[], given: readonly string[]): string {
    const ids = this.#texts(given);
    if (ids.length === 0) return NEVER;
    if (this.#isPostgres) {
      const holds = (steps: readonly string[]) => {
        const path = ['$', ...steps.map((key) => `.${JSON.stringify(key)}`), ''].join('[*][*][*][*]');
        return `exists (select 1 from jsonb_path_query(${column}::jsonb, ${this.text(path)}::jsonpath) as found
          where jsonb_typeof(found) in ('string', 'number') and ${among(`found #>> '{}'`, ids)})`;
      };
      return `(${holds(keys)} or ${holds([...keys, 'id'])})`;
    }
    const keyAtDepth = [...keys, 'id'].map((key, depth) => `when ${depth} then ${this.text(key)}`).join(' ');
    return `exists (with recursive found(value, type, depth) as (
        select value, type, 0 from json_each(json_array(json(iif(json_valid(${column}), ${column}, null))))
        union all
        select member.value, member.type, found.depth + (found.type = 'object')
        from found, json_each(iif(found.type in ('array', 'object'), found.value, '[]')) as member
        where found.type = 'array' or member.key = case found.depth ${keyAtDepth} end)
      select 1 from found where depth >= ${keys.length} and type in ('text', 'integer', 'real')
        and ${among('cast(value as text)', ids)})`;
  }

  #array(column: string, given: readonly string[]): string {
    // On SQLite, MikroORM joins the members with commas.
    const ids = this.#texts(this.#isPostgres ? given : given.filter((id) => id !== '' && !id.includes(',')));
    if (ids.length === 0) return NEVER;
    if (this.#isPostgres) return `${column}::text[] && array[${ids.join(', ')}]::text[]`;
    return `exists (select 1 from (values (${ids.join('), (')})) as given
      where instr(',' || ${column} || ',', ',' || given.column1 || ',') > 0)`;
  }

  /** The ids as the column would hold them, or undefined if the project's own type makes that unknowable. */
  #stored(
    { customType: type, runtimeType }: EntityProperty,
    ids: readonly string[],
  ): readonly string[] | undefined {
    const converts = type && type.convertToDatabaseValue !== Type.prototype.convertToDatabaseValue;
    if (type?.convertToJSValueSQL ?? type?.convertToDatabaseValueSQL) return undefined;
    if (!converts || type instanceof BigIntType) return ids;
    if (runtimeType !== 'string') return undefined;
    const stored: string[] = [];
    for (const id of ids) {
      try {
        const [value, again] = [id, id].map((one): unknown =>
          type.convertToDatabaseValue(one, this.platform),
        );
        if (value !== again || (typeof value !== 'string' && typeof value !== 'number')) return undefined;
        if (type.convertToJSValue(value, this.platform) === id) stored.push(String(value));
      } catch {
        // The type refuses this id, so no row has it.
      }
    }
    return stored;
  }

  #texts(ids: readonly string[]): string[] {
    return ids.filter((id) => !UNSTORABLE.test(id)).map((id) => this.text(id));
  }
}

function among(expression: string, values: readonly string[]): string {
  return values.length > 0 ? `${expression} in (${values.join(', ')})` : NEVER;
}
