import { GraphQLError } from 'graphql';

export function refuse(code: 'NOT_FOUND' | 'CONFLICT', message: string): never {
  throw new GraphQLError(message, { extensions: { code } });
}

/** Another organisation's row is missing too: the rules keep it out of every read. */
export function missing(what: string): never {
  refuse('NOT_FOUND', `There is no such ${what}.`);
}
