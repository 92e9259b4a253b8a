import { existsSync, readFileSync } from 'node:fs';
import { relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createJiti } from 'jiti';
import * as orm from '@mikro-orm/core';
import * as graphql from 'graphql';
import * as gatewright from '../../index.js';
import { messageOf } from '../../platform/errors.js';
import { StartupError, type Problem } from '../../platform/problems.js';
import { printWarnings, type WarningPrinter } from '../../platform/warnings.js';
import { PACKAGE_ROOT } from '../installation.js';
import { applyEnvFile, ENV_FILE, findProject, type ProjectFolder } from './folder.js';

/** As much of Babel's plugin interface as is used here. jiti bundles Babel without its types. */
interface Babel {
  readonly types: Record<'staticBlock' | 'stringLiteral', (content: unknown) => object>;
  readonly template: { statement(code: string): (parts: object) => object };
}

interface FieldPath {
  readonly node: {
    readonly key: { readonly name?: string; readonly value?: string | number };
    readonly static: boolean;
    readonly computed: boolean;
    decorators?: { readonly expression: object }[] | null;
  };
  insertBefore(node: object): void;
}

interface File {
  readonly path: { traverse(visitor: { ClassProperty(field: FieldPath): void }): void };
}

/**
 * A Babel plugin that applies the decorators of a class's fields as TypeScript's `experimentalDecorators` does:
 * `@Property() name` becomes `static { Property()(this.prototype, 'name') } name`. jiti alone cannot compile them.
 */
function fieldDecorators({ types, template }: Babel): object {
  function ClassProperty(field: FieldPath): void {
    const { key, decorators, computed, static: isStatic } = field.node;
    if (!decorators?.length || computed) return;
    const apply = template.statement(`DECORATOR(${isStatic ? 'this' : 'this.prototype'}, NAME);`);
    const calls = decorators.map(({ expression }) =>
      apply({ DECORATOR: expression, NAME: types.stringLiteral(String(key.name ?? key.value)) }),
    );
    field.node.decorators = null;
    field.insertBefore(types.staticBlock(calls.toReversed()));
  }
  // `pre` runs before any of jiti's own plugins has seen the file.
  return { visitor: {}, pre: (file: File) => file.path.traverse({ ClassProperty }) };
}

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
    const isLibrary =
      file.includes(`${sep}node_modules${sep}`) || file.startsWith(`${PACKAGE_ROOT}${sep}dist`);
    if (!isLibrary) return { file, line: Number(line) };
  }
  return {};
}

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
