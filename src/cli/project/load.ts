import { existsSync, readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Config } from '../../config/config.js';
import { messageOf } from '../../platform/errors.js';
import { StartupError, type Problem } from '../../platform/problems.js';
import { printWarnings, type WarningPrinter } from '../../platform/warnings.js';
import { applyEnvFile, ENV_FILE, findProject, type ProjectFolder } from './folder.js';
import { createLoader, isLibrary } from './loader.js';
import { readTsconfig } from './tsconfig.js';

/** Says where in the project's own source an import of its configuration failed. */
function loadProblem(error: unknown, { root, configFile }: ProjectFolder): Problem {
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
    if (!isLibrary(file)) return { file, line: Number(line) };
  }
  return {};
}

/** The name that the server gives to SDL that is a string in the configuration: that string's path. */
const INLINE_SDL = /^(modules\.\d+\.)?typeDefs(\.\d+)*$/;

export interface Project {
  readonly root: string;
  /** Not checked yet: the server does that. */
  readonly config: Config;
  readonly env: Readonly<Record<string, string | undefined>>;
  /** What each of its compiled source files exports, by path. */
  readonly modules: ReadonlyMap<string, object>;
  /** Finds the file and line of a key of the configuration, or of SDL that is written there. */
  readonly place: (problem: Problem) => Promise<Problem>;
  /** Prints each with its file and line. */
  readonly printWarnings: WarningPrinter;
}

/**
 * Loads the project in `dir` and hands it to `use`. Problems from loading or from `use` are given their file and line.
 * `onImport` hears of each source file that is read, whether or not the project then loads.
 */
export async function withProject<T>(
  dir: string,
  use: (project: Project) => Promise<T>,
  onImport?: (file: string) => void,
): Promise<T> {
  const { root, configFile } = findProject(dir);
  const envLines = applyEnvFile(root, process.env);
  const tsconfig = readTsconfig(root);
  const jiti = await createLoader({ root, configFile }, tsconfig, onImport);
  const failure = (problems: Problem[]) =>
    new StartupError(tsconfig.problem ? [...problems, tsconfig.problem] : problems);

  /** Gives only the project's own files. */
  function resolveImport(specifier: string, from: string): string | undefined {
    const url = jiti.esmResolve(specifier, { parentURL: from, try: true });
    const file = url?.startsWith('file:') ? fileURLToPath(url) : undefined;
    return file && !isLibrary(file) ? file : undefined;
  }

  async function place(problem: Problem): Promise<Problem> {
    // It brings a parser, which a project with no problem never needs.
    const { findConfigKey } = await import('./config-source.js');
    if (problem.file !== undefined && INLINE_SDL.test(problem.file)) {
      const found = findConfigKey(configFile, problem.file.split('.'), resolveImport, problem);
      return { ...problem, ...found, file: relative(root, found.file) };
    }
    if (problem.file !== undefined || !problem.configPath) return problem;
    const [key, name] = problem.configPath;
    if (key === 'env' && name !== undefined) {
      const line = envLines.get(String(name));
      return line ? { ...problem, file: ENV_FILE, line } : problem;
    }
    const found = findConfigKey(configFile, problem.configPath, resolveImport);
    return { ...problem, ...found, file: relative(root, found.file) };
  }

  const modules = new Map<string, object>();
  let exported: { default?: Config };
  try {
    exported = await jiti.import(configFile);
  } catch (error) {
    throw failure(
      error instanceof StartupError && error.problems.every(({ file }) => file)
        ? [...error.problems]
        : [loadProblem(error, { root, configFile })],
    );
  } finally {
    for (const [file, module] of Object.entries(jiti.cache)) {
      if (isLibrary(file)) continue;
      modules.set(file, Object(module?.exports) as object);
      onImport?.(file);
    }
  }

  // jiti answers `.default` with the module itself where there is none.
  if (!Object.hasOwn(exported, 'default') || !exported.default) {
    const message = 'There is no default export. Write `export default defineConfig({ ... })`.';
    throw new StartupError([{ file: relative(root, configFile), line: 1, message }]);
  }

  try {
    return await use({
      root,
      config: exported.default,
      env: { ...process.env },
      modules,
      place,
      printWarnings: async (warnings) => printWarnings(await Promise.all(warnings.map(place))),
    });
  } catch (error) {
    throw error instanceof StartupError ? failure(await Promise.all(error.problems.map(place))) : error;
  }
}
