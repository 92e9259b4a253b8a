// Adds to a subgraph's SDL what the specification says that its server supplies.
import {
  isTypeDefinitionNode,
  isTypeExtensionNode,
  Kind,
  OperationTypeNode,
  parse,
  visit,
  type DefinitionNode,
  type DirectiveNode,
  type DocumentNode,
  type GraphQLDirective,
  type GraphQLSchema,
} from 'graphql';
import { APOLLO_DIRECTIVES } from '../auth/rule-uses.js';
import { declaredDirectives, ROOT_NAMES } from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import {
  apolloNames,
  argsOf,
  DECLARATIONS,
  DIRECTIVES,
  COST_DIRECTIVES,
  federationLinks,
  readLink,
  SCALARS,
  schemaNodes,
  usesOf,
  type Alias,
  type FederationLink,
} from './link.js';

const LINK =
  'directive @link(url: String!, as: String, import: [link__Import], for: link__Purpose) repeatable on SCHEMA';

/** A library declares `@link` in each subgraph that it builds, so in a `schema` that is not the project's choice. */
export function withoutLinkDeclaration(definitions: readonly DefinitionNode[]): readonly DefinitionNode[] {
  if (federationLinks(definitions).length === 0) return definitions;
  return definitions.filter((node) => node.kind !== Kind.DIRECTIVE_DEFINITION || node.name.value !== 'link');
}

/** Whether a library has given this schema the protocol's fields. One that has a rule of its own is the project's. */
export function isBuiltSubgraph(schema: GraphQLSchema, ours: Vocabulary): boolean {
  const { _entities, _service } = schema.getQueryType()?.getFields() ?? {};
  const field = _entities ?? _service;
  const rules = [...ours].filter(([, { name }]) => ['auth', 'public', ...APOLLO_DIRECTIVES].includes(name));
  return field !== undefined && rules.every(([name]) => usesOf(name, field).length === 0);
}

function objectNodes(definitions: readonly DefinitionNode[]) {
  return definitions.filter(
    (node) => node.kind === Kind.OBJECT_TYPE_DEFINITION || node.kind === Kind.OBJECT_TYPE_EXTENSION,
  );
}

function definitionsIn(sdl: readonly string[]): readonly DefinitionNode[] {
  return sdl.length > 0 ? parse(sdl.join('\n'), { noLocation: true }).definitions : [];
}

/** A subgraph may extend a type that another defines. Here, that type gets a definition with nothing in it. */
function emptyDefinitions(definitions: readonly DefinitionNode[]): DefinitionNode[] {
  const defined = new Set(definitions.filter(isTypeDefinitionNode).map(({ name }) => name.value));
  return definitions.filter(isTypeExtensionNode).flatMap(({ kind, name, loc }) => {
    if (defined.has(name.value) || ROOT_NAMES.includes(name.value)) return [];
    defined.add(name.value);
    return { kind: kind.replace('Extension', 'Definition'), name, loc } as DefinitionNode;
  });
}

/** `_service`, and `_entities` if any type can be asked for. Nothing, if the project has written either itself. */
function protocolSdl(definitions: readonly DefinitionNode[], link: FederationLink): string[] {
  const query =
    schemaNodes(definitions)
      .flatMap(({ operationTypes = [] }) => operationTypes)
      .find(({ operation }) => operation === OperationTypeNode.QUERY)?.type.name.value ?? 'Query';
  const objects = objectNodes(definitions);
  const ownFields = objects.flatMap(({ name, fields = [] }) => (name.value === query ? fields : []));
  if (ownFields.some(({ name }) => name.value === '_entities' || name.value === '_service')) return [];

  const keyed = objects.filter(({ directives = [] }) =>
    directives.some((node) => node.name.value === link.nameOf('key') && argsOf(node).resolvable !== false),
  );
  const members = [...new Set(keyed.map(({ name }) => name.value))];
  const service = ['type _Service { sdl: String! }', `extend type ${query} { _service: _Service! }`];
  if (members.length === 0) return service;
  return [
    ...service,
    'scalar _Any',
    `union _Entity = ${members.join(' | ')}`,
    `extend type ${query} { _entities(representations: [_Any!]!): [_Entity]! }`,
  ];
}

type Vocabulary = ReadonlyMap<string, GraphQLDirective>;

interface SuppliedFederation {
  readonly definitions: readonly DefinitionNode[];
  /** Whether `_service` and `_entities` are Gatewright's to answer. */
  readonly isSubgraph: boolean;
  /** Gatewright's directives, with the names that the link gives to `@cost` and `@listSize`. */
  readonly vocabulary: Vocabulary;
  readonly problems: readonly Problem[];
}

/** A directive that is linked under the name of another of ours would be read as that other, and go unenforced. */
function takenNames(
  aliases: Iterable<Alias>,
  vocabulary: Vocabulary,
  link: DirectiveNode | undefined,
): Problem[] {
  const messages = [...aliases]
    .filter(([written, meant]) => (vocabulary.get(written)?.name ?? meant) !== meant)
    .map(([written, meant]) => `@${meant} is imported as @${written}, which is taken. Rename it.`);
  return [...new Set(messages)].map((message) => problemAt(link, message));
}

/** SDL that declares `@link` itself is left as it is. */
export function supplyFederation(written: readonly DefinitionNode[], ours: Vocabulary): SuppliedFederation {
  const declared = declaredDirectives(written);
  const links = federationLinks(written);
  if (links.length === 0 || declared.has('link')) {
    const problems = takenNames(apolloNames(written), ours, links[0]);
    return { definitions: written, isSubgraph: false, vocabulary: ours, problems };
  }

  const link = readLink(links.map(argsOf));
  const aliases = DIRECTIVES.map((name): Alias => [link.nameOf(name), name]);
  const meanings = new Map(aliases);
  const vocabulary = new Map([
    ...COST_DIRECTIVES.map((name) => [link.nameOf(name), ours.get(name)!] as const),
    ...ours,
  ]);
  const problems = [
    ...link.faults.map((fault) => problemAt(links.at(-1), fault)),
    ...takenNames([...aliases, ...apolloNames(written)], vocabulary, links[0]),
  ];

  const types = new Set(written.filter(isTypeDefinitionNode).map(({ name }) => name.value));
  const scalars = SCALARS.map((name) => link.nameOf(name)).filter((name) => !types.has(name));
  const supplied = new Set([LINK]);
  if (!types.has('link__Import')) supplied.add('scalar link__Import');
  if (!types.has('link__Purpose')) supplied.add('enum link__Purpose { SECURITY EXECUTION }');
  const document: DocumentNode = { kind: Kind.DOCUMENT, definitions: written };
  visit(document, {
    NamedType: ({ name }) => void (scalars.includes(name.value) && supplied.add(`scalar ${name.value}`)),
    Directive(node) {
      const local = node.name.value;
      const name = meanings.get(local);
      if (declared.has(local) || vocabulary.has(local)) return;
      const declaration = DECLARATIONS.get(name ?? local);
      if (declaration) supplied.add(`directive @${local} ${declaration}`);
      if (declaration && !name) {
        const remedy = `Add "@${local}" to the imports of @link, or write @${link.nameOf(local)}.`;
        problems.push(problemAt(node, `@${local} is not imported under that name. ${remedy}`));
      }
    },
  });

  const protocol = protocolSdl(written, link);
  return {
    definitions: [...emptyDefinitions(written), ...written, ...definitionsIn([...supplied, ...protocol])],
    isSubgraph: protocol.length > 0,
    vocabulary,
    problems,
  };
}
