import {
  isTypeDefinitionNode,
  isTypeExtensionNode,
  Kind,
  parse,
  specifiedScalarTypes,
  visit,
  type DefinitionNode,
} from 'graphql';
import { DateTime } from './date-time.js';

/** A type that the SDL names and does not define. `node` is the name of the type that it pages. */
type SuppliedType =
  | { readonly kind: 'connection' | 'edge'; readonly node: string }
  | { readonly kind: 'pageInfo' | 'dateTime' };

export type SuppliedTypes = ReadonlyMap<string, SuppliedType>;

/** For each supplied connection and edge, the name of its rows' type. */
export function pagedTypes(supplied: SuppliedTypes): Map<string, string> {
  return new Map(
    [...supplied].flatMap(([name, type]) => ('node' in type ? [[name, type.node] as const] : [])),
  );
}

const COMPOSITE: readonly Kind[] = [
  Kind.OBJECT_TYPE_DEFINITION,
  Kind.INTERFACE_TYPE_DEFINITION,
  Kind.UNION_TYPE_DEFINITION,
];

export function definitionsIn(sdl: string): readonly DefinitionNode[] {
  return parse(sdl, { noLocation: true }).definitions;
}

/** The types that are used or extended, and that neither the SDL nor GraphQL defines. */
export function undefinedTypes(definitions: readonly DefinitionNode[]): Set<string> {
  const named = new Set(definitions.filter(isTypeExtensionNode).map(({ name }) => name.value));
  visit({ kind: Kind.DOCUMENT, definitions }, { NamedType: ({ name }) => void named.add(name.value) });
  for (const { name } of definitions.filter(isTypeDefinitionNode)) named.delete(name.value);
  for (const { name } of specifiedScalarTypes) named.delete(name);
  return named;
}

/** The name itself, or else the first of `Name2`, `Name3`... that is free. */
export function freeName(name: string, isTaken: (name: string) => boolean): string {
  let free = name;
  for (let count = 2; isTaken(free); count++) free = `${name}${count}`;
  return free;
}

/** Defines each `XConnection`, `XEdge`, `PageInfo` and `DateTime` that the SDL names and does not define. */
export function supplyTypes(sdl: readonly DefinitionNode[]): {
  definitions: DefinitionNode[];
  supplied: SuppliedTypes;
} {
  const own = new Map(sdl.filter(isTypeDefinitionNode).map((node) => [node.name.value, node]));
  const supplied = new Map<string, SuppliedType>();
  const definitions = [...sdl];

  const hasField = (type: string, field: string): boolean =>
    sdl.some(
      (node) =>
        (node.kind === Kind.OBJECT_TYPE_DEFINITION || node.kind === Kind.OBJECT_TYPE_EXTENSION) &&
        node.name.value === type &&
        node.fields?.some(({ name }) => name.value === field),
    );

  /** A connection uses the project's own type of that name, if it has the field that shows it to be meant for this. */
  function part(wanted: string, field: string, type: SuppliedType): string {
    if (own.has(wanted) && hasField(wanted, field)) return wanted;
    const name = freeName(wanted, (each) => own.has(each));
    supply(name, type);
    return name;
  }

  function sdlOf(name: string, type: SuppliedType): string {
    switch (type.kind) {
      case 'connection':
        return `"A page of ${type.node} rows." type ${name} {
          "The rows, each with its cursor." edges: [${part(`${type.node}Edge`, 'node', { ...type, kind: 'edge' })}!]!
          "The rows." nodes: [${type.node}!]!
          pageInfo: ${part('PageInfo', 'hasNextPage', { kind: 'pageInfo' })}!
          "The number of rows on all pages." totalCount: Int!
        }`;
      case 'edge':
        return `"A row, and its place in a connection." type ${name} {
          "For \`after\` or \`before\`." cursor: String!
          node: ${type.node}!
        }`;
      case 'pageInfo':
        return `"Where a page lies in its connection." type ${name} {
          hasNextPage: Boolean!
          hasPreviousPage: Boolean!
          "Give it as \`before\` for the previous page." startCursor: String
          "Give it as \`after\` for the next page." endCursor: String
        }`;
      case 'dateTime':
        return `${JSON.stringify(DateTime.description)} scalar ${name}`;
    }
  }

  function supply(name: string, type: SuppliedType): void {
    if (supplied.has(name)) return;
    supplied.set(name, type);
    definitions.push(...definitionsIn(sdlOf(name, type)));
  }

  for (const name of undefinedTypes(sdl)) {
    const [, node = '', suffix] = /^(.+)(Connection|Edge)$/.exec(name) ?? [];
    const paged = own.get(node);
    if (name === 'DateTime') supply(name, { kind: 'dateTime' });
    else if (name === 'PageInfo') supply(name, { kind: 'pageInfo' });
    else if (paged && COMPOSITE.includes(paged.kind))
      supply(name, { kind: suffix === 'Edge' ? 'edge' : 'connection', node });
  }
  return { definitions, supplied };
}
