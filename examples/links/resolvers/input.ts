import { GraphQLError } from 'graphql';

const MAX_URL = 2048;

export function refuse(code: 'BAD_USER_INPUT' | 'NOT_FOUND' | 'UNAUTHENTICATED', message: string): never {
  throw new GraphQLError(message, { extensions: { code } });
}

export function missing(): never {
  refuse('NOT_FOUND', 'There is no such link.');
}

/** The address as a browser would read it, in ASCII that is safe in a header, if it is one to send people to. */
export function webAddress(text: string): string | undefined {
  if (!URL.canParse(text)) return undefined;
  const { protocol, username, password, href } = new URL(text);
  // https://bank.example@evil.example only looks like the bank.
  const isPlain = username === '' && password === '' && href.length <= MAX_URL;
  return isPlain && ['http:', 'https:'].includes(protocol) ? href : undefined;
}

export function validUrl(text: string): string {
  return (
    webAddress(text) ??
    refuse(
      'BAD_USER_INPUT',
      `url must be an http or https address of at most ${MAX_URL} characters, with no user or password.`,
    )
  );
}
