import type { FormattedExecutionResult, GraphQLFormattedError } from 'graphql';

/** A result's `data`, already as JSON text. */
export class SerializedData {
  constructor(readonly text: string) {}
}

/** `extensions.cost` */
export interface CostReport {
  readonly estimate: number;
  readonly actual: number;
  /** Of the caller's budget. Absent if the operation was refused. */
  readonly remaining?: number;
  readonly max?: number;
}

function withRequestId(error: GraphQLFormattedError, requestId: string): GraphQLFormattedError {
  return { ...error, extensions: { ...error.extensions, requestId } };
}

/** The JSON that the caller gets. */
export function serialize({ errors, data, extensions }: FormattedExecutionResult, requestId: string): string {
  // Added, not joined, so that a long text is copied only if something reads the whole.
  let members = '';
  const add = (member: string): void => void (members += members ? `,${member}` : member);
  if (errors) add(`"errors":${JSON.stringify(errors.map((error) => withRequestId(error, requestId)))}`);
  if (data !== undefined) add(`"data":${data instanceof SerializedData ? data.text : JSON.stringify(data)}`);
  if (extensions) add(`"extensions":${JSON.stringify(extensions)}`);
  return `{${members}}`;
}

const NO_CODES: readonly string[] = [];

export function codesOf({ errors }: Pick<FormattedExecutionResult, 'errors'>): readonly string[] {
  if (!errors?.length) return NO_CODES;
  // The project's `formatError` may have given anything.
  const codes = errors.map((error: (typeof errors)[number] | undefined) => error?.extensions?.code);
  return [...new Set(codes.map((code) => (typeof code === 'string' ? code : 'OTHER')))];
}
