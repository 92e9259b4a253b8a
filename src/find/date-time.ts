import {
  getNamedType,
  getNullableType,
  GraphQLError,
  GraphQLScalarType,
  isInputObjectType,
  isListType,
  Kind,
  type ConstValueNode,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputType,
  type GraphQLSchema,
} from 'graphql';
import { z } from 'zod';
import { messageOf } from '../platform/errors.js';
import { typesWithFields, type Field } from '../platform/fields.js';
import { problemAt, type Problem } from '../platform/problems.js';

const RFC_3339 = z.iso.datetime({ offset: true });
const ISO_DATE = z.iso.date();

function parseValue(value: unknown): Date {
  // RFC 3339 allows `t` and `z` in lower case.
  const text = RFC_3339.safeParse(typeof value === 'string' ? value.toUpperCase() : value).data;
  const date = new Date(text ?? NaN);
  if (!Number.isNaN(date.getTime())) return date;
  throw new GraphQLError('A DateTime is a date and a time with an offset, such as "2030-01-31T09:30:00Z".');
}

function serialize(value: unknown): string {
  // Text with no offset would be read in the server's own time zone.
  const isInstant =
    typeof value === 'string'
      ? RFC_3339.safeParse(value).success || ISO_DATE.safeParse(value).success
      : typeof value === 'number' || Object.prototype.toString.call(value) === '[object Date]';
  const date = new Date(isInstant ? (value as string | number | Date) : NaN);
  if (!Number.isNaN(date.getTime())) return date.toISOString();
  throw new Error('A DateTime must be given as a Date, ISO text with an offset, or epoch milliseconds.');
}

export const DateTime = new GraphQLScalarType<Date, string>({
  name: 'DateTime',
  description: 'An instant, as RFC 3339 text such as `2030-01-31T09:30:00.000Z`.',
  serialize,
  parseValue,
  parseLiteral: (node) => parseValue(node.kind === Kind.STRING ? node.value : undefined),
});

/** The literals in a value that stand for a DateTime. */
function literalsIn(node: ConstValueNode, type: GraphQLInputType | undefined): ConstValueNode[] {
  const named = getNamedType(type);
  if (node.kind === Kind.NULL) return [];
  const nullable = type && getNullableType(type);
  if (node.kind === Kind.LIST && isListType(nullable))
    return node.values.flatMap((item) => literalsIn(item, nullable.ofType));
  if (node.kind === Kind.OBJECT && isInputObjectType(named))
    return node.fields.flatMap(({ name, value }) => literalsIn(value, named.getFields()[name.value]?.type));
  return named?.name === DateTime.name ? [node] : [];
}

/** Each default that is no DateTime. Adding resolvers would keep its text, and say nothing. */
export function invalidDateDefaults(schema: GraphQLSchema): Problem[] {
  const inputs: (readonly [string, GraphQLArgument | GraphQLInputField])[] = [
    ...typesWithFields(schema).flatMap((type) =>
      Object.values<Field>(type.getFields()).flatMap(({ name, args }) =>
        args.map((arg) => [`${type.name}.${name}(${arg.name}:)`, arg] as const),
      ),
    ),
    ...schema
      .getDirectives()
      .flatMap(({ name, args }) => args.map((arg) => [`@${name}(${arg.name}:)`, arg] as const)),
    ...Object.values(schema.getTypeMap())
      .filter(isInputObjectType)
      .flatMap((type) =>
        Object.values(type.getFields()).map((field) => [`${type.name}.${field.name}`, field] as const),
      ),
  ];
  const problems: Problem[] = [];
  for (const [coordinate, { astNode, type }] of inputs) {
    for (const literal of astNode?.defaultValue ? literalsIn(astNode.defaultValue, type) : []) {
      try {
        DateTime.parseLiteral(literal);
      } catch (error) {
        problems.push(problemAt(literal, `Invalid default for ${coordinate}. ${messageOf(error)}`));
      }
    }
  }
  return problems;
}
