// Reads `@link`: the names under which a schema uses the directives and scalars of Apollo's specifications.
import { getDirectiveExtensions } from '@graphql-tools/utils';
import {
  Kind,
  valueFromASTUntyped,
  type ConstDirectiveNode,
  type DefinitionNode,
  type DirectiveNode,
} from 'graphql';
import { APOLLO_DIRECTIVES, isApolloDirective } from '../auth/rule-uses.js';
import { declaredDirectives, type Annotated } from '../platform/fields.js';
import { suggest } from '../platform/problems.js';
import { isObject } from '../platform/shape.js';

const ANYWHERE =
  'FIELD_DEFINITION | OBJECT | INTERFACE | UNION | ARGUMENT_DEFINITION | SCALAR | ENUM | ENUM_VALUE | INPUT_OBJECT | INPUT_FIELD_DEFINITION';

/** The directives that only composition acts on, or this folder. Each is what follows its name in its declaration. */
export const DECLARATIONS: ReadonlyMap<string, string> = new Map([
  ['key', '(fields: String!, resolvable: Boolean = true) repeatable on OBJECT | INTERFACE'],
  ['requires', '(fields: String!) on FIELD_DEFINITION'],
  ['provides', '(fields: String!) on FIELD_DEFINITION'],
  ['external', '(reason: String) on OBJECT | FIELD_DEFINITION'],
  ['shareable', 'repeatable on OBJECT | FIELD_DEFINITION'],
  ['extends', 'on OBJECT | INTERFACE'],
  ['override', '(from: String!, label: String) on FIELD_DEFINITION'],
  ['tag', `(name: String!) repeatable on ${ANYWHERE} | SCHEMA`],
  ['inaccessible', `on ${ANYWHERE}`],
  ['composeDirective', '(name: String!) repeatable on SCHEMA'],
  ['interfaceObject', 'on OBJECT'],
  ['context', '(name: String!) repeatable on INTERFACE | OBJECT | UNION'],
  ['fromContext', '(field: String) on ARGUMENT_DEFINITION'],
  ['cacheTag', '(format: String!) repeatable on FIELD_DEFINITION | OBJECT'],
]);

/** The specification's directives that Gatewright enforces too. */
export const COST_DIRECTIVES = ['cost', 'listSize'];

export const SCALARS = ['FieldSet', 'Scope', 'Policy', 'ContextFieldValue'];

export const DIRECTIVES = [...DECLARATIONS.keys(), ...COST_DIRECTIVES, ...APOLLO_DIRECTIVES];

const FEDERATION_2 = /^https:\/\/specs\.apollo\.dev\/federation\/v2\.\d+\/?$/;

type DirectiveArgs = Readonly<Record<string, unknown>>;

/** The arguments of each use of a directive, in SDL or in `extensions`. */
export function usesOf(name: string, element: Annotated): DirectiveArgs[] {
  const uses = getDirectiveExtensions(element as never) as Record<string, DirectiveArgs[] | undefined>;
  return Object.hasOwn(uses, name) ? (uses[name] ?? []) : [];
}

export interface FederationLink {
  /** The name that the subgraph knows a directive or scalar of the specification by. */
  nameOf(element: string): string;
  /** False for a schema that does not link Federation 2. Its directives have their plain names. */
  readonly isLinked: boolean;
  readonly faults: readonly string[];
}

function linksFederation({ url }: DirectiveArgs): boolean {
  return typeof url === 'string' && FEDERATION_2.test(url);
}

export function argsOf(node: DirectiveNode): DirectiveArgs {
  return Object.fromEntries(
    (node.arguments ?? []).map(({ name, value }) => [name.value, valueFromASTUntyped(value)]),
  );
}

export function schemaNodes(definitions: readonly DefinitionNode[]) {
  return definitions.filter(
    (node) => node.kind === Kind.SCHEMA_DEFINITION || node.kind === Kind.SCHEMA_EXTENSION,
  );
}

function schemaDirectives(definitions: readonly DefinitionNode[]): ConstDirectiveNode[] {
  return schemaNodes(definitions).flatMap(({ directives = [] }) => directives);
}

export function federationLinks(definitions: readonly DefinitionNode[]): DirectiveNode[] {
  return schemaDirectives(definitions).filter(
    (node) => node.name.value === 'link' && linksFederation(argsOf(node)),
  );
}

/** Each entry of a link's `import`, as it was written. `as` is `name` unless it is given. */
function importsOf(link: DirectiveArgs): { name: unknown; as: unknown }[] {
  return [link.import ?? []].flat().map((entry: unknown) => {
    const { name, as = name } = isObject(entry) ? entry : { name: entry };
    return { name, as };
  });
}

const KNOWN = [...DIRECTIVES.map((name) => `@${name}`), ...SCALARS];

/** Takes the arguments of every `@link` on a schema. */
export function readLink(links: readonly DirectiveArgs[]): FederationLink {
  const [link, ...others] = links.filter(linksFederation);
  if (!link) return { nameOf: (element) => element, isLinked: false, faults: [] };

  const faults = others.length > 0 ? ['The schema links Apollo Federation twice. Keep one @link.'] : [];
  const imported = new Map<string, string>();
  for (const { name, as } of importsOf(link)) {
    if (typeof name !== 'string' || typeof as !== 'string')
      faults.push('An import of @link is a name, such as "@key", or { name: "@key", as: "@id" }.');
    else if (!KNOWN.includes(name))
      faults.push(`Apollo Federation has no ${name} to import.${suggest(name, KNOWN)}`);
    else if (!(name.startsWith('@') ? /^@[A-Za-z_]\w*$/ : /^[A-Za-z_]\w*$/).test(as))
      faults.push(`${name} cannot be imported as "${as}". Only a directive's name begins with @.`);
    else imported.set(name.replace('@', ''), as.replace('@', ''));
  }
  const isPrefix = typeof link.as === 'string' && /^[A-Za-z]\w*$/.test(link.as);
  if (!isPrefix && link.as !== undefined && link.as !== null)
    faults.push('`as` in @link is a name of letters and digits, such as "fed".');
  const prefix = isPrefix ? (link.as as string) : 'federation';
  return { nameOf: (element) => imported.get(element) ?? `${prefix}__${element}`, isLinked: true, faults };
}

/** The name that a project writes, and the directive that it stands for. */
export type Alias = readonly [written: string, directive: string];

const SPECIFICATION = /^https?:\/\/specs\.apollo\.dev\/(\w+)\//;

/**
 * The names that one link gives to Apollo's access directives. It takes more than `readLink` does, since a name that
 * it missed would guard nothing: any version, a malformed import, and a `@link` that has itself been renamed.
 */
function aliasesOf(link: ConstDirectiveNode): Alias[] {
  const args = argsOf(link);
  const specification = SPECIFICATION.exec(String(args.url))?.[1];
  if (specification === undefined) return [];
  const prefix = typeof args.as === 'string' ? args.as : specification;
  // Each of the three is also a specification by itself, whose directive has the link's own name.
  const namespaced: Alias[] =
    specification === 'federation'
      ? APOLLO_DIRECTIVES.map((directive) => [`${prefix}__${directive}`, directive])
      : [[prefix, specification]];
  const bare = (name: unknown): string => String(name).replace(/^@/, '');
  const imported = importsOf(args).map(({ name, as }): Alias => [bare(as ?? name), bare(name)]);
  return [...namespaced, ...imported].filter(([, directive]) => isApolloDirective(directive));
}

/** The names that these directives on a schema give to Apollo's access directives, by importing or namespacing them. */
export function linkedNames(onSchema: readonly ConstDirectiveNode[]): Map<string, string> {
  return new Map(onSchema.flatMap(aliasesOf));
}

/**
 * Every name under which Apollo's access directives are enforced. One that the project declares is its own, unless
 * it comes from a `@link`: tools write out the declarations of what a subgraph links.
 */
export function apolloNames(project: readonly DefinitionNode[]): Map<string, string> {
  const declared = declaredDirectives(project);
  const linked = linkedNames(schemaDirectives(project));
  const usual = APOLLO_DIRECTIVES.flatMap((directive): Alias[] => [
    [directive, directive],
    [`federation__${directive}`, directive],
  ]);
  // SDL that declares `@link` too has set up federation by itself, and says what its directives mean.
  const isOwn = (name: string) => declared.has(name) && (!linked.has(name) || declared.has('link'));
  return new Map([...usual, ...linked].filter(([name]) => !isOwn(name)));
}
