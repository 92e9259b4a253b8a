import { readFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { createJiti, type Jiti, type TransformOptions } from 'jiti';
import * as orm from '@mikro-orm/core';
import * as graphql from 'graphql';
import * as gatewright from '../../index.js';
import { messageOf } from '../../platform/errors.js';
import { PACKAGE_ROOT } from '../../platform/packages.js';
import { StartupError } from '../../platform/problems.js';
import { parseSdl } from '../../schema/sources.js';
import { decodeFile } from '../decode.js';
import { circularMetadata, fieldDecorators, prologue, sourceLines } from './babel-plugins.js';
import type { ProjectFolder } from './folder.js';
import type { Tsconfig } from './tsconfig.js';

const GRAPHQL_FILE = /\.(graphqls?|gql)$/;

/**
 * jiti has no hook for imports, so each compiled file starts by replacing the two functions that it imports with.
 * Listing `.graphql` in `extensions` would not do: `./schema` would then mean schema.graphql before schema/index.ts.
 */
const HOOK = 'gatewright:imports';
const PROLOGUE = `[require, jitiImport] = require('${HOOK}').wrap(require, jitiImport);`;

// The cache would be in the temporary folder, where another user could plant code.
const NO_CACHE = { fsCache: false };

export function isLibrary(file: string): boolean {
  return file.includes(`${sep}node_modules${sep}`) || file.startsWith(join(PACKAGE_ROOT, 'dist') + sep);
}

/** Imports a project's files with no build. `onRead` hears of those that it reads but that are not modules in its cache. */
export async function createLoader(
  { root, configFile }: ProjectFolder,
  tsconfig: Tsconfig,
  onRead?: (file: string) => void,
): Promise<Jiti> {
  function noteRead(file: string): void {
    if (!isLibrary(file)) onRead?.(file);
  }
  if (tsconfig.file) noteRead(tsconfig.file);

  const withMetadata =
    tsconfig.file && tsconfig.emitsMetadata
      ? (await import('./metadata.js')).metadataCompiler(tsconfig.file, configFile, noteRead)
      : undefined;
  const babel = createJiti(configFile, NO_CACHE);

  function transform(options: TransformOptions): { code: string } {
    const emitted = options.ts && options.filename ? withMetadata?.(options.filename) : undefined;
    const decorators = emitted
      ? [[sourceLines, { sourceMap: emitted.sourceMap }], circularMetadata]
      : [fieldDecorators];
    const code = babel.transform({
      ...options,
      ...(emitted && { source: emitted.code, ts: false }),
      babel: { ...options.babel, plugins: [...decorators, [prologue, { code: PROLOGUE }]] },
    });
    return { code };
  }

  const documents = new Map<string, graphql.DocumentNode>();
  function documentOf(file: string): graphql.DocumentNode {
    noteRead(file);
    if (!documents.has(file)) documents.set(file, readDocument(file, relative(root, file)));
    return documents.get(file)!;
  }

  function wrap(require: Jiti, jitiImport: Jiti['import']): [Jiti, (id: string) => Promise<unknown>] {
    function intercept(id: string): unknown {
      if (GRAPHQL_FILE.test(id) && GRAPHQL_FILE.test(require.resolve(id)))
        return documentOf(require.resolve(id));
      return withMetadata && unfinishedExports(require, id);
    }
    return [
      new Proxy(require, {
        apply: (_require, _this, [id]: [string]) => intercept(id) ?? (require(id) as unknown),
      }),
      async (id) => intercept(id) ?? (await jitiImport(id)),
    ];
  }

  return createJiti(configFile, {
    ...NO_CACHE,
    // The first three compare classes by identity, so the project must get the server's copies.
    virtualModules: { gatewright, graphql, '@mikro-orm/core': orm, [HOOK]: { wrap } },
    tsconfigPaths: tsconfig.hasPaths ? tsconfig.file : false,
    transform,
  });
}

function readDocument(file: string, name: string): graphql.DocumentNode {
  let text: string;
  try {
    text = decodeFile(readFileSync(file));
  } catch (error) {
    throw new StartupError([{ file: name, message: `Cannot read it: ${messageOf(error)}` }]);
  }
  const { definitions, problems } = parseSdl(text, name);
  if (problems.length > 0) throw new StartupError(problems);
  return { kind: graphql.Kind.DOCUMENT, definitions };
}

/**
 * The exports of a module that is still running, because it imports its importer. jiti's view of them keeps the
 * first value that it reads. Metadata reads a class before it is defined, so that would stay undefined.
 */
function unfinishedExports(require: Jiti, id: string): unknown {
  try {
    const module = require.cache[require.resolve(id)];
    const exports = module?.exports as { __esModule?: boolean } | undefined;
    return module?.loaded === false && exports?.__esModule ? exports : undefined;
  } catch {
    // It is a virtual module, or a missing one, which the import itself reports.
    return undefined;
  }
}
