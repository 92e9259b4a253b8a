// A path of `@find`, followed through the entities and the schema's types side by side.
import {
  ArrayType,
  JsonType,
  ReferenceKind,
  type EntityMetadata,
  type EntityProperty,
} from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import {
  getNamedType,
  isAbstractType,
  isObjectType,
  type GraphQLNamedType,
  type GraphQLObjectType,
} from 'graphql';
import type { Rules } from '../auth/read.js';
import { dependsOnObject, namesPolicy, pathsOf, rulesFor, type Rule } from '../auth/rule.js';
import { hasLoadHooks, isAsStored, isToMany, propertyOf } from '../data/entities.js';
import { hasColumn } from '../data/read/column-values.js';
import { FilterSql } from '../data/rows/filter-sql.js';
import { classesOf, lineageOf } from '../data/rows/guard.js';
import type { Field } from '../platform/fields.js';
import { suggest } from '../platform/problems.js';
import { findResolver, type Path } from './finder.js';
import { resultOf, type EntityNames } from './options.js';

/** Rules that a viewer must pass to use a path. None depends on a row. */
export interface PathGuard {
  readonly coordinate: string;
  readonly rules: readonly Rule[];
}

export interface ColumnPath {
  /** As it is written. */
  readonly path: Path;
  /** A property for each step, and then the key if the last is a relation. The last of all is a column. */
  readonly steps: readonly { readonly name: string; readonly property: EntityProperty }[];
  readonly guards: readonly PathGuard[];
  /** False unless whoever can see the row could also select this very value. */
  readonly isSelectable: boolean;
}

/** `order` is the project's own choice, so it needs no rule. */
export type PathUse = 'condition' | 'sort' | 'order';

function isComparable(property: EntityProperty): boolean {
  const { customType, array, columnTypes } = property;
  const isComposite = customType instanceof JsonType || customType instanceof ArrayType || array;
  return hasColumn(property) && !isComposite && !/json|\[/i.test(columnTypes[0] ?? '');
}

export class Paths {
  readonly #entities: EntityNames;

  constructor(
    private readonly rules: Rules,
    private readonly driver: AbstractSqlDriver,
  ) {
    this.#entities = { has: (name) => this.entity(name) !== undefined };
  }

  entity(name: string): EntityMetadata | undefined {
    const meta = this.driver.getMetadata().find(name);
    return meta?.embeddable ? undefined : meta;
  }

  hasOwnRule(field: Field): boolean {
    return Boolean(this.rules.fields.get(field)?.rules.length);
  }

  /** The path from a row of this type, or else what is wrong with it and the remedy. */
  follow(type: GraphQLNamedType, path: Path, use: PathUse): ColumnPath | string {
    let meta = this.entity(type.name) as EntityMetadata;
    let types = this.#typesOf(meta, [type]);
    // Those among them that a selection along this path can have.
    let shownAs = this.#typesOf(undefined, [type]);
    let embedded: EntityProperty | undefined;
    let isSelectable = true;
    const steps: ColumnPath['steps'][number][] = [];
    const guards: PathGuard[] = [];
    const names = [...path];

    for (const name of names) {
      const property = embedded ? ownMember(embedded.embeddedProps, name) : propertyOf(meta, name);
      const owner = embedded?.targetMeta ?? meta;
      if (!property) {
        const remedy = suggest(name, Object.keys(owner.properties)) || ' Name one that has a column.';
        return `The entity ${owner.className} has no property ${name}.${remedy}`;
      }
      const fault = stepFault(property, steps.length === names.length - 1, use);
      if (fault) return `${owner.className}.${name} ${fault}`;
      steps.push({ name, property });

      const fields = types.flatMap((one): Field | [] => one.getFields()[name] ?? []);
      const declared = fields.map((field) => resultOf(field.type, this.#entities).type);
      const target = property.kind === ReferenceKind.EMBEDDED ? undefined : property.targetMeta;
      isSelectable &&=
        isAsStored(owner, property) &&
        !hasLoadHooks(meta) &&
        shownAs.some((one) => one.getFields()[name]) &&
        fields.every(({ resolve }) => !resolve || resolve === findResolver);
      for (const guard of fields.flatMap((field) => this.rules.fields.get(field) ?? [])) {
        const { coordinate, field } = guard.site;
        const unfiltered = this.#unfiltered(target, [getNamedType(field.type), ...declared]);
        const rules = [...guard.rules, ...unfiltered];
        if (use !== 'order' && rules.some(dependsOnObject))
          return `The rule of ${coordinate} depends on the row, so this would show what it hides. Leave it out.`;
        isSelectable &&= rules.length === 0;
        if (rules.length > 0) guards.push({ coordinate, rules });
      }

      const inexact = target && this.#inexactRows(target);
      if (inexact) return `${inexact}, so this would show what it hides. Leave it out.`;
      if (target && steps.length === names.length) names.push(...target.primaryKeys);
      embedded = property.kind === ReferenceKind.EMBEDDED ? property : undefined;
      meta = target ?? meta;
      types = this.#typesOf(target, declared);
      shownAs = this.#typesOf(undefined, declared);
    }
    return { path, steps, guards, isSelectable };
  }

  /** Why SQL may give rows of this type that the viewer cannot read, or undefined if it never does. */
  inexact(type: GraphQLNamedType): string | undefined {
    const meta = this.entity(type.name) as EntityMetadata;
    const [rule] = this.#unfiltered(meta, [type]);
    const coordinate = rule && this.rules.origins.get(rule)?.coordinate;
    return rule ? `${coordinate} has a READ rule and no entity` : this.#inexactRows(meta);
  }

  #inexactRows(meta: EntityMetadata): string | undefined {
    const sql = new FilterSql(this.driver);
    for (const [one, rules] of this.#rowRules(meta)) {
      if (rules.some(namesPolicy)) return `The READ rule of ${one.className} has a policy`;
      const path = rules.flatMap(pathsOf).find(({ steps }) => !sql.isExact(one, steps));
      if (path) return `SQL cannot follow "${path.steps.join('.')}" in the READ rule of ${one.className}`;
    }
    return undefined;
  }

  #rowRules(meta: EntityMetadata): [EntityMetadata, Rule[]][] {
    const metadata = this.driver.getMetadata();
    return classesOf(meta, metadata).map((one) => [
      one,
      rulesFor(this.rules.rows, lineageOf(one, metadata), 'READ'),
    ]);
  }

  /** The READ rules of these types that are checked only on output. */
  #unfiltered(meta: EntityMetadata | undefined, declared: readonly GraphQLNamedType[]): Rule[] {
    const filtered = meta ? this.#rowRules(meta).flatMap(([, rules]) => rules) : [];
    return [...declared, ...this.#typesOf(undefined, declared)]
      .flatMap((type) => this.rules.types.get(type) ?? [])
      .filter((rule) => !filtered.includes(rule));
  }

  /** The object types that such a row may be shown as. */
  #typesOf(meta: EntityMetadata | undefined, declared: readonly GraphQLNamedType[]): GraphQLObjectType[] {
    const { schema } = this.rules;
    const metadata = this.driver.getMetadata();
    const names = meta ? classesOf(meta, metadata).flatMap((one) => lineageOf(one, metadata)) : [];
    const types = [...declared, ...names.map((name) => schema.getType(name))].flatMap((type) =>
      isAbstractType(type) ? schema.getPossibleTypes(type) : isObjectType(type) ? type : [],
    );
    return [...new Set(types)];
  }
}

function ownMember<T>(members: Record<string, T>, name: string): T | undefined {
  return Object.hasOwn(members, name) ? members[name] : undefined;
}

function stepFault(property: EntityProperty, isLast: boolean, use: PathUse): string | undefined {
  const { kind, object, array, targetMeta: target } = property;
  if (kind === ReferenceKind.EMBEDDED) {
    if (object || array) return 'is stored as JSON, which cannot be compared. Leave it out.';
    return isLast ? 'is an embeddable. Go on to one of its properties.' : undefined;
  }
  if (!target) {
    if (!isComparable(property)) return 'is not a column of single values. Leave it out.';
    return isLast ? undefined : 'is a column. End the path there.';
  }
  if (property.persist === false || property.formula) return 'is not stored. Leave it out.';
  if (isToMany(property) && use !== 'condition')
    return 'is a to-many relation, which gives a row no single value to sort by. Leave it out.';
  if (isLast && isToMany(property)) return 'is a to-many relation. In `filter`, go on to one of its fields.';
  return isLast && target.compositePK
    ? `leads to a key of several columns. Go on to a property of ${target.className}.`
    : undefined;
}
