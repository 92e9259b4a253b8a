// Jest runs this before each test file. Most schemas in tests leave out resolvers, and their warnings would bury the output.
import { afterAll, beforeEach } from '@jest/globals';

/** The start-up warnings that this test's servers, in this process, wrote to standard error. One a line. */
export const printedWarnings: string[] = [];

const { write } = process.stderr;
process.stderr.write = function (text, ...rest) {
  if (!/^(.* {2})?Warning \([a-z-]+\): /.test(text)) return write.call(this, text, ...rest);
  printedWarnings.push(...text.trimEnd().split('\n'));
  return true;
};

beforeEach(() => void printedWarnings.splice(0));
afterAll(() => void (process.stderr.write = write));
