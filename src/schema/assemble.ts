import {
  buildASTSchema,
  GraphQLError,
  isExecutableDefinitionNode,
  isTypeDefinitionNode,
  isTypeExtensionNode,
  Kind,
  parse,
  specifiedDirectives,
  specifiedScalarTypes,
  visit,
  type DefinitionNode,
  type DirectiveDefinitionNode,
  type DocumentNode,
  type GraphQLSchema,
} from 'graphql';
import { expand } from '../find/expand.js';
import type { EntityNames } from '../find/options.js';
import type { SuppliedTypes } from '../find/supply.js';
import { validateSDL } from '../platform/graphql-internals.js';
import { messageOf } from '../platform/errors.js';
import { ROOT_NAMES } from '../platform/fields.js';
import { problemAt, suggest, type Problem } from '../platform/problems.js';
import type { Roles } from '../platform/roles.js';
import { isFromCode } from './code-definitions.js';
import { problemOf } from './sources.js';
import { roleEnum, type Vocabulary } from './vocabulary.js';

interface Assembled {
  readonly schema: GraphQLSchema | undefined;
  /** The project's own declarations of our directives, which only supply defaults. */
  readonly declarations: readonly DirectiveDefinitionNode[];
  readonly supplied: SuppliedTypes;
  readonly problems: readonly Problem[];
}

/**
 * Several files may each define a type, or only extend a root type. The first becomes the definition and the rest
 * extensions. Nothing is merged, so no directive can be lost and a field that is defined twice is reported.
 */
function oneDefinitionEach(definitions: readonly DefinitionNode[]): DefinitionNode[] {
  const defined = new Set(definitions.filter(isTypeDefinitionNode).map((node) => node.name.value));
  const seen = new Set<string>();
  const as = (node: DefinitionNode, kind: string): DefinitionNode =>
    ({ ...node, kind: node.kind.replace(/Definition|Extension/, kind) }) as DefinitionNode;
  return definitions.map((node) => {
    if (!isTypeDefinitionNode(node) && !isTypeExtensionNode(node)) return node;
    const name = node.name.value;
    if (isTypeExtensionNode(node) && (defined.has(name) || !ROOT_NAMES.includes(name))) return node;
    const first = !seen.has(name);
    seen.add(name);
    return as(node, first ? 'Definition' : 'Extension');
  });
}

function documentOf(definitions: readonly DefinitionNode[]): DocumentNode {
  return { kind: Kind.DOCUMENT, definitions };
}

function unbuildable(error: unknown): Problem {
  if (error instanceof GraphQLError) return problemOf(error);
  const cause =
    error instanceof RangeError ? "An input type's default value refers to itself." : messageOf(error);
  return { message: `The schema cannot be built. ${cause}`, configPath: ['typeDefs'] };
}

/** graphql-js would put its own type in place of these, and their directives would be lost. */
function builtInsRedefined(definitions: readonly DefinitionNode[]): Problem[] {
  return definitions
    .filter((node) => isTypeDefinitionNode(node) || isTypeExtensionNode(node))
    .filter(
      ({ name, directives }) =>
        name.value.startsWith('__') ||
        (directives?.length && specifiedScalarTypes.some((type) => type.name === name.value)),
    )
    .map(({ name }) =>
      problemAt(name, `${name.value} belongs to GraphQL, and cannot be changed. Remove this definition.`),
    );
}

export function assemble(
  sdl: readonly DefinitionNode[],
  roles: Roles,
  vocabulary: Vocabulary,
  entities: EntityNames,
): Assembled {
  const declared = sdl.filter((node) => node.kind === Kind.DIRECTIVE_DEFINITION);
  const declarations = declared.filter((node) => vocabulary.has(node.name.value));
  const written = oneDefinitionEach(
    sdl.filter((node) => !declarations.includes(node as DirectiveDefinitionNode)),
  );
  const { definitions, supplied, problems: clashes } = expand(written, vocabulary.get('find'), entities);
  const problems = definitions
    .filter(isExecutableDefinitionNode)
    .map((node) =>
      problemAt(node, 'An operation or fragment does not belong in the schema. Move it to another folder.'),
    );

  problems.push(...clashes, ...builtInsRedefined(definitions));

  const directives = new Set([
    ...vocabulary.keys(),
    ...specifiedDirectives.map(({ name }) => name),
    ...declared.map(({ name }) => name.value),
  ]);
  const types = new Set([
    ...specifiedScalarTypes.map(({ name }) => name),
    ...definitions.filter(isTypeDefinitionNode).map(({ name }) => name.value),
  ]);
  const missing = new Set<string>();
  const ownDirectivesOnly = visit(documentOf(definitions), {
    NamedType: ({ name }) => void (types.has(name.value) || missing.add(name.value)),
    Directive(node) {
      if (isFromCode(node)) return null;
      const name = node.name.value;
      if (directives.has(name)) return vocabulary.has(name) ? null : undefined;
      const remedy =
        suggest(
          `@${name}`,
          [...directives].map((known) => `@${known}`),
        ) || ' Declare it, or remove it.';
      problems.push(problemAt(node, `Unknown directive @${name}.${remedy}`));
      return null;
    },
  });

  const generated = missing.delete('Role') ? parse(roleEnum(roles), { noLocation: true }).definitions : [];
  problems.push(...validateSDL(documentOf([...ownDirectivesOnly.definitions, ...generated])).map(problemOf));
  // Unknown types are reported above. Standing in for them lets the other checks run, so that all is listed at once.
  const standIns = [...missing].flatMap((name) => parse(`scalar ${name}`, { noLocation: true }).definitions);
  try {
    const schema = buildASTSchema(documentOf([...definitions, ...generated, ...standIns]), {
      assumeValidSDL: true,
    });
    return { schema, declarations, supplied, problems };
  } catch (error) {
    if (problems.length === 0) problems.push(unbuildable(error));
    return { schema: undefined, declarations, supplied, problems };
  }
}
