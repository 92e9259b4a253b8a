import {
  getNamedType,
  isAbstractType,
  isCompositeType,
  isObjectType,
  type GraphQLNamedType,
  type GraphQLSchema,
} from 'graphql';
import type { Annotated, AnnotatedSchema } from '../platform/directives.js';
import {
  declarationsOf,
  rootKind,
  typesWithFields,
  type Field,
  type FieldSite,
  type Transformer,
} from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import { SCOPE, type Scope } from '../platform/scope.js';
import type { Hint, Ledger } from './ledger.js';

interface HintArgs {
  readonly maxAge?: number;
  readonly scope?: 'PUBLIC' | 'PRIVATE';
  readonly inheritMaxAge?: boolean;
}

/** Only the fields that restrict a response. Empty if the schema has no `@cacheControl`. */
export type Hints = ReadonlyMap<Field, Hint>;

export interface CacheScope extends Scope {
  readonly reads: Ledger;
}

function hintProblems(source: AnnotatedSchema, place: Annotated, name: string): Problem[] {
  return source.uses<HintArgs>('cacheControl', place).flatMap(({ args, node }) => {
    if (args.maxAge === undefined) return [];
    if (args.maxAge < 0)
      return problemAt(node, `Negative maxAge in @cacheControl on ${name}. Give seconds, 0 or more.`);
    return args.inheritMaxAge
      ? problemAt(node, `@cacheControl on ${name} has both maxAge and inheritMaxAge. Keep one.`)
      : [];
  });
}

function placementProblems(source: AnnotatedSchema): Problem[] {
  return typesWithFields(source.schema).flatMap((type) => {
    const kind = rootKind(source.schema, type);
    if (kind !== 'mutation' && kind !== 'subscription') return [];
    return [type, ...Object.values(type.getFields())]
      .flatMap((place) => source.uses<HintArgs>('cacheControl', place))
      .filter(({ args }) => args.maxAge)
      .map(({ node }) =>
        problemAt(
          node,
          `@cacheControl in ${type.name} would do nothing: a ${kind} is never cached. Remove it.`,
        ),
      );
  });
}

/** The type, and every type or interface that one of its objects may be. */
function kinOf(schema: GraphQLSchema, type: GraphQLNamedType): GraphQLNamedType[] {
  const members = isAbstractType(type) ? schema.getPossibleTypes(type) : isObjectType(type) ? [type] : [];
  return [type, ...members.flatMap((member) => [member, ...member.getInterfaces()])];
}

/** Apollo Server's rules: the field's hint over its type's, and 0 for an object that has neither. */
function hintOf(source: AnnotatedSchema, site: FieldSite): Hint {
  const on = (places: readonly Annotated[]): HintArgs[] =>
    places.flatMap((place) => source.uses<HintArgs>('cacheControl', place)).map(({ args }) => args);
  const type = getNamedType(site.field.type);
  const ofField = on(declarationsOf(site));
  // Nothing returns the query type, so its hint is the default for its fields.
  const [ofType, ofRoot] = [on([type]), site.root === 'query' ? on([site.type]) : []];
  const nearest = [...ofField.slice(0, 1), ...ofType];
  const inherits = !isCompositeType(type) || nearest.some((hint) => hint.inheritMaxAge);
  // Further than Apollo Server looks: PRIVATE holds wherever it is written, unless the field itself names a scope.
  const scopes = ofField.some((hint) => hint.scope)
    ? ofField
    : [...on(kinOf(source.schema, type)), ...ofRoot];
  return {
    maxAge:
      [...nearest, ...ofRoot].find((hint) => hint.maxAge !== undefined)?.maxAge ?? (inherits ? undefined : 0),
    private: scopes.some((hint) => hint.scope === 'PRIVATE'),
  };
}

export function readHints(source: AnnotatedSchema): { hints: Hints; problems: Problem[] } {
  const places = [
    ...Object.values(source.schema.getTypeMap()).map((type) => [type, type.name] as const),
    ...typesWithFields(source.schema).flatMap((type) =>
      Object.values(type.getFields()).map((field) => [field, `${type.name}.${field.name}`] as const),
    ),
  ].filter(([place]) => source.uses('cacheControl', place).length > 0);

  const hints = new Map<Field, Hint>();
  for (const site of places.length > 0 ? source.sites : []) {
    const hint = hintOf(source, site);
    if (hint.maxAge !== undefined || hint.private) hints.set(site.field, hint);
  }
  const problems = places.flatMap(([place, name]) => hintProblems(source, place, name));
  return { hints, problems: [...problems, ...placementProblems(source)] };
}

/** The longest that a response with these root fields could be reused. */
export function rootMaxAge(hints: Hints, roots: readonly Field[]): number {
  return roots.length === 0
    ? 0
    : roots.reduce((least, field) => Math.min(least, hints.get(field)?.maxAge ?? 0), Infinity);
}

/** A nested hint counts only if its field resolves, as in Apollo Server. Most scalars have none, and stay unwrapped. */
export function applyHints(hints: Hints): Transformer<CacheScope> {
  return ({ field }, next) => {
    const hint = hints.get(field);
    if (!hint) return next;
    return (source, args, context, info) => {
      context[SCOPE].reads.restrict(hint);
      return next(source, args, context, info);
    };
  };
}
