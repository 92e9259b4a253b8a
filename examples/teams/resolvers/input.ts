import { GraphQLError } from 'graphql';

export function refuse(code: 'BAD_USER_INPUT' | 'NOT_FOUND' | 'CONFLICT', message: string): never {
  throw new GraphQLError(message, { extensions: { code } });
}

/** Another organisation's row is missing too: the rules keep it out of every read. */
export function missing(what: string): never {
  refuse('NOT_FOUND', `There is no such ${what}.`);
}

export function filled(name: string, text: string): string {
  if (text.trim() === '' || text.length > 200) {
    refuse('BAD_USER_INPUT', `${name} must be text of 1 to 200 characters.`);
  }
  return text;
}
