import type { ConstDirectiveNode, GraphQLInterfaceType, GraphQLObjectType } from 'graphql';
import type { Field, FieldSite, Resolver } from '../platform/fields.js';

/** Property names from the found entity onwards, such as `['author', 'name']`. */
export type Path = readonly string[];

/** One field's `@find`, as plain data. */
export interface Finder {
  readonly site: FieldSite;
  /** Where it is written, for start-up problems. */
  readonly node: ConstDirectiveNode;
  readonly gives: 'one' | 'list' | 'connection';
  /** The type of its rows, which has an entity of the same name. */
  readonly type: GraphQLObjectType | GraphQLInterfaceType;
  /** The arguments that must each name a column or a to-one relation. */
  readonly equalities: readonly string[];
  /** The argument that gives a list's length. */
  readonly sizeArgument: 'first' | 'limit' | undefined;
  readonly maxSize: number;
  /** The paths in `where`. Empty if the field has no such argument, and likewise for the next two. */
  readonly filter: readonly Path[];
  /** The paths of `orderBy`, by their enum value. */
  readonly sort: ReadonlyMap<string, Path>;
  readonly search: readonly Path[];
  /** The default order. */
  readonly order: readonly { readonly path: Path; readonly descending: boolean }[];
}

export type Finders = ReadonlyMap<Field, Finder>;

/** What `findResolver` does for each field, once the database is open. */
export const runningFinders = new WeakMap<Field, Resolver>();

/** Every `@find` field has this resolver from the start, so that a project's transforms can wrap it as any other. */
export const findResolver: Resolver = (source, args, context, info) => {
  const resolve = runningFinders.get(info.parentType.getFields()[info.fieldName] as Field);
  if (!resolve) throw new Error(`${info.parentType.name}.${info.fieldName} has lost its @find.`);
  return resolve(source, args, context, info);
};
