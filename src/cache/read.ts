import {
  getNamedType,
  isAbstractType,
  isCompositeType,
  isInterfaceType,
  isObjectType,
  type GraphQLNamedType,
  type GraphQLSchema,
} from 'graphql';
import {
  declarationsOf,
  rootKind,
  typesWithFields,
  type Annotated,
  type AnnotatedSchema,
  type Field,
  type FieldSite,
} from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import type { FieldHint, Hints } from './hints.js';
import { parseTag, tagFault, typesUnder, type Tag } from './tags.js';

interface HintArgs {
  readonly maxAge?: number;
  readonly staleWhileRevalidate?: number;
  readonly scope?: 'PUBLIC' | 'PRIVATE';
  readonly inheritMaxAge?: boolean;
  readonly tags?: readonly string[];
}

function hintProblems(source: AnnotatedSchema, place: Annotated, name: string, field?: Field): Problem[] {
  return source.uses<HintArgs>('cacheControl', place).flatMap(({ args, node }) => {
    const { maxAge, staleWhileRevalidate = 0, inheritMaxAge, tags = [] } = args;
    const faults: string[] = [];
    if (maxAge !== undefined && maxAge < 0)
      faults.push(`Negative maxAge in @cacheControl on ${name}. Give seconds, 0 or more.`);
    else if (maxAge !== undefined && inheritMaxAge)
      faults.push(`@cacheControl on ${name} has both maxAge and inheritMaxAge. Keep one.`);
    if (staleWhileRevalidate < 0)
      faults.push(`Negative staleWhileRevalidate in @cacheControl on ${name}. Give seconds, 0 or more.`);
    else if (staleWhileRevalidate > 0 && maxAge === 0)
      faults.push(
        `staleWhileRevalidate on ${name} would do nothing: with a maxAge of 0, nothing is stored. Give a maxAge of 1 or more.`,
      );
    for (const tag of tags) {
      const fault = tagFault(tag, field);
      if (fault) faults.push(`Invalid tag ${JSON.stringify(tag)} in @cacheControl on ${name}. ${fault}`);
    }
    return faults.map((fault) => problemAt(node, fault));
  });
}

function placementProblems(source: AnnotatedSchema): Problem[] {
  return typesWithFields(source.schema).flatMap((type) => {
    const kind = rootKind(source.schema, type);
    if (kind !== 'mutation' && kind !== 'subscription') return [];
    return [type, ...Object.values(type.getFields())]
      .flatMap((place) => source.uses<HintArgs>('cacheControl', place))
      .filter(({ args }) => args.maxAge || args.staleWhileRevalidate || args.tags?.length)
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

function hintsOn(source: AnnotatedSchema, places: readonly Annotated[]): HintArgs[] {
  return places.flatMap((place) => source.uses<HintArgs>('cacheControl', place)).map(({ args }) => args);
}

/**
 * A root resolver may fetch what any field below it shows, and a tag must be noted before its data is read. So a root
 * field has every tag that it can lead to, but for those that a nested field's own arguments fill in.
 */
function tagsFor(source: AnnotatedSchema, site: FieldSite): Tag[] {
  const isQueryRoot = site.root === 'query';
  const below = (isQueryRoot ? typesUnder(source.schema, getNamedType(site.field.type)) : []).flatMap(
    (type) => [type, ...(isObjectType(type) || isInterfaceType(type) ? Object.values(type.getFields()) : [])],
  );
  const tagsOn = (places: readonly Annotated[]): string[] =>
    hintsOn(source, places).flatMap(({ tags = [] }) => tags);
  const fixed = tagsOn(isQueryRoot ? [site.type, ...below] : []).filter((tag) => parseTag(tag).length === 1);
  return [...new Set([...tagsOn(declarationsOf(site)), ...fixed])].sort().map(parseTag);
}

/** The name of its rows' type, for each connection and edge that Gatewright supplies. */
type PagedTypes = ReadonlyMap<string, string>;

const PAGE_FIELDS = ['edges', 'nodes', 'node', 'pageInfo'];

/** Apollo Server's rules: the field's hint over its type's, and 0 for an object that has neither. */
function hintOf(source: AnnotatedSchema, site: FieldSite, paged: PagedTypes, hasTags: boolean): FieldHint {
  const on = (places: readonly Annotated[]): HintArgs[] => hintsOn(source, places);
  const type = getNamedType(site.field.type);
  const ofField = on(declarationsOf(site));
  // A supplied connection counts as a list of its rows: their hint is on the field that gives it, and its parts inherit.
  const rows = source.schema.getType(paged.get(type.name) ?? '');
  const types = rows ? [type, rows] : [type];
  const isPart = paged.has(site.type.name) && PAGE_FIELDS.includes(site.field.name);
  const timed = types.filter(({ name }) => !isPart || name !== paged.get(site.type.name));
  // Nothing returns the query type, so its hint is the default for its fields.
  const [ofType, ofRoot] = [on(timed), site.root === 'query' ? on([site.type]) : []];
  const nearest = [...ofField.slice(0, 1), ...ofType];
  const inherits = isPart || !isCompositeType(type) || nearest.some((hint) => hint.inheritMaxAge);
  // Further than Apollo Server looks: PRIVATE holds wherever it is written, unless the field itself names a scope.
  const scopes = ofField.some((hint) => hint.scope)
    ? ofField
    : [...on(types.flatMap((each) => kinOf(source.schema, each))), ...ofRoot];
  const inOrder = [...nearest, ...ofRoot];
  const written = inOrder.find((hint) => hint.maxAge !== undefined)?.maxAge;
  // A hint that sets a maxAge of its own does not take the stale time that goes with a further one.
  const timing = inOrder.find((hint) => (hint.maxAge ?? hint.staleWhileRevalidate) !== undefined);
  const isDefault = written === undefined && !inherits;
  return {
    maxAge: isDefault ? 0 : written,
    staleWhileRevalidate: timing?.staleWhileRevalidate,
    private: scopes.some((hint) => hint.scope === 'PRIVATE'),
    tags: hasTags ? tagsFor(source, site) : [],
    isDefault,
  };
}

export function readHints(source: AnnotatedSchema, paged: PagedTypes): { hints: Hints; problems: Problem[] } {
  const places = [
    ...Object.values(source.schema.getTypeMap()).map((type) => [type, type.name, undefined] as const),
    ...typesWithFields(source.schema).flatMap((type) =>
      Object.values(type.getFields()).map(
        (field: Field) => [field, `${type.name}.${field.name}`, field] as const,
      ),
    ),
  ].filter(([place]) => source.uses('cacheControl', place).length > 0);
  const hasTags = places.some(([place]) => hintsOn(source, [place]).some(({ tags }) => tags?.length));

  const byField = new Map<Field, FieldHint>();
  for (const site of source.sites) {
    const hint = hintOf(source, site, paged, hasTags);
    const isTimed = (hint.maxAge ?? hint.staleWhileRevalidate) !== undefined;
    if (site.root || isTimed || hint.private || hint.tags.length > 0) byField.set(site.field, hint);
  }
  const hints: Hints = {
    get: (field) => byField.get(field),
    ofType: (type) => hintsOn(source, [type]).map(({ maxAge, scope }) => ({ maxAge, scope }))[0] ?? {},
    isUsed: places.length > 0,
    allowsStale: places.some(([place]) => hintsOn(source, [place]).some((hint) => hint.staleWhileRevalidate)),
    raised: new Set(),
  };
  const problems = places.flatMap(([place, name, field]) => hintProblems(source, place, name, field));
  return { hints, problems: [...problems, ...placementProblems(source)] };
}
