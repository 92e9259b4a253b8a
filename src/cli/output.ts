import { inspect } from 'node:util';
import { StartupError } from '../platform/problems.js';

export function say(...lines: string[]): void {
  process.stdout.write(`${lines.join('\n')}\n`);
}

export function warn(...lines: string[]): void {
  process.stderr.write(`${lines.join('\n')}\n`);
}

function ignoreClosedPipe(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EPIPE') throw error;
}

/** A reader may leave early, as `head` does. The command then finishes its work, and exits with its own code. */
export function surviveClosedPipes(): void {
  for (const stream of [process.stdout, process.stderr])
    if (!stream.listeners('error').includes(ignoreClosedPipe)) stream.on('error', ignoreClosedPipe);
}

/** For a command whose output is piped or saved: whatever the project prints as it loads must not end up there. */
export function divertConsole(): void {
  globalThis.console = new console.Console(process.stderr);
}

/** Exits once all output is written. A project's own timers and sockets must not keep the process alive. */
export async function exit(code: number): Promise<never> {
  const streams = [process.stdout, process.stderr];
  await Promise.all(streams.map((stream) => new Promise((resolve) => stream.write('', resolve))));
  process.exit(code);
}

/** Only an unforeseen error has a stack trace. Its other properties may hold credentials, and are left out. */
export function failureText(error: unknown): string {
  if (error instanceof StartupError) return error.message;
  return error instanceof Error ? error.stack || String(error) : inspect(error);
}

export function exitWith(error: unknown): Promise<never> {
  warn(failureText(error));
  return exit(1);
}

/** One word of a POSIX shell command. */
export function shellWord(text: string): string {
  return /^[\w./:@=-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
