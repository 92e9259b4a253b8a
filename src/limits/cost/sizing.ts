import {
  getNamedType,
  getNullableType,
  GraphQLFloat,
  GraphQLInt,
  isAbstractType,
  isInputObjectType,
  isInterfaceType,
  isListType,
  isObjectType,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputType,
} from 'graphql';
import { listsAround, type AnnotatedSchema, type Field } from '../../platform/fields.js';
import { problemAt, suggest, type Problem } from '../../platform/problems.js';
import { isCustomScalar } from '../../platform/scalar-values.js';
import { parsePath, typeAt, type ArgumentPath } from '../argument-path.js';
import { ASSUMED_SIZE, sizesIn, type Sizing } from './price.js';

interface ListSizeArgs {
  readonly assumedSize?: number;
  readonly slicingArguments?: readonly string[];
  readonly sizedFields?: readonly string[];
  readonly requireOneSlicingArgument?: boolean;
}

/** The sizes of a field that Gatewright resolves itself. */
export interface KnownSizes {
  readonly defaultSize: number;
  readonly maxSize: number;
}

const PAGE_ARGUMENTS = ['first', 'last', 'limit'];
const CONNECTION_LISTS = ['edges', 'nodes'];

function isNumber(wrapped: GraphQLInputType): boolean {
  const type = getNullableType(wrapped);
  return type === GraphQLInt || type === GraphQLFloat || isCustomScalar(type);
}

/** The list fields of the object that this field gives, whichever type it turns out to have. */
function listsUnder({ schema }: AnnotatedSchema, field: Field): Field[] {
  const type = getNamedType(field.type);
  const members = isAbstractType(type) ? schema.getPossibleTypes(type) : [];
  return [type, ...members]
    .flatMap((each) => (isObjectType(each) || isInterfaceType(each) ? Object.values(each.getFields()) : []))
    .filter((each) => listsAround(each.type) > 0);
}

function namesOf(fields: readonly Field[]): string[] {
  return [...new Set(fields.map(({ name }) => name))];
}

function pageArguments({ args }: Field): string[] {
  return args
    .filter(({ name, type }) => PAGE_ARGUMENTS.includes(name) && isNumber(type))
    .map(({ name }) => name);
}

/** A connection's lists, or for any other page those that have no size of their own. */
function pageLists(source: AnnotatedSchema, field: Field): string[] {
  if (listsAround(field.type) > 0) return [];
  const lists = listsUnder(source, field);
  const connection = lists.filter(({ name }) => CONNECTION_LISTS.includes(name));
  const isUnsized = (list: Field): boolean =>
    pageArguments(list).length === 0 && source.uses('listSize', list).length === 0;
  return namesOf(connection.length > 0 ? connection : lists.filter(isUnsized));
}

/** The sizes that defaults give, at every step of a path. */
function defaultsAlong(
  inputs: readonly (GraphQLArgument | GraphQLInputField)[],
  [name, ...rest]: ArgumentPath,
): number[] {
  const input = inputs.find((each) => each.name === name);
  if (!input) return [];
  const type = getNullableType(input.type);
  const own = sizesIn({ slicing: [[input.name, ...rest]] }, { [input.name]: input.defaultValue });
  return isInputObjectType(type) ? [...own, ...defaultsAlong(Object.values(type.getFields()), rest)] : own;
}

function sizingFrom(source: AnnotatedSchema, field: Field, args: ListSizeArgs, known?: KnownSizes): Sizing {
  const slicing = (args.slicingArguments ?? pageArguments(field)).map(parsePath);
  // A caller who sends null gets past the schema's default, and the resolver most likely falls back on it.
  const defaults = slicing.flatMap((path) => defaultsAlong(field.args, path));
  const hasSize = slicing.length > 0 || args.assumedSize !== undefined;
  return {
    assumed: Math.max(args.assumedSize ?? known?.defaultSize ?? ASSUMED_SIZE, ...defaults),
    cap: known && !args.slicingArguments ? known.maxSize : Infinity,
    slicing,
    requiresOne: args.requireOneSlicingArgument === true && slicing.length > 0,
    sizedFields: args.sizedFields ?? (hasSize ? pageLists(source, field) : []),
  };
}

/** Takes a field, then the same field in its type's interfaces. The nearest `@listSize` holds. */
export function sizingOf(
  source: AnnotatedSchema,
  field: Field,
  declarations: readonly Field[],
  known: KnownSizes | undefined,
): Sizing {
  const [use] = declarations.flatMap((each) => source.uses<ListSizeArgs>('listSize', each));
  return sizingFrom(source, field, use?.args ?? {}, known);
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
  const [lists, { name: typeName }] = [namesOf(listsUnder(source, field)), getNamedType(field.type)];
  for (const name of args.sizedFields?.filter((each) => !lists.includes(each)) ?? [])
    report('sizedFields', name, `${typeName} has no such list.${suggest(name, lists)}`);
  if (listsAround(field.type) === 0 && sizingFrom(source, field, args).sizedFields.length === 0) {
    const remedy = 'Name its lists in `sizedFields`, or remove it.';
    problems.push(
      problemAt(node, `@listSize on ${coordinate} would do nothing: it gives no list. ${remedy}`),
    );
  }
  return problems;
}
