import {
  defaultFieldResolver,
  getNullableType,
  isInterfaceType,
  isIntrospectionType,
  isListType,
  isObjectType,
  Kind,
  type ASTNode,
  type ConstDirectiveNode,
  type DefinitionNode,
  type GraphQLSchema,
  type GraphQLField,
  type GraphQLInterfaceType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type GraphQLType,
} from 'graphql';
import type { Roles } from './roles.js';
import type { SCOPE, Scope } from './scope.js';

type NodeWithDirectives = ASTNode & { readonly directives?: readonly ConstDirectiveNode[] };

/** A type, field, argument or input field. */
export interface Annotated {
  readonly astNode?: NodeWithDirectives | null;
  readonly extensionASTNodes?: readonly NodeWithDirectives[];
  readonly extensions?: Readonly<Record<string, unknown>>;
}

export interface DirectiveUse<A> {
  /** Coerced, with defaults. An argument that is null, or whose fault is already reported, counts as not given. */
  readonly args: A;
  readonly node: ConstDirectiveNode;
}

/** The schema as each directive's start-up code sees it. Names, locations and argument types are already checked. */
export interface AnnotatedSchema {
  readonly schema: GraphQLSchema;
  readonly sites: readonly FieldSite[];
  readonly roles: Roles;
  /** Each use of one of our directives on the element, its extensions included. */
  uses<A>(directive: string, element: Annotated): DirectiveUse<A>[];
}

export type Args = Record<string, unknown>;
export type Field = GraphQLField<unknown, unknown>;

export type Resolver<S extends Scope = Scope> = (
  source: unknown,
  args: Args,
  context: { readonly [SCOPE]: S },
  info: GraphQLResolveInfo,
) => unknown;

/** A field of an object type: a place where a resolver runs. */
export interface FieldSite {
  readonly type: GraphQLObjectType;
  readonly field: Field;
  /** `Type.field` */
  readonly coordinate: string;
  /** Set when the type is one of the schema's root types. */
  readonly root: 'query' | 'mutation' | 'subscription' | undefined;
}

/** Federation's `_entities`, whoever wrote it. A gateway matches its results to its representations by position. */
export function isEntitiesField({ root, field }: FieldSite): boolean {
  return root === 'query' && field.name === '_entities';
}

/** Gives the resolver that should stand in for `next`, or `next` itself when the field needs nothing. */
export type Transformer<S extends Scope = Scope> = (site: FieldSite, next: Resolver<S>) => Resolver<S>;

/** False if the field only reads its object's property, with no wrapper so far. */
export function hasResolver({ field }: FieldSite, next: unknown): boolean {
  return field.resolve !== undefined || next !== defaultFieldResolver;
}

/** Found in the resolvers that TypeGraphQL and NestJS give to a field that has none. They may hold middleware, so they stay. */
const READS_PROPERTY = /\broot\[(fieldMetadata|field)\.name\]/;

/** True if the field only shows a property of its object: it has no resolver, or the one that its library supplies. */
export function showsProperty({ resolve, extensions }: Field): boolean {
  return !resolve || 'pothosExposedField' in extensions || READS_PROPERTY.test(String(resolve));
}

const PLAIN = Symbol('gatewright.plain');

/**
 * Marks a resolver that only reads its object's property, once the response can no longer be cached. Compiled code
 * may then read the property itself. A project's or a plugin's wrapper hides the mark.
 */
export function markPlain<R extends object>(resolver: R, plain: boolean): R {
  return plain ? Object.assign(resolver, { [PLAIN]: true }) : resolver;
}

export function isPlain(resolver: object | undefined): boolean {
  return resolver === undefined || PLAIN in resolver;
}

/** What the root types are called unless `schema { ... }` says otherwise. */
export const ROOT_NAMES: readonly string[] = ['Query', 'Mutation', 'Subscription'];

/** The names of the directives that this SDL declares. */
export function declaredDirectives(definitions: readonly DefinitionNode[]): Set<string> {
  return new Set(
    definitions.flatMap((node) => (node.kind === Kind.DIRECTIVE_DEFINITION ? node.name.value : [])),
  );
}

export function rootKind(schema: GraphQLSchema, type: unknown): FieldSite['root'] {
  if (type === schema.getQueryType()) return 'query';
  if (type === schema.getMutationType()) return 'mutation';
  return type === schema.getSubscriptionType() ? 'subscription' : undefined;
}

/** The project's object and interface types. */
export function typesWithFields(schema: GraphQLSchema): (GraphQLObjectType | GraphQLInterfaceType)[] {
  return Object.values(schema.getTypeMap())
    .filter((type) => !isIntrospectionType(type))
    .filter((type) => isObjectType(type) || isInterfaceType(type));
}

export function fieldSites(schema: GraphQLSchema): FieldSite[] {
  return typesWithFields(schema)
    .filter((type) => isObjectType(type))
    .flatMap((type) =>
      Object.values(type.getFields()).map((field: Field) => ({
        type,
        field,
        coordinate: `${type.name}.${field.name}`,
        root: rootKind(schema, type),
      })),
    );
}

/** The field itself, then the same field in each interface of its type. A directive on any of them applies. */
export function declarationsOf({ type, field }: Pick<FieldSite, 'type' | 'field'>): Field[] {
  // Start-up checks also run on a schema that names something else as an interface.
  const interfaces = type.getInterfaces().filter(isInterfaceType);
  return [field, ...interfaces.flatMap((parent) => parent.getFields()[field.name] ?? [])];
}

/** How many lists wrap the type. */
export function listsAround(wrapped: GraphQLType): number {
  const type = getNullableType(wrapped);
  return isListType(type) ? 1 + listsAround(type.ofType) : 0;
}
