// Reads a subgraph's `@key` and `@requires` into plain data.
import {
  getNamedType,
  isObjectType,
  isUnionType,
  Kind,
  type GraphQLInterfaceType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
} from 'graphql';
import { messageOf } from '../platform/errors.js';
import {
  typesWithFields,
  type Annotated,
  type AnnotatedSchema,
  type Args,
  type DirectiveUse,
  type Field,
  type FieldSite,
} from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import { merged, parseFieldSet, type FieldSet } from './field-sets.js';
import { readLink, usesOf, type FederationLink } from './link.js';
import { PROTOCOL_FIELDS } from './publish.js';

type ReferenceResolver = (reference: Args, context: unknown, info: GraphQLResolveInfo) => unknown;

export interface Key {
  readonly text: string;
  readonly fields: FieldSet;
  /** The first of its fields that the project gave a resolver, whose value may then differ from its column's. */
  readonly resolved: string | undefined;
}

/** A type that `_entities` can be asked for. */
export interface KeyedType {
  readonly type: GraphQLObjectType | GraphQLInterfaceType;
  readonly keys: readonly Key[];
  /** What each of its fields with `@requires` is sent. */
  readonly requires: ReadonlyMap<Field, FieldSet>;
  readonly resolveReference: ReferenceResolver | undefined;
  readonly isPublic: boolean;
  /** A representation is charged and hinted as a call of this field, which is in no schema. */
  readonly site: FieldSite;
}

export interface Federation {
  readonly link: FederationLink;
  readonly types: readonly KeyedType[];
  /** The schema as the directives' own code should see it. */
  readonly source: AnnotatedSchema;
}

type ResolverMaps = readonly Readonly<Record<string, object | undefined>>[];

/** From a resolver map, or from where Apollo's library, and those that build on it, keep it. */
function referenceResolverOf({ name, extensions }: KeyedType['type'], maps: ResolverMaps): unknown {
  const own = maps.map((map) => (map[name] as Args | undefined)?.__resolveReference).findLast(Boolean);
  const apollo = extensions.apollo as { subgraph?: { resolveReference?: unknown } } | undefined;
  return own ?? apollo?.subgraph?.resolveReference;
}

function firstResolved(typeName: string, set: FieldSet, maps: ResolverMaps): string | undefined {
  return set
    .map(({ field, below = [] }) =>
      maps.some((map) => Object.hasOwn(map[typeName] ?? {}, field.name))
        ? `${typeName}.${field.name}`
        : firstResolved(getNamedType(field.type).name, below, maps),
    )
    .find(Boolean);
}

const PUBLIC: DirectiveUse<never>[] = [
  { args: {} as never, node: { kind: Kind.DIRECTIVE, name: { kind: Kind.NAME, value: 'public' } } },
];

/** `_entities` has no rule of its own, as each of its types has one. On those, `@public` is this folder's to read. */
function withProtocolRules(source: AnnotatedSchema, types: readonly KeyedType[]): AnnotatedSchema {
  const fields = source.schema.getQueryType()?.getFields() ?? {};
  const protocol = new Set<Annotated | undefined>(PROTOCOL_FIELDS.map((name) => fields[name]));
  const keyed = new Set<Annotated>(types.map(({ type }) => type));
  return {
    ...source,
    uses<A>(directive: string, element: Annotated) {
      if (directive !== 'public') return source.uses<A>(directive, element);
      return protocol.has(element) ? PUBLIC : keyed.has(element) ? [] : source.uses<A>(directive, element);
    },
  };
}

export function readFederation(
  source: AnnotatedSchema,
  resolvers: ResolverMaps,
): Federation & { problems: Problem[] } {
  const { schema } = source;
  const link = readLink(usesOf('link', schema));
  const problems: Problem[] = [];
  const types: KeyedType[] = [];
  const entitiesField = schema.getQueryType()?.getFields()._entities;

  for (const type of entitiesField ? typesWithFields(schema) : []) {
    const fieldSet = (name: string, { fields: text }: Args, on: Field | undefined): Key[] => {
      try {
        const fields = merged(parseFieldSet(type, text, name === 'key'));
        return [{ text: String(text), fields, resolved: firstResolved(type.name, fields, resolvers) }];
      } catch (error) {
        const place = on ? `${type.name}.${on.name}` : type.name;
        const message = `Invalid fields ${JSON.stringify(text)} in @${link.nameOf(name)} on ${place}. ${messageOf(error)}`;
        problems.push(problemAt((on ?? type).astNode?.name, message));
        return [];
      }
    };
    const uses = usesOf(link.nameOf('key'), type).filter(({ resolvable }) => resolvable !== false);
    if (uses.length === 0) continue;

    const requires = new Map<Field, FieldSet>();
    for (const field of Object.values<Field>(type.getFields())) {
      for (const use of usesOf(link.nameOf('requires'), field))
        for (const { fields } of fieldSet('requires', use, field)) requires.set(field, merged(fields));
    }
    const resolveReference = referenceResolverOf(type, resolvers);
    if (resolveReference !== undefined && typeof resolveReference !== 'function')
      problems.push(problemAt(type.astNode?.name, `${type.name}.__resolveReference must be a function.`));
    const field: Field = { ...entitiesField!, type, args: [], astNode: undefined, extensions: {} };
    types.push({
      type,
      keys: uses.flatMap((use) => fieldSet('key', use, undefined)),
      requires,
      resolveReference: resolveReference as ReferenceResolver | undefined,
      isPublic: source.uses('public', type).length > 0,
      site: { type: type as GraphQLObjectType, field, coordinate: type.name, root: undefined },
    });
  }

  const union = getNamedType(entitiesField?.type);
  if (union && !isUnionType(union)) {
    const message = `_entities gives ${union.name}, and not a union of types with a @key, so it cannot be guarded. Give it a rule of its own.`;
    problems.push(problemAt(entitiesField?.astNode?.name, message));
  }
  for (const member of isUnionType(union) ? union.getTypes().filter(isObjectType) : []) {
    if (usesOf(link.nameOf('key'), member).length > 0) continue;
    const message = `${member.name} is in ${union?.name}, but has no @${link.nameOf('key')} that Gatewright can read, so it cannot be guarded. Give it one.`;
    problems.push(problemAt(member.astNode?.name, message));
  }
  return { link, types, source: withProtocolRules(source, types), problems };
}

/** `given` is the schema as it was first built. There, `@external` on a piece of a type is still on that piece. */
export function externalSites(
  { sites }: AnnotatedSchema,
  link: FederationLink,
  given: GraphQLSchema,
): FieldSite[] {
  const isExternal = (element: Annotated): boolean => usesOf(link.nameOf('external'), element).length > 0;
  return sites.filter(({ type, field }) => {
    const written = given.getType(type.name);
    const pieces = isObjectType(written) ? [written.astNode, ...written.extensionASTNodes] : [];
    const piece = pieces.find((each) => each?.fields?.some(({ name }) => name.value === field.name));
    return isExternal(field) || isExternal({ astNode: piece });
  });
}
