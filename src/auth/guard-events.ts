import { getNamedType, GraphQLError, isAbstractType, type GraphQLSchema } from 'graphql';
import { dataError } from '../data/errors.js';
import { apiError } from '../platform/errors.js';
import type { Transformer } from '../platform/fields.js';
import { SCOPE } from '../platform/scope.js';
import type { AuthScope } from './evaluate.js';
import type { Rules } from './read.js';

/** What a subscription's field throws for an event that this subscriber must not learn of. */
export const WITHHELD = apiError('FORBIDDEN', 'The event is withheld.');

const HIDING_CODES = new Set<unknown>(['FORBIDDEN', 'UNAUTHENTICATED', 'NOT_FOUND']);

function hides(error: unknown): boolean {
  return HIDING_CODES.has((error instanceof GraphQLError ? error : dataError(error))?.extensions.code);
}

/** A row that the filter hides looks like one that is not there: null, a list with no object, or "not found". */
function isHidden(value: unknown): boolean {
  if (value instanceof Error) return hides(value);
  return value === null || value === undefined || (Array.isArray(value) && value.every(isHidden));
}

/** Withholds an event whose type has a rule, unless it gives an object that passed. */
export function guardEvents({ types }: Rules, schema: GraphQLSchema): Transformer<AuthScope> {
  return ({ field, root }, next) => {
    if (root !== 'subscription') return next;
    const type = getNamedType(field.type);
    const possible = isAbstractType(type) ? schema.getPossibleTypes(type) : [type];
    if (!possible.some((member) => types.has(member))) return next;
    return async (source, args, context, info) => {
      if (!context[SCOPE].isRoot(info)) return next(source, args, context, info);
      let value: unknown;
      try {
        value = await next(source, args, context, info);
      } catch (error) {
        throw hides(error) ? WITHHELD : error;
      }
      if (isHidden(value)) throw WITHHELD;
      return value;
    };
  };
}
