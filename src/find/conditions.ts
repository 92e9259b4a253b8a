// Turns a call's arguments, `where` and `search` into SQL. A caller's values reach it only as parameters or quoted literals.
import { ReferenceKind, type EntityProperty, type Platform } from '@mikro-orm/core';
import { isToMany, isToOne } from '../data/entities.js';
import { columnValue } from '../data/read/column-values.js';
import type { RowChoice } from '../data/read/pages/listing.js';
import type { Selector } from '../data/read/select.js';
import { ALWAYS, NEVER } from '../data/rows/filter-sql.js';
import { castFor, type SqlValues } from '../data/sql/parameters.js';
import { holdsText, readsAsText } from '../data/sql/text-match.js';
import { apiError } from '../platform/errors.js';
import type { Args } from '../platform/fields.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { BoundFinder } from './bind.js';
import type { ColumnPath } from './paths.js';

const MOST = { levels: 10, parts: 100, values: 1000, characters: 200, words: 20 } as const;
const INEQUALITIES = { lt: '<', lte: '<=', gt: '>', gte: '>=' } as const;

/** SQL about the row of that alias, which can stand beside `and`. */
type Condition = (selector: Selector, alias: string) => MaybePromise<string>;
type Steps = ColumnPath['steps'];

function joined(word: 'and' | 'or', parts: readonly Condition[]): Condition {
  if (parts.length < 2) return parts[0] ?? (() => (word === 'and' ? ALWAYS : NEVER));
  return async (selector, alias) => `(${(await written(parts, selector, alias)).join(` ${word} `)})`;
}

async function written(parts: readonly Condition[], selector: Selector, alias: string): Promise<string[]> {
  const texts: string[] = [];
  for (const part of parts) texts.push(await part(selector, alias));
  return texts;
}

function negated(condition: Condition): Condition {
  return async (selector, alias) => `(${await condition(selector, alias)}) is not true`;
}

/** True of a row whose relations lead to a visible row that meets the condition. An embeddable's columns are the row's own. */
function through(steps: Steps, condition: Condition): Condition {
  return steps
    .filter(({ property }) => property.kind !== ReferenceKind.EMBEDDED)
    .reduceRight<Condition>(
      (inner, { property }) =>
        (selector, alias) =>
          selector.someRelated(property, alias, async (far) => [await inner(selector, far)]),
      condition,
    );
}

function atColumn(steps: Steps, test: (column: string, values: SqlValues) => string): Condition {
  const { fieldNames } = steps.at(-1)!.property;
  return through(steps.slice(0, -1), (selector, alias) =>
    test(selector.columns(alias, fieldNames), selector.values),
  );
}

function badInput(message: string): Error {
  return apiError('BAD_USER_INPUT', message);
}

function given(members: Args): [string, unknown][] {
  return Object.entries(members).filter(([, value]) => value !== null && value !== undefined);
}

/** The conditions of one call. Making it checks the limits, and runs no statement. */
export class Conditions implements RowChoice {
  /** The paths that the caller has used. */
  readonly used = new Set<ColumnPath>();
  readonly #all: Condition[] = [];
  #parts = 0;

  constructor(
    private readonly finder: BoundFinder,
    args: Args,
    private readonly platform: Platform,
  ) {
    for (const column of finder.equalities) {
      const value = args[String(column.path[0])];
      if (value !== null && value !== undefined) this.#all.push(this.#compare(column, 0, 'eq', value));
    }
    const where = finder.filter.length > 0 && this.#where((args.where ?? {}) as Args, [], 0, 1);
    if (where) this.#all.push(where);
    if (finder.search.length > 0 && typeof args.search === 'string') this.#search(args.search);
  }

  conditionsOn(selector: Selector, alias: string): Promise<string[]> {
    return written(this.#all, selector, alias);
  }

  #search(text: string): void {
    const words = this.#text('search', text).match(/\S+/g) ?? [];
    if (words.length > MOST.words) throw badInput(`search can have at most ${MOST.words} words.`);
    for (const word of new Set(words)) {
      const places = this.finder.search.map((column) => this.#compare(column, 0, 'contains', word));
      this.#all.push(joined('or', places));
    }
  }

  /**
   * Undefined if it holds no condition. `at` is the path to this object, and the condition is about the row that its first
   * `depth` steps lead to. Only a to-many step has to bind its members to one row.
   */
  #where(members: Args, at: readonly string[], depth: number, level: number): Condition | undefined {
    if (level > MOST.levels) throw badInput(`where can be at most ${MOST.levels} levels deep.`);
    this.#count();
    const parts = given(members).flatMap(([name, value]): Condition[] => {
      if (name === 'and' || name === 'or') {
        const list = value as Args[];
        const conditions = list.flatMap((member) => this.#where(member, at, depth, level + 1) ?? []);
        return name === 'or' && (conditions.length > 0 || list.length === 0)
          ? [joined('or', conditions)]
          : conditions;
      }
      const path = [...at, name];
      const column = this.finder.filter.find((one) => path.every((step, index) => one.path[index] === step));
      if (!column) throw badInput(`where has no member ${path.join('.')}.`);
      if (column.path.length === path.length) {
        return given(value as Args).map(
          ([operator, operand]) => (this.#count(), this.#compare(column, depth, operator, operand)),
        );
      }
      const next = isToMany(column.steps[at.length]!.property) ? path.length : depth;
      const inner = this.#where(value as Args, path, next, level + 1);
      return inner ? [through(column.steps.slice(depth, next), inner)] : [];
    });
    return parts.length > 0 ? joined('and', parts) : undefined;
  }

  /** A to-one relation's key is null where its row is absent or hidden. Any other column needs its row. */
  #compare(column: ColumnPath, depth: number, operator: string, operand: unknown): Condition {
    this.used.add(column);
    const steps = column.steps.slice(depth);
    const [before, last] = [steps.at(-2)?.property, steps.at(-1)!.property];
    const from = last.primary && before && isToOne(before) ? -2 : -1;
    return through(steps.slice(0, from), this.#test(column, steps.slice(from), operator, operand));
  }

  #test(column: ColumnPath, steps: Steps, operator: string, operand: unknown): Condition {
    const { property } = steps.at(-1)!;
    const place = `${operator} on ${column.path.join('.')}`;
    const stored = (value: unknown): unknown => columnValue(property, value, this.platform);
    switch (operator) {
      case 'eq':
      case 'in': {
        const operands = operator === 'in' ? (operand as unknown[]) : [operand];
        if (operands.length > MOST.values) throw badInput(`${place} can have at most ${MOST.values} values.`);
        const held = operands.map(stored).filter((value) => value !== undefined);
        return atColumn(steps, (sql, values) =>
          property.customType?.convertToDatabaseValueSQL && held.length > 0
            ? `${sql} in (${held.map((value) => this.#operand(property, value, values)).join(', ')})`
            : values.among(sql, held, castFor(property)),
        );
      }
      case 'ne':
        return negated(this.#test(column, steps, 'eq', operand));
      case 'isNull': {
        const isSet = atColumn(steps, (sql) => `${sql} is not null`);
        if (!operand) return isSet;
        return steps.length > 1 ? negated(isSet) : atColumn(steps, (sql) => `${sql} is null`);
      }
      case 'contains':
      case 'startsWith': {
        if (!readsAsText(property)) throw badInput(`${place} needs a column of text.`);
        const text = this.#text(place, String(operand));
        const where = operator === 'contains' ? 'anywhere' : 'at the start';
        return atColumn(steps, (sql, values) => holdsText(values, sql, text, where));
      }
      case 'lt':
      case 'lte':
      case 'gt':
      case 'gte': {
        const value = stored(operand);
        if (value === undefined) throw badInput(`${place} has a value that its column cannot hold.`);
        return atColumn(
          steps,
          (sql, values) => `${sql} ${INEQUALITIES[operator]} ${this.#operand(property, value, values)}`,
        );
      }
      default:
        throw badInput(`where has no operator ${place}.`);
    }
  }

  #operand(property: EntityProperty, value: unknown, values: SqlValues): string {
    const sql = values.one(value, castFor(property));
    return property.customType?.convertToDatabaseValueSQL?.(sql, this.platform) ?? sql;
  }

  #text(place: string, text: string): string {
    if (text.length <= 2 * MOST.characters && [...text].length <= MOST.characters) return text;
    throw badInput(`${place} can have at most ${MOST.characters} characters.`);
  }

  #count(): void {
    if (++this.#parts > MOST.parts)
      throw badInput(`where can have at most ${MOST.parts} conditions and objects.`);
  }
}
