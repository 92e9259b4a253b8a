import {
  buildASTSchema,
  getNullableType,
  GraphQLBoolean,
  GraphQLID,
  GraphQLString,
  isEnumType,
  isObjectType,
  isTypeDefinitionNode,
  isTypeExtensionNode,
  Kind,
  visit,
  type ConstDirectiveNode,
  type DefinitionNode,
  type FieldDefinitionNode,
  type GraphQLDirective,
  type GraphQLLeafType,
  type GraphQLSchema,
  type ObjectTypeDefinitionNode,
} from 'graphql';
import { typesWithFields, type Field } from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';
import { readArguments } from '../platform/literals.js';
import {
  ADDED_BY,
  hasFields,
  readOptions,
  resultOf,
  type EntityNames,
  type FilterTree,
  type FindArgs,
  type Options,
} from './options.js';
import { definitionsIn, freeName, supplyTypes, undefinedTypes, type SuppliedTypes } from './supply.js';

/** The SDL of arguments, by name. */
type Arguments = Record<string, string>;

export const PAGING: Readonly<Arguments> = {
  first: '"Take this many rows from the start." first: Int',
  after: '"Only rows after this cursor." after: String',
  last: '"Take this many rows from the end." last: Int',
  before: '"Only rows before this cursor." before: String',
};

function capitalised(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1);
}

function operatorsOf(type: GraphQLLeafType): string[] {
  const { name } = type;
  const equality = [`eq: ${name}`, `"Also matches null." ne: ${name}`, 'isNull: Boolean'];
  if (type === GraphQLBoolean) return equality;
  const membership = [...equality, `"Any of these." in: [${name}!]`];
  if (type === GraphQLID || isEnumType(type)) return membership;
  const ordered = [...membership, ...['lt', 'lte', 'gt', 'gte'].map((operator) => `${operator}: ${name}`)];
  if (type !== GraphQLString) return ordered;
  return [...ordered, ...['contains', 'startsWith'].map((each) => `"In any letter case." ${each}: String`)];
}

/** The inputs and enums that `where` and `orderBy` need. Each method gives the name that its type ended up with. */
class Inputs {
  readonly definitions: DefinitionNode[] = [];
  readonly #shared = new Map<string, string>();

  constructor(private readonly taken: Set<string>) {}

  where(wanted: string, tree: FilterTree): string {
    return this.#define(wanted, (name) => {
      const members = [...tree].map(([step, below]) => {
        const type =
          below instanceof Map ? this.where(wanted + capitalised(step), below) : this.#filter(below);
        return `${step}: ${type}`;
      });
      return `"Conditions that must all hold." input ${name} {
        ${members.join('\n')}
        "All of these." and: [${name}!]
        "At least one of these." or: [${name}!]
      }`;
    });
  }

  orderBy(wanted: string, sort: Options['sort']): string {
    const values = [...sort.keys()].join(' ');
    const field = this.#define(
      `${wanted}Field`,
      (name) => `"What rows can be sorted by." enum ${name} { ${values} }`,
    );
    const direction = this.#share(
      'SortDirection',
      (name) => `enum ${name} { "Least first, and nulls last." ASC "Nulls first, then the greatest." DESC }`,
    );
    return this.#define(
      wanted,
      (name) => `"One step of an order." input ${name} { field: ${field}! direction: ${direction}! = ASC }`,
    );
  }

  #filter(type: GraphQLLeafType): string {
    const operators = operatorsOf(type).join('\n');
    return this.#share(
      `${type.name}Filter`,
      (name) =>
        `"Comparisons that must all hold. One that is null is ignored." input ${name} { ${operators} }`,
    );
  }

  #share(wanted: string, sdl: (name: string) => string): string {
    const name = this.#shared.get(wanted) ?? this.#define(wanted, sdl);
    this.#shared.set(wanted, name);
    return name;
  }

  #define(wanted: string, sdl: (name: string) => string): string {
    const name = freeName(wanted, (each) => this.taken.has(each));
    this.taken.add(name);
    this.definitions.push(...definitionsIn(sdl(name)));
    return name;
  }
}

/** The schema as it is written, to look types up in. Its faults are reported when the real one is built. */
function draftOf(definitions: readonly DefinitionNode[]): GraphQLSchema | undefined {
  const standIns = [...undefinedTypes(definitions)].flatMap((name) =>
    definitionsIn(name === 'Role' ? 'enum Role' : `scalar ${name}`),
  );
  try {
    return buildASTSchema(
      { kind: Kind.DOCUMENT, definitions: [...definitions, ...standIns] },
      { assumeValidSDL: true },
    );
  } catch {
    return undefined;
  }
}

export function findOn(node: FieldDefinitionNode | null | undefined): ConstDirectiveNode | undefined {
  return node?.directives?.find(({ name }) => name.value === 'find');
}

function withArguments(node: FieldDefinitionNode, added: Arguments): FieldDefinitionNode {
  const own = node.arguments ?? [];
  const lacking = Object.entries(added).filter(([name]) => !own.some((each) => each.name.value === name));
  if (lacking.length === 0) return node;
  const [holder] = definitionsIn(`type T { f(${lacking.map(([, sdl]) => sdl).join('\n')}): Int }`);
  return { ...node, arguments: [...own, ...(holder as ObjectTypeDefinitionNode).fields![0]!.arguments!] };
}

interface Expanded {
  readonly definitions: readonly DefinitionNode[];
  readonly supplied: SuppliedTypes;
  readonly problems: readonly Problem[];
}

/**
 * Adds the supplied types, and the arguments and inputs that `@find` and connections bring. `directive` is undefined in a
 * project that has a `@find` of its own. Faults in a `@find` are passed over here, and reported by `readFinders`.
 */
export function expand(
  sdl: readonly DefinitionNode[],
  directive: GraphQLDirective | undefined,
  entities: EntityNames,
): Expanded {
  const { definitions, supplied } = supplyTypes(sdl);
  const problems: Problem[] = [];
  const usesFind = definitions.some(
    (node) =>
      'fields' in node && node.fields?.some((one) => one.kind === Kind.FIELD_DEFINITION && findOn(one)),
  );
  const draft = (supplied.size > 0 || (directive && usesFind)) && draftOf(definitions);
  if (!draft) return { definitions, supplied, problems };

  const named = definitions.filter((node) => isTypeDefinitionNode(node) || isTypeExtensionNode(node));
  const inputs = new Inputs(new Set(named.map(({ name }) => name.value)));

  function finderArguments(owner: string, field: Field, node: ConstDirectiveNode): Arguments {
    const { gives, type } = resultOf(field.type, entities);
    if (gives === 'one' || !hasFields(type)) return {};
    const ignore = (): void => {};
    const args: FindArgs = readArguments(node, node.arguments ?? [], directive?.args ?? [], ignore);
    const { where, sort, search } = readOptions(args, type, entities, ignore);
    for (const [option, name] of Object.entries(ADDED_BY)) {
      const own = args[option as keyof FindArgs] && field.args.find((each) => each.name === name);
      if (!own) continue;
      const message = `${owner}.${field.name} has an argument \`${name}\`, which \`${option}\` in @find would add. Remove one of them.`;
      problems.push(problemAt(own.astNode?.name, message));
    }

    const prefix = owner + capitalised(field.name);
    const added: Arguments = {};
    if (where.size > 0)
      added.where = `"Only rows that meet these conditions." where: ${inputs.where(`${prefix}Where`, where)}`;
    if (sort.size > 0)
      added.orderBy = `"Replaces the default order." orderBy: [${inputs.orderBy(`${prefix}OrderBy`, sort)}!]`;
    if (search.length > 0)
      added.search = '"Only rows that hold every word, in any letter case." search: String';
    if (gives === 'connection') return { ...added, ...PAGING };
    return field.args.some(({ name }) => name === 'limit') ? added : { ...added, first: PAGING.first! };
  }

  const changed = new Map<FieldDefinitionNode, FieldDefinitionNode>();
  // In order of name, so that which of two inputs gets a contested name does not depend on the order of files.
  for (const type of typesWithFields(draft).toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
    for (const field of Object.values<Field>(type.getFields()).toSorted((a, b) =>
      a.name < b.name ? -1 : 1,
    )) {
      if (!field.astNode) continue;
      const node = directive && isObjectType(type) ? findOn(field.astNode) : undefined;
      const isPaged = supplied.get(String(getNullableType(field.type)))?.kind === 'connection';
      const added = { ...(node && finderArguments(type.name, field, node)), ...(isPaged && PAGING) };
      changed.set(field.astNode, withArguments(field.astNode, added));
    }
  }
  const expanded = visit(
    { kind: Kind.DOCUMENT, definitions },
    { FieldDefinition: (node) => changed.get(node) },
  );
  return { definitions: [...expanded.definitions, ...inputs.definitions], supplied, problems };
}
