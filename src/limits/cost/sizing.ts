import {
  getNamedType,
  getNullableType,
  GraphQLFloat,
  GraphQLInt,
  isInterfaceType,
  isListType,
  isObjectType,
  isScalarType,
  isSpecifiedScalarType,
  type GraphQLInputType,
  type GraphQLType,
} from 'graphql';
import type { AnnotatedSchema } from '../../platform/directives.js';
import type { Field } from '../../platform/fields.js';
import { problemAt, suggest, type Problem } from '../../platform/problems.js';
import { parsePath, typeAt } from '../argument-path.js';
import { ASSUMED_SIZE, type Sizing } from './price.js';

interface ListSizeArgs {
  readonly assumedSize?: number;
  readonly slicingArguments?: readonly string[];
  readonly sizedFields?: readonly string[];
  readonly requireOneSlicingArgument?: boolean;
}

const PAGE_ARGUMENTS = ['first', 'last', 'limit'];
const CONNECTION_LISTS = ['edges', 'nodes'];

export function listsAround(wrapped: GraphQLType): number {
  const type = getNullableType(wrapped);
  return isListType(type) ? 1 + listsAround(type.ofType) : 0;
}

function isNumber(wrapped: GraphQLInputType): boolean {
  const type = getNullableType(wrapped);
  return type === GraphQLInt || type === GraphQLFloat || (isScalarType(type) && !isSpecifiedScalarType(type));
}

/** The names of the list fields of the object that this field gives. */
function listsUnder(field: Field): string[] {
  const type = getNamedType(field.type);
  const fields = isObjectType(type) || isInterfaceType(type) ? Object.values(type.getFields()) : [];
  return fields.filter((each) => listsAround(each.type) > 0).map(({ name }) => name);
}

function sizingFrom(field: Field, args: ListSizeArgs): Sizing {
  const slicing =
    args.slicingArguments ??
    field.args
      .filter(({ name, type }) => PAGE_ARGUMENTS.includes(name) && isNumber(type))
      .map(({ name }) => name);
  // A caller who sends null gets past the schema's default, and the resolver most likely falls back on it.
  const defaults = field.args
    .filter(({ name }) => slicing.includes(name))
    .map(({ defaultValue }) => defaultValue)
    .filter((value) => typeof value === 'number');
  return {
    assumed: Math.max(args.assumedSize ?? ASSUMED_SIZE, ...defaults),
    slicing: slicing.map(parsePath),
    requiresOne: args.requireOneSlicingArgument === true && slicing.length > 0,
    sizedFields:
      args.sizedFields ??
      (listsAround(field.type) > 0
        ? []
        : listsUnder(field).filter((name) => CONNECTION_LISTS.includes(name))),
  };
}

/** Takes a field, then the same field in its type's interfaces. The nearest `@listSize` holds. */
export function sizingOf(source: AnnotatedSchema, field: Field, declarations: readonly Field[]): Sizing {
  const [use] = declarations.flatMap((each) => source.uses<ListSizeArgs>('listSize', each));
  return sizingFrom(field, use?.args ?? {});
}

export function sizingProblems(source: AnnotatedSchema, field: Field, coordinate: string): Problem[] {
  const [use] = source.uses<ListSizeArgs>('listSize', field);
  if (!use) return [];
  const { args, node } = use;
  const problems: Problem[] = [];
  const report = (name: keyof ListSizeArgs, value: unknown, remedy: string): void => {
    const at = node.arguments?.find((argument) => argument.name.value === name)?.value ?? node;
    problems.push(
      problemAt(at, `Invalid ${name} ${JSON.stringify(value)} in @listSize on ${coordinate}. ${remedy}`),
    );
  };

  if ((args.assumedSize ?? 0) < 0) report('assumedSize', args.assumedSize, 'Write a number, 0 or more.');
  for (const text of args.slicingArguments ?? []) {
    const type = typeAt(coordinate, [field], parsePath(text));
    if (typeof type === 'string') report('slicingArguments', text, type);
    else if (!isNumber(type) && !isListType(type))
      report('slicingArguments', text, `${String(type)} gives no size. Name a number or a list.`);
  }
  const [lists, { name: typeName }] = [listsUnder(field), getNamedType(field.type)];
  for (const name of args.sizedFields?.filter((each) => !lists.includes(each)) ?? [])
    report('sizedFields', name, `${typeName} has no such list.${suggest(name, lists)}`);
  if (listsAround(field.type) === 0 && sizingFrom(field, args).sizedFields.length === 0) {
    const remedy = 'Name its lists in `sizedFields`, or remove it.';
    problems.push(
      problemAt(node, `@listSize on ${coordinate} would do nothing: it gives no list. ${remedy}`),
    );
  }
  return problems;
}
