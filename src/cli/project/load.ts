import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as orm from '@mikro-orm/core';
import * as graphql from 'graphql';
import { createJiti } from 'jiti';
import * as gatewright from '../../index.js';
import { StartupError, type Problem } from '../../platform/problems.js';
import { printWarnings, type WarningPrinter } from '../../platform/warnings.js';
import { applyEnvFile, ENV_FILE } from './env-file.js';
import { fieldDecorators } from './field-decorators.js';
import { findProject } from './folder.js';
import { loadProblem } from './load-problem.js';

/** The name that the server gives to SDL that is a string in the configuration: that string's path. */
const INLINE_SDL = /^(modules\.\d+\.)?typeDefs(\.\d+)*$/;

export interface Project {
  readonly root: string;
  /** Not checked yet: the server does that. */
  readonly config: gatewright.Config;
  readonly env: Readonly<Record<string, string | undefined>>;
  /** What each of its compiled source files exports, by path. */
  readonly modules: ReadonlyMap<string, object>;
  /** Prints each with its file and line. */
  readonly printWarnings: WarningPrinter;
}

/**
 * Loads the project in `dir` and hands it to `use`. Problems from loading or from `use` are given their file and line.
 * `onImport` hears of each source file that is compiled, whether or not the project then loads.
 */
export async function withProject<T>(
  dir: string,
  use: (project: Project) => Promise<T>,
  onImport?: (file: string) => void,
): Promise<T> {
  const { root, configFile } = findProject(dir);
  const envLines = applyEnvFile(root, process.env);
  const jiti = createJiti(configFile, {
    // These compare classes by identity, so the project must get the server's copies.
    virtualModules: { gatewright, graphql, '@mikro-orm/core': orm },
    // The cache would be in the temporary folder, where another user could plant code.
    fsCache: false,
    transformOptions: { babel: { plugins: [fieldDecorators] } },
  });

  function resolveImport(specifier: string, from: string): string | undefined {
    const url = jiti.esmResolve(specifier, { parentURL: from, try: true });
    return url?.startsWith('file:') ? fileURLToPath(url) : undefined;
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
  let exported: { default?: gatewright.Config };
  try {
    exported = await jiti.import(configFile);
  } catch (error) {
    throw new StartupError([loadProblem(error, { root, configFile })]);
  } finally {
    for (const [file, module] of Object.entries(jiti.cache)) {
      if (file.includes('node_modules')) continue;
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
      printWarnings: async (warnings) => printWarnings(await Promise.all(warnings.map(place))),
    });
  } catch (error) {
    throw error instanceof StartupError
      ? new StartupError(await Promise.all(error.problems.map(place)))
      : error;
  }
}
