import { inspect } from 'node:util';
import { StartupError } from '../platform/problems.js';

export function say(...lines: string[]): void {
  process.stdout.write(`${lines.join('\n')}\n`);
}

export function warn(...lines: string[]): void {
  process.stderr.write(`${lines.join('\n')}\n`);
}

/** Exits once all output is written. A project's own timers and sockets must not keep the process alive. */
export async function exit(code: number): Promise<never> {
  const streams = [process.stdout, process.stderr];
  await Promise.all(streams.map((stream) => new Promise((resolve) => stream.write('', resolve))));
  process.exit(code);
}

/** Only an unforeseen error has a stack trace. Its other properties may hold credentials, and are left out. */
export function exitWith(error: unknown): Promise<never> {
  const text =
    error instanceof StartupError ? error.message : error instanceof Error ? error.stack : inspect(error);
  process.stderr.write(`${text}\n`);
  return exit(1);
}

/** One word of a POSIX shell command. */
export function shellWord(text: string): string {
  return /^[\w./:@=-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
