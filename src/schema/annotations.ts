import {
  Kind,
  type ConstDirectiveNode,
  type DirectiveDefinitionNode,
  type DirectiveLocation,
  type GraphQLSchema,
} from 'graphql';
import type { Annotated, AnnotatedSchema, DirectiveUse } from '../platform/directives.js';
import { fieldSites } from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import type { Roles } from '../platform/roles.js';
import { elementsOf, writtenOn } from './elements.js';
import { readArguments, type NamedValue } from './literals.js';
import type { Vocabulary } from './vocabulary.js';

const PLACE_NAMES: Partial<Record<DirectiveLocation, string>> = {
  OBJECT: 'a type',
  INTERFACE: 'an interface',
  UNION: 'a union',
  FIELD_DEFINITION: 'a field',
  ARGUMENT_DEFINITION: 'an argument',
  INPUT_FIELD_DEFINITION: 'an input field',
};

function directivesOn(element: Annotated, vocabulary: Vocabulary): ConstDirectiveNode[] {
  return writtenOn(element).filter(({ name }) => vocabulary.has(name.value));
}

/** The arguments as written, and the defaults of the project's own declaration of the directive. */
function givenArguments(
  node: ConstDirectiveNode,
  declared: DirectiveDefinitionNode | undefined,
): NamedValue[] {
  const written = node.arguments ?? [];
  const defaults = (declared?.arguments ?? []).flatMap(({ name, defaultValue: value }) =>
    value && value.kind !== Kind.NULL && !written.some((argument) => argument.name.value === name.value)
      ? { name, value }
      : [],
  );
  return [...written, ...defaults];
}

/** Checks the place and the arguments of each of our directives, and turns them into plain data. */
export function annotate(
  schema: GraphQLSchema,
  roles: Roles,
  vocabulary: Vocabulary,
  declarations: readonly DirectiveDefinitionNode[],
): { source: AnnotatedSchema; problems: Problem[] } {
  const problems: Problem[] = [];
  const uses = new Map<Annotated, DirectiveUse<unknown>[]>();
  for (const { element, coordinate, location } of elementsOf(schema)) {
    for (const node of directivesOn(element, vocabulary)) {
      const name = node.name.value;
      const { locations = [], isRepeatable, args: known = [] } = vocabulary.get(name) ?? {};
      const earlier = uses.get(element) ?? [];
      if (!locations.includes(location)) {
        const places = new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(
          locations.map((each) => PLACE_NAMES[each] ?? each),
        );
        problems.push(problemAt(node, `@${name} cannot stand on ${coordinate}. Put it on ${places}.`));
      } else if (!isRepeatable && earlier.some((use) => use.node.name.value === name)) {
        problems.push(problemAt(node, `@${name} stands twice on ${coordinate}. Keep one.`));
      } else {
        const given = givenArguments(
          node,
          declarations.find((each) => each.name.value === name),
        );
        const args = readArguments(node, given, known, (at, fault, remedy) => {
          problems.push(problemAt(at, `${fault} in @${name} on ${coordinate}.${remedy}`));
        });
        uses.set(element, [...earlier, { args, node }]);
      }
    }
  }
  const source: AnnotatedSchema = {
    schema,
    roles,
    sites: fieldSites(schema),
    uses: <A>(directive: string, element: Annotated) =>
      (uses.get(element)?.filter(({ node }) => node.name.value === directive) ?? []) as DirectiveUse<A>[],
  };
  return { source, problems };
}

/** A transform that rebuilds or renames part of the schema must carry its directives along. */
export function lostDirectives(
  before: GraphQLSchema,
  after: GraphQLSchema,
  vocabulary: Vocabulary,
): Problem[] {
  const kept = new Map(
    [...elementsOf(after)].map(({ element, coordinate }) => [coordinate, directivesOn(element, vocabulary)]),
  );
  return [...elementsOf(before)].flatMap(({ element, coordinate }) =>
    directivesOn(element, vocabulary)
      .filter((node) => kept.get(coordinate)?.includes(node) === false)
      .map((node) =>
        problemAt(
          node,
          `A transform dropped @${node.name.value} from ${coordinate}. Make it keep the \`astNode\`.`,
        ),
      ),
  );
}
