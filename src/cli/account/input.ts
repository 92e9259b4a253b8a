import { readFile } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { buffer } from 'node:stream/consumers';
import { codeOf } from '../../data/errors.js';
import { StartupError } from '../../platform/problems.js';
import { visible } from '../../server/describe/words.js';

export const refuse = (message: string) => new StartupError([{ message: visible(message) }]);

/** A file's text, or for `-` that of standard input. Other encodings are refused, and not stored garbled. */
export async function readText(file: string): Promise<string> {
  const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch((error: unknown) => {
    throw refuse(`Cannot read ${file} (${codeOf(error)}).`);
  });
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw refuse(`${file === '-' ? 'Standard input' : file} is not UTF-8 text.`);
  }
}

async function prompt(): Promise<string> {
  // With no output, nothing that is typed is shown.
  const terminal = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  const lines: AsyncIterator<string, undefined> = terminal[Symbol.asyncIterator]();
  async function ask(question: string): Promise<string> {
    process.stderr.write(question);
    const { value } = await lines.next();
    process.stderr.write('\n');
    if (value === undefined) throw refuse('Cancelled.');
    return value;
  }
  try {
    const password = await ask('Password: ');
    if (password !== (await ask('The same again: '))) throw refuse('The two passwords differ.');
    return password;
  } finally {
    terminal.close();
  }
}

/** Never from an argument, which other users and the shell's history would see. */
export async function readPassword(): Promise<string> {
  if (process.stdin.isTTY) return prompt();
  const password = (await readText('-')).replace(/\r?\n$/, '');
  if (password === '' || /[\r\n]/.test(password))
    throw refuse('Give the password as one line on standard input, or run this in a terminal.');
  return password;
}
