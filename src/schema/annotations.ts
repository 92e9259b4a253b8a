import {
  isObjectType,
  Kind,
  type ConstDirectiveNode,
  type DirectiveDefinitionNode,
  type DirectiveLocation,
  type GraphQLSchema,
} from 'graphql';
import { canonical } from '../platform/canonical.js';
import { fieldSites, type Annotated, type AnnotatedSchema, type DirectiveUse } from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import type { Roles } from '../platform/roles.js';
import { elementsOf, writtenOn, type Element } from './elements.js';
import { ourDirectivesInExtensions } from './extensions.js';
import { readArguments, type NamedValue } from '../platform/literals.js';
import type { Vocabulary } from './vocabulary.js';

const PLACE_NAMES: Partial<Record<DirectiveLocation, string>> = {
  OBJECT: 'a type',
  INTERFACE: 'an interface',
  UNION: 'a union',
  SCALAR: 'a scalar',
  ENUM: 'an enum',
  FIELD_DEFINITION: 'a field',
  ARGUMENT_DEFINITION: 'an argument',
  INPUT_FIELD_DEFINITION: 'an input field',
};

/** The definitions against which uses of our directives are checked. */
export interface DirectiveDefinitions {
  readonly vocabulary: Vocabulary;
  /** The project's own declarations of them, which only supply defaults. */
  readonly declarations: readonly DirectiveDefinitionNode[];
  /** The schema was built in code, whose libraries copy an interface's fields, with their directives, to its types. */
  readonly isCodeFirst: boolean;
}

interface Use extends DirectiveUse<unknown> {
  /** Equal for two uses that say the same, however they are written. */
  readonly meaning: string;
  readonly problems: readonly Problem[];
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

function readUse(
  node: ConstDirectiveNode,
  coordinate: string,
  { vocabulary, declarations }: DirectiveDefinitions,
): Use {
  const name = node.name.value;
  const problems: Problem[] = [];
  const declared = declarations.find((each) => each.name.value === name);
  const known = vocabulary.get(name)?.args ?? [];
  const args = readArguments(node, givenArguments(node, declared), known, (at, fault, remedy) => {
    problems.push(problemAt(at, `${fault} in @${name} on ${coordinate}.${remedy}`));
  });
  return { args, node, problems, meaning: canonical([name, args, problems.map(({ message }) => message)]) };
}

/** `added` are the directives that only `extensions` has. Tools copy between it and the SDL, and a copy is not a second use. */
function usesOn(
  at: Element,
  definitions: DirectiveDefinitions,
): { written: Use[]; added: Use[]; problems: Problem[] } {
  const read = (node: ConstDirectiveNode): Use => readUse(node, at.coordinate, definitions);
  const written = writtenOn(at.element)
    .filter(({ name }) => definitions.vocabulary.has(name.value))
    .map(read);
  const { nodes, problems } = ourDirectivesInExtensions(at, definitions.vocabulary);
  const added = nodes.map(read).filter((use) => !written.some(({ meaning }) => meaning === use.meaning));
  return { written, added, problems };
}

/** The meanings of the uses on the same field or argument in each interface of an object type. */
function inheritedBy(
  { coordinate }: Element,
  schema: GraphQLSchema,
  elements: ReadonlyMap<string, Element>,
  definitions: DirectiveDefinitions,
): string[] {
  const [name = '', member] = coordinate.split('.');
  const type = schema.getType(name);
  if (!definitions.isCodeFirst || !member || !isObjectType(type)) return [];
  return type.getInterfaces().flatMap((parent) => {
    const at = elements.get(`${parent.name}.${member}`);
    const { written = [], added = [] } = at ? usesOn(at, definitions) : {};
    return [...written, ...added].map(({ meaning }) => meaning);
  });
}

/**
 * Checks the place and the arguments of each of our directives, and turns them into plain data.
 * `unwritten` describes those that are in no SDL.
 */
export function annotate(
  schema: GraphQLSchema,
  roles: Roles,
  definitions: DirectiveDefinitions,
): { source: AnnotatedSchema; unwritten: string[]; problems: Problem[] } {
  const problems: Problem[] = [];
  const unwritten: string[] = [];
  const uses = new Map<Annotated, DirectiveUse<unknown>[]>();
  const elements = new Map([...elementsOf(schema)].map((at) => [at.coordinate, at]));
  for (const at of elements.values()) {
    const { element, coordinate, location } = at;
    const { written, added, problems: unread } = usesOn(at, definitions);
    problems.push(...unread);
    unwritten.push(...added.map(({ meaning }) => `${coordinate} ${meaning}`));
    for (const { args, node, meaning, problems: faults } of [...written, ...added]) {
      const name = node.name.value;
      const { locations = [], isRepeatable } = definitions.vocabulary.get(name) ?? {};
      if (isRepeatable && inheritedBy(at, schema, elements, definitions).includes(meaning)) continue;
      const earlier = uses.get(element) ?? [];
      if (!locations.includes(location)) {
        const places = new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(
          locations.map((each) => PLACE_NAMES[each] ?? each),
        );
        problems.push(problemAt(node, `@${name} cannot stand on ${coordinate}. Put it on ${places}.`));
      } else if (!isRepeatable && earlier.some((use) => use.node.name.value === name)) {
        problems.push(problemAt(node, `@${name} stands twice on ${coordinate}. Keep one.`));
      } else {
        problems.push(...faults);
        uses.set(element, [...earlier, { args, node }]);
      }
    }
  }
  const source: AnnotatedSchema = {
    schema,
    roles,
    sites: fieldSites(schema),
    uses: <A>(directive: string, element: Annotated) =>
      (uses
        .get(element)
        ?.filter(({ node }) => definitions.vocabulary.get(node.name.value)?.name === directive) ??
        []) as DirectiveUse<A>[],
  };
  return { source, unwritten, problems };
}

/** A transform that rebuilds part of the schema must carry its directives along, in either form. */
export function lostDirectives(
  before: GraphQLSchema,
  after: GraphQLSchema,
  definitions: DirectiveDefinitions,
): Problem[] {
  const kept = new Map(
    [...elementsOf(after)].map((at) => {
      const { written, added } = usesOn(at, definitions);
      return [at.coordinate, [...written, ...added].map(({ meaning }) => meaning)];
    }),
  );
  return [...elementsOf(before)].flatMap((at) => {
    const { written, added } = usesOn(at, definitions);
    const lost = (uses: readonly Use[], holder: string): Problem[] =>
      uses
        .filter(({ meaning }) => kept.get(at.coordinate)?.includes(meaning) === false)
        .map(({ node }) =>
          problemAt(
            node,
            `A transform dropped @${node.name.value} from ${at.coordinate}. Make it keep the \`${holder}\`.`,
          ),
        );
    return [...lost(written, 'astNode'), ...lost(added, 'extensions')];
  });
}
