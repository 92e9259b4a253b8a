import { GraphQLError, GraphQLScalarType } from 'graphql';

function refuse(code: 'BAD_USER_INPUT' | 'NOT_FOUND', message: string): never {
  throw new GraphQLError(message, { extensions: { code } });
}

/** Another account's row is missing too: the rules keep it out of every read. */
export function missing(what: string): never {
  refuse('NOT_FOUND', `There is no such ${what}.`);
}

export const DateScalar = new GraphQLScalarType({
  name: 'Date',
  parseValue(value) {
    const isWellFormed = typeof value === 'string' && /^[1-9]\d{3}-\d\d-\d\d$/.test(value);
    // JavaScript reads 30 February as a day in March, so the text has to survive the round trip.
    if (isWellFormed && new Date(value).toJSON()?.startsWith(value)) return value;
    refuse('BAD_USER_INPUT', 'A Date is a day of the calendar, as YYYY-MM-DD.');
  },
});
