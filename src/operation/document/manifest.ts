// Reads the manifests of trusted documents: Apollo's list of operations, or Relay's and Code Generator's map of ids.
import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import {
  getLocation,
  GraphQLError,
  isExecutableDefinitionNode,
  Kind,
  parse,
  Source,
  type DocumentNode,
} from 'graphql';
import { glob, isDynamicPattern } from 'tinyglobby';
import { z } from 'zod';
import { messageOf } from '../../platform/errors.js';
import { StartupError, type Problem } from '../../platform/problems.js';
import { isObject, isText, oneOrMore, section } from '../../platform/shape.js';
import { readText } from '../../schema/sources.js';

export const documentsShape = section({
  /** Paths or globs of Apollo's, Relay's or Code Generator's JSON. Default: the file that `gatewright codegen` writes. */
  manifest: z.custom<string | readonly string[]>(
    oneOrMore(isText),
    'Expected the path of a JSON file, a glob, or a list of those.',
  ),
  /** Refuses any other document that a client sends. Default false. */
  only: z.boolean(),
});

export interface DocumentOptions extends z.infer<typeof documentsShape> {}

export const APOLLO_FORMAT = 'apollo-persisted-query-manifest';
export const GENERATED_MANIFEST = 'documents.generated.json';

interface ManifestConfig {
  readonly documents?: DocumentOptions;
  readonly codegen?: { readonly documents?: string | false };
}

export interface ManifestEntry {
  readonly id: string;
  readonly text: string;
  readonly document: DocumentNode;
  /** A fault of this document, at its place in the manifest. */
  problem(fault: GraphQLError): Problem;
}

export function manifestPatterns({ documents, codegen }: ManifestConfig): string[] {
  return [documents?.manifest ?? (codegen?.documents || GENERATED_MANIFEST)].flat();
}

class Manifest {
  readonly entries: ManifestEntry[] = [];
  readonly problems: Problem[] = [];

  constructor(
    private readonly file: string,
    private readonly json: string,
  ) {
    for (const [id, text] of this.#pairs()) this.#add(id, text);
  }

  #at(position: number, message: string): Problem {
    const place = position >= 0 && getLocation(new Source(this.json), position);
    return { message, file: this.file, ...place };
  }

  #refuse(position: number, message: string): [] {
    this.problems.push(this.#at(position, message));
    return [];
  }

  #pairs(): (readonly [id: string, text: unknown])[] {
    let given: unknown;
    try {
      given = JSON.parse(this.json);
    } catch (error) {
      const [reason = '', position] = messageOf(error).split(/(?: in JSON)? at position /);
      return this.#refuse(
        position ? parseInt(position) : -1,
        `This is not JSON: ${reason.replace(/\s+/g, ' ')}.`,
      );
    }
    if (!isObject(given))
      return this.#refuse(0, "Expected Apollo's manifest, or an object of documents by their ids.");
    const { format, version, operations } = given;
    if (format !== APOLLO_FORMAT && !Array.isArray(operations)) return Object.entries(given);
    if (format !== APOLLO_FORMAT || version !== 1 || !Array.isArray(operations))
      return this.#refuse(
        0,
        `Expected "format": "${APOLLO_FORMAT}", "version": 1 and a list of "operations".`,
      );
    return operations.flatMap((entry: unknown, index) =>
      isObject(entry) && isText(entry.id)
        ? [[entry.id, entry.body] as const]
        : this.#refuse(this.json.indexOf('"operations"'), `operations.${index} needs an "id", as a string.`),
    );
  }

  #add(id: string, text: unknown): void {
    const problem = ({ message, locations: [at] = [] }: GraphQLError): Problem => {
      const quoted = JSON.stringify(id);
      const within = at ? `, at ${at.line}:${at.column}` : '';
      return this.#at(this.json.indexOf(quoted), `Document ${quoted}${within}: ${message}`);
    };
    try {
      if (typeof text !== 'string') throw new GraphQLError('Expected its text, as a string.');
      const document = parse(text);
      const { definitions } = document;
      const hasOperation = definitions.some(({ kind }) => kind === Kind.OPERATION_DEFINITION);
      if (!hasOperation || !definitions.every(isExecutableDefinitionNode))
        throw new GraphQLError('Expected an operation, with nothing else but fragments.');
      this.entries.push({ id, text, document, problem });
    } catch (error) {
      this.problems.push(problem(error instanceof GraphQLError ? error : new GraphQLError(messageOf(error))));
    }
  }
}

/** The absolute paths that a pattern names. A plain path may hold characters that mean something in a glob. */
export async function manifestFiles(pattern: string, root: string): Promise<string[]> {
  const literal = resolve(root, pattern);
  if (existsSync(literal)) return [literal];
  return isDynamicPattern(pattern) ? (await glob(pattern, { cwd: root, absolute: true })).sort() : [];
}

/** Throws a StartupError with every fault that needs no schema to be found. */
export async function readManifests(config: ManifestConfig, root: string): Promise<ManifestEntry[]> {
  const problems: Problem[] = [];
  const files = new Set<string>();
  const remedy = config.documents?.manifest
    ? "Write it with your client's tool, or with `gatewright codegen` by naming it in `codegen.documents`."
    : 'Run `gatewright codegen`, or name yours in `documents.manifest`.';
  for (const pattern of manifestPatterns(config)) {
    const found = await manifestFiles(pattern, root);
    if (found.length === 0)
      problems.push({
        message: `No manifest matches ${pattern}. ${remedy}`,
        configPath: ['documents', 'manifest'],
      });
    for (const file of found) files.add(file);
  }

  const known = new Map<string, { entry: ManifestEntry; file: string }>();
  for (const path of files) {
    const file = relative(root, path);
    const json = await readText(path).catch(
      (error: unknown) => void problems.push({ file, message: `Cannot read it: ${messageOf(error)}` }),
    );
    if (json === undefined) continue;
    const manifest = new Manifest(file, json);
    problems.push(...manifest.problems);
    for (const entry of manifest.entries) {
      const first = known.get(entry.id);
      if (!first) known.set(entry.id, { entry, file });
      else if (first.entry.text !== entry.text)
        problems.push(entry.problem(new GraphQLError(`${first.file} has another document with this id.`)));
    }
  }
  if (problems.length > 0) throw new StartupError(problems);
  return [...known.values()].map(({ entry }) => entry);
}
