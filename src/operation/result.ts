import type { FormattedExecutionResult, GraphQLFormattedError } from 'graphql';

/** A result's `data` as JSON text, or with its own way to make that text. */
export class SerializedData {
  constructor(
    private json: string | (() => string),
    private readonly object?: Record<string, unknown>,
  ) {}

  get text(): string {
    return typeof this.json === 'string' ? this.json : (this.json = this.json());
  }

  toObject(): Record<string, unknown> {
    return this.object ?? (JSON.parse(this.text) as Record<string, unknown>);
  }
}

export function jsonOf(data: unknown): string {
  return data instanceof SerializedData ? data.text : JSON.stringify(data);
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
  if (data !== undefined) add(`"data":${jsonOf(data)}`);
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
