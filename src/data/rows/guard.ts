import {
  ReferenceKind,
  type EntityMetadata,
  type EntityProperty,
  type MetadataStorage,
} from '@mikro-orm/core';
import type { MaybePromise } from '../../platform/maybe-async.js';
import type { WarningName } from '../../platform/warnings.js';
import { metadataOf, propertyOf, type Entity } from '../entities.js';

/** Finds entities by their table's name, which is all that a statement has. */
class GuardedTables {
  readonly #entities = new Map<string, EntityMetadata[]>();
  readonly #guarded = new Set<string>();

  constructor(rules: EntityRules) {
    for (const meta of Object.values(rules.metadata.getAll())) {
      if (meta.root !== meta || meta.embeddable || meta.virtual || !meta.tableName) continue;
      const name = meta.tableName.toLowerCase();
      this.#entities.set(name, [...(this.#entities.get(name) ?? []), meta]);
      // A many-to-many's table is guarded by the rules of the rows that it links.
      if ([meta, ...sidesOf(meta)].some((one) => rules.hasRules(one.root))) this.#guarded.add(name);
    }
  }

  /** True if a rule concerns this table, for some viewer. It takes a name as knex does, such as `app.note as n`. */
  has(written: string): boolean {
    return this.#guarded.has(split(written).name);
  }

  /** The entity whose table this is. It takes the same names. */
  entityOf(written: string): EntityMetadata | undefined {
    const { name, schema } = split(written);
    return this.entitiesOf(name, schema)[0];
  }

  /** More than one only if schemas have tables of one name, and the statement does not say which it means. */
  entitiesOf(name: string, schema: string | undefined): readonly EntityMetadata[] {
    const namesakes = this.#entities.get(name) ?? [];
    const exact = namesakes.filter((meta) => meta.schema?.toLowerCase() === schema);
    return exact.length > 0 ? exact : namesakes;
  }
}

function split(written: string): { name: string; schema: string | undefined } {
  const [table = ''] = written.toLowerCase().split(' as ', 1);
  const parts = table.split('.');
  return { name: (parts.at(-1) ?? '').trim(), schema: parts.at(-2)?.trim() };
}

const ACTIONS = ['READ', 'CREATE', 'UPDATE', 'DELETE'] as const;
export type RowAction = (typeof ACTIONS)[number];

/** What a row must satisfy, once the viewer is known. */
export type RowCondition =
  | boolean
  | {
      readonly kind: 'match';
      readonly path: { readonly steps: readonly string[] };
      readonly ids: readonly string[];
    }
  | { readonly kind: 'policy' }
  | { readonly kind: 'all' | 'any'; readonly of: readonly RowCondition[] };

/** Which rows one viewer may read and write. `types` names an entity and those that it extends. */
export interface RowGuard {
  /** By the name of each type that has rules, the paths in them. */
  readonly paths: ReadonlyMap<string, readonly (readonly string[])[]>;
  condition(types: readonly string[], action: RowAction): RowCondition;
  /** The same, for a question that will not shape the result. It does not count as reading the viewer. */
  readonly peek: RowGuard['condition'];
  admits(types: readonly string[], action: RowAction, row: object): MaybePromise<boolean>;
  /** `row` is the one that `admits` refused, if there is one. */
  refusal(types: readonly string[], action: RowAction, row?: object): Error;
  /** The error of a field whose one object the filter hid. `classes` has the `types` of each class that it may have. */
  hidden(coordinate: string, classes: readonly (readonly string[])[]): Error;
  readonly strict: boolean;
  /** Logs a warning, once for the running field. */
  warn(name: WarningName, message: string): void;
}

/** By a server's `paths`. */
const tablesByPaths = new WeakMap<object, GuardedTables>();

/** A guard, asked in terms of entities. A row is judged by the rules of its own class and of each that it extends. */
export class EntityRules {
  constructor(
    readonly guard: RowGuard,
    readonly metadata: MetadataStorage,
  ) {}

  get tables(): GuardedTables {
    const { paths } = this.guard;
    if (!tablesByPaths.has(paths)) tablesByPaths.set(paths, new GuardedTables(this));
    return tablesByPaths.get(paths) as GuardedTables;
  }

  /** The same rules, for a question that will not shape the result. Asking does not count as reading the viewer. */
  peeking(): EntityRules {
    return new EntityRules({ ...this.guard, condition: this.guard.peek }, this.metadata);
  }

  /** The condition for each class that a row of this entity can have. */
  conditions(meta: EntityMetadata, action: RowAction): [EntityMetadata, RowCondition][] {
    return classesOf(meta, this.metadata).map((one) => [
      one,
      this.guard.condition(lineageOf(one, this.metadata), action),
    ]);
  }

  /** True unless the viewer may do this to every row. */
  restricts(meta: EntityMetadata, action: RowAction): boolean {
    return this.conditions(meta, action).some(([, condition]) => condition !== true);
  }

  /** True if a write to this entity's table has to be checked. Even with only a READ rule, it must not reach hidden rows. */
  restrictsWrites(meta: EntityMetadata): boolean {
    return ACTIONS.some((action) => this.restricts(meta.root, action)) || this.linkedBy(meta).length > 0;
  }

  /** The to-one relations whose keys this entity's table holds, and whose targets have rules. */
  referencesOf({ root }: EntityMetadata): EntityProperty[] {
    return root.relations.filter(
      ({ kind, owner, persist, targetMeta }) =>
        owner &&
        kind !== ReferenceKind.MANY_TO_MANY &&
        persist !== false &&
        targetMeta &&
        this.hasRules(targetMeta.root),
    );
  }

  forbids(meta: EntityMetadata, action: RowAction): boolean {
    return this.conditions(meta, action).every(([, condition]) => condition === false);
  }

  hasRules(meta: EntityMetadata): boolean {
    return classesOf(meta, this.metadata).some((one) =>
      lineageOf(one, this.metadata).some((name) => this.guard.paths.has(name)),
    );
  }

  admits(row: Entity, action: RowAction): MaybePromise<boolean> {
    return this.guard.admits(lineageOf(metadataOf(row), this.metadata), action, row);
  }

  refusal(meta: EntityMetadata, action: RowAction, row?: Entity): Error {
    return this.guard.refusal(lineageOf(meta, this.metadata), action, row);
  }

  hidden(entity: Entity, coordinate: string): Error {
    const classes = classesOf(metadataOf(entity), this.metadata);
    return this.guard.hidden(
      coordinate,
      classes.map((one) => lineageOf(one, this.metadata)),
    );
  }

  /**
   * For a many-to-many's table with no rules of its own, its references to the rows that a link changes: the
   * owning side, and the other if a rule reaches across from there, since the link then grants access.
   */
  linkedBy(pivot: EntityMetadata): EntityProperty[] {
    if (!pivot.pivotTable || this.hasRules(pivot)) return [];
    const [owning, inverse] = pivot.relations;
    return [owning, this.#isCrossedFromInverse(pivot) ? inverse : undefined]
      .filter((side) => side !== undefined)
      .filter(({ targetMeta }) => targetMeta && this.restricts(targetMeta, 'UPDATE'));
  }

  #isCrossedFromInverse(pivot: EntityMetadata): boolean {
    const crosses = (meta: EntityMetadata | undefined, [step, ...rest]: readonly string[]): boolean => {
      const property = meta && step ? propertyOf(meta.root ?? meta, step) : undefined;
      if (!property) return false;
      return (
        (property.pivotEntity === pivot.className && !property.owner) || crosses(property.targetMeta, rest)
      );
    };
    return [...this.guard.paths].some(([name, paths]) =>
      paths.some((steps) => crosses(this.metadata.find(name), steps)),
    );
  }
}

/** The two entities that a many-to-many's table links. Empty for any other table. */
export function sidesOf(meta: EntityMetadata): EntityMetadata[] {
  return meta.pivotTable ? meta.relations.flatMap(({ targetMeta }) => targetMeta ?? []) : [];
}

/** The classes that a row of this entity can have. */
export function classesOf(meta: EntityMetadata, metadata: MetadataStorage): EntityMetadata[] {
  const classes = Object.values(meta.root.discriminatorMap ?? {})
    .map((name) => metadata.get(name))
    .filter((one) => lineageOf(one, metadata).includes(meta.className));
  return classes.length > 0 ? classes : [meta];
}

/** The names of an entity and of those that it extends. */
export function lineageOf(meta: EntityMetadata, metadata: MetadataStorage): string[] {
  const names = [meta.className];
  for (let name = meta.extends; name; name = metadata.find(name)?.extends ?? '') names.push(name);
  return names;
}
