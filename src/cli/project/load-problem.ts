import { existsSync, readFileSync } from 'node:fs';
import { relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf } from '../../platform/errors.js';
import type { Problem } from '../../platform/problems.js';
import { PACKAGE_ROOT } from '../installation.js';
import type { ProjectFolder } from './folder.js';

/** Says where in the project's own source an import of its configuration failed. */
export function loadProblem(error: unknown, { root, configFile }: ProjectFolder): Problem {
  const message = messageOf(error);
  const problem = syntaxError(message) ?? missingImport(message) ?? { message, ...throwSite(error) };
  return { ...problem, file: relative(root, problem.file ?? configFile) };
}

function syntaxError(text: string): Problem | undefined {
  const [, message, file, line, column] = /^\w*Error: (.*?)\s*\n (.+):(\d+):(\d+)$/s.exec(text) ?? [];
  if (!message || !file) return undefined;
  return { message: `Syntax error: ${message}`, file, line: Number(line), column: Number(column) + 1 };
}

function missingImport(text: string): Problem | undefined {
  const [, name, file] = /^Cannot find module '(.+)'\nRequire stack:\n- (.+)/.exec(text) ?? [];
  if (!name || !file || !existsSync(file)) return undefined;
  const lines = readFileSync(file, 'utf8').split('\n');
  const index = lines.findIndex((line) => line.includes(`'${name}'`) || line.includes(`"${name}"`));
  const remedy = /^[./]/.test(name) ? 'Check the path.' : 'Check the name, or install the package.';
  return {
    message: `Cannot find the module ${name}. ${remedy}`,
    file,
    line: index < 0 ? undefined : index + 1,
  };
}

/** The innermost frame in the project's code. Compiling keeps lines, but not columns. */
function throwSite(error: unknown): Pick<Problem, 'file' | 'line'> {
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  for (const frame of stack.split('\n')) {
    const [, place, line] =
      /^\s+at (?:[^/\\]*? \(|async )?((?:file:|\/|[A-Za-z]:\\).+):(\d+):\d+\)?$/.exec(frame) ?? [];
    if (!place) continue;
    const file = place.startsWith('file:') ? fileURLToPath(place) : place;
    const isLibrary =
      file.includes(`${sep}node_modules${sep}`) || file.startsWith(`${PACKAGE_ROOT}${sep}dist`);
    if (!isLibrary) return { file, line: Number(line) };
  }
  return {};
}
