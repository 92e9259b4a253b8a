import { getLocation, Source, type ASTNode } from 'graphql';
import { didYouMean, suggestionList } from './graphql-internals.js';
import { messageOf } from './errors.js';

/** One reason not to start. The message names the cause and the remedy. */
export interface Problem {
  readonly message: string;
  readonly file?: string;
  readonly line?: number;
  readonly column?: number;
  /** The key of the configuration that is at fault, from which the project loader finds the line. */
  readonly configPath?: readonly PropertyKey[];
}

export function problemAt(node: ASTNode | null | undefined, message: string): Problem {
  const at = node?.loc;
  return at ? { message, file: at.source.name, ...getLocation(at.source, at.start) } : { message };
}

/** Where something is written. For SDL in the configuration, `file` is its key there, such as `typeDefs`. */
export interface Place {
  readonly file?: string;
  readonly line?: number;
}

/** What graphql-js calls a text that was parsed with no name, as by a `gql` tag. */
export const UNNAMED = new Source('').name;

export function placeOf(node: ASTNode | undefined): Place {
  const at = node?.loc;
  return at && at.source.name !== UNNAMED ? { file: at.source.name, line: at.startToken.line } : {};
}

/** ` Did you mean X?`, or nothing when no name is close. */
export function suggest(name: string, known: Iterable<string>): string {
  return didYouMean(suggestionList(name, [...known]).slice(0, 1)).replaceAll('"', '');
}

function describe({ message, file, line, column }: Problem): string {
  const place = [file, line, column].filter((part) => part !== undefined).join(':');
  return place ? `${place}  ${message}` : message;
}

function byPlace(a: Problem, b: Problem): number {
  return (
    (a.file ?? '').localeCompare(b.file ?? '') ||
    (a.line ?? 0) - (b.line ?? 0) ||
    (a.column ?? 0) - (b.column ?? 0)
  );
}

/** One a line, as a compiler would. */
export function describeProblems(problems: readonly Problem[]): string {
  return [...new Set(problems.toSorted(byPlace).map(describe))].join('\n');
}

/** Lists every problem. The command prints it with no stack trace. */
export class StartupError extends Error {
  override readonly name = 'StartupError';

  constructor(readonly problems: readonly Problem[]) {
    super(describeProblems(problems));
  }
}

/** For problems that have no place in the project. */
export function startupError(...messages: string[]): StartupError {
  return new StartupError(messages.map((message) => ({ message })));
}

/** A fault in one of the project's own start-up hooks is reported as any other start-up problem. */
export async function blaming<T>(configPath: readonly PropertyKey[], work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw new StartupError([{ message: `${configPath.join('.')} failed: ${messageOf(error)}`, configPath }]);
  }
}
