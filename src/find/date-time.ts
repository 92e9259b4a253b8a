import { GraphQLError, GraphQLScalarType, Kind } from 'graphql';
import { z } from 'zod';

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
