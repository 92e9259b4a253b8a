import { readFile } from 'node:fs/promises';
import { existsSync, statSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { GraphQLError, parse, Source, type DefinitionNode, type DocumentNode } from 'graphql';
import { glob } from 'tinyglobby';
import { messageOf } from '../platform/errors.js';
import type { Problem } from '../platform/problems.js';

export type TypeDefs = string | DocumentNode | readonly TypeDefs[];

export interface NamedTypeDefs {
  readonly typeDefs: TypeDefs;
  /** The place in the configuration that named them. */
  readonly configPath: readonly PropertyKey[];
  /** A glob may then match no file. */
  readonly optional?: boolean;
}

export interface Loaded {
  readonly definitions: readonly DefinitionNode[];
  readonly problems: readonly Problem[];
}

export function problemOf({ message, source, locations }: GraphQLError): Problem {
  return { message, file: source?.name, ...locations?.[0] };
}

function parseSdl(text: string, name: string): Loaded {
  // A file that holds only comments is not a valid document, but it is harmless.
  if (text.replace(/#.*/g, '').trim() === '') return { definitions: [], problems: [] };
  try {
    return { definitions: parse(new Source(text, name)).definitions, problems: [] };
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error;
    return { definitions: [], problems: [problemOf(error)] };
  }
}

/** Editors on Windows save UTF-16, or UTF-8 with a byte-order mark. */
function decode(bytes: Buffer): string {
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

async function loadFiles(
  pattern: string,
  { configPath, optional }: NamedTypeDefs,
  root: string,
  seen: Set<string>,
): Promise<Loaded[]> {
  // A plain path may hold characters that mean something in a glob.
  const literal = resolve(root, pattern);
  const isFile = existsSync(literal) && statSync(literal).isFile();
  const files = isFile ? [literal] : (await glob(pattern, { cwd: root, absolute: true })).sort();
  if (files.length === 0 && !optional) {
    const message = `No schema file matches ${pattern}. Add one, or name yours in \`typeDefs\`.`;
    return [{ definitions: [], problems: [{ message, configPath }] }];
  }
  const loaded: Loaded[] = [];
  for (const file of files.filter((each) => !seen.has(each))) {
    seen.add(file);
    const name = relative(root, file);
    try {
      loaded.push(parseSdl(decode(await readFile(file)), name));
    } catch (error) {
      loaded.push({
        definitions: [],
        problems: [{ file: name, message: `Cannot read it: ${messageOf(error)}` }],
      });
    }
  }
  return loaded;
}

function isPattern(text: string): boolean {
  return !text.includes('\n') && /(\.(graphqls?|gql)|\.\{[\w,]+\}|\*)$/.test(text);
}

/** Reads SDL strings, documents and globs. */
export async function loadSources(sources: readonly NamedTypeDefs[], root: string): Promise<Loaded> {
  const seen = new Set<string>();
  const loaded: Loaded[] = [];

  async function load(source: NamedTypeDefs): Promise<void> {
    const { typeDefs, configPath } = source;
    if (typeof typeDefs === 'string') {
      if (isPattern(typeDefs)) loaded.push(...(await loadFiles(typeDefs, source, root, seen)));
      else loaded.push(parseSdl(typeDefs, configPath.join('.')));
    } else if ('definitions' in typeDefs) {
      loaded.push({ definitions: typeDefs.definitions, problems: [] });
    } else {
      for (const [index, each] of typeDefs.entries())
        await load({ typeDefs: each, configPath: [...configPath, index] });
    }
  }

  for (const source of sources) await load(source);
  return {
    definitions: loaded.flatMap((each) => each.definitions),
    problems: loaded.flatMap((each) => each.problems),
  };
}
