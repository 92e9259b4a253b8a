// What `@link` makes of the names in Apollo Federation's specification.
import { getDirectiveExtensions } from '@graphql-tools/utils';
import { APOLLO_DIRECTIVES } from '../auth/rule-uses.js';
import type { Annotated } from '../platform/fields.js';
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

export type DirectiveArgs = Readonly<Record<string, unknown>>;

/** The arguments of each use of a directive, in SDL or in `extensions`. */
export function usesOf(name: string, element: Annotated): DirectiveArgs[] {
  const uses = getDirectiveExtensions(element as never) as Record<string, DirectiveArgs[] | undefined>;
  return Object.hasOwn(uses, name) ? (uses[name] ?? []) : [];
}

export interface Link {
  /** The name that the subgraph knows a directive or scalar of the specification by. */
  nameOf(element: string): string;
  /** False for a schema that does not link Federation 2. Its directives have their plain names. */
  readonly isLinked: boolean;
  readonly faults: readonly string[];
}

export function linksFederation({ url }: DirectiveArgs): boolean {
  return typeof url === 'string' && FEDERATION_2.test(url);
}

const KNOWN = [...DIRECTIVES.map((name) => `@${name}`), ...SCALARS];

/** Takes the arguments of every `@link` on a schema. */
export function readLink(links: readonly DirectiveArgs[]): Link {
  const [link, ...others] = links.filter(linksFederation);
  if (!link) return { nameOf: (element) => element, isLinked: false, faults: [] };

  const faults = others.length > 0 ? ['The schema links Apollo Federation twice. Keep one @link.'] : [];
  const imported = new Map<string, string>();
  for (const entry of [link.import ?? []].flat() as unknown[]) {
    const { name, as = name } = isObject(entry) ? entry : { name: entry };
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
