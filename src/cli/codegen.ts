import {
  lstatSync,
  mkdirSync,
  readFileSync,
  renameSync,
  realpathSync,
  rmSync,
  writeFileSync,
  existsSync,
} from 'node:fs';
import { dirname, relative, resolve, join } from 'node:path';
import { buildSchema, printSchema } from 'graphql';
import type { Config } from '../config/config.js';
import { GENERATED_MANIFEST, manifestFiles, manifestPatterns } from '../operation/document/manifest.js';
import { messageOf } from '../platform/errors.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import { StartupError, type Problem } from '../platform/problems.js';
import { GENERATED, isGenerated } from '../schema/sources.js';
import { defineApi } from '../server/definition.js';
import { describePolicy } from '../server/describe/describe.js';
import { repeated, scalarProblems, scalarTypes } from './codegen/plugins.js';
import { manifest } from './codegen/manifest.js';
import { readOperations } from './codegen/operations.js';
import { resolverTypes } from './codegen/resolver-types.js';
import { sdk } from './codegen/sdk.js';
import { exit, say, shellWord, warn } from './output.js';
import { withProject, type Project } from './project/load.js';

interface Output {
  /** Its key in the `codegen` section. */
  readonly key: 'schema' | 'resolvers' | 'sdk' | 'documents';
  readonly file: string;
  readonly text: string;
}

interface ComparedOutput extends Output {
  readonly state: 'current' | 'missing' | 'out of date';
}

function withBanner({ key, text }: Output): string {
  // JSON has no comments.
  if (key === 'documents') return `{ "//": "${GENERATED}",${text.slice(1)}\n`;
  const banner = key === 'schema' ? `# ${GENERATED}\n` : `// ${GENERATED}\n/* eslint-disable */`;
  return `${banner}\n${text.trim()}\n`;
}

function stateOf({ key, file, text }: Output): ComparedOutput['state'] {
  if (!lstatSync(file, { throwIfNoEntry: false })) return 'missing';
  // Git may have changed the line ends.
  const present = new TextDecoder().decode(readFileSync(file)).replaceAll('\r\n', '\n');
  if (!isGenerated(present)) {
    throw new Error(
      `\`gatewright codegen\` did not write it. Move it, or name another in \`codegen.${key}\`.`,
    );
  }
  return present === text ? 'current' : 'out of date';
}

/** Compares with what is on disk. Throws, before anything is written, if a file is not ours to replace. */
function compareOutputs(outputs: readonly Output[], root: string): ComparedOutput[] {
  const problems: Problem[] = [];
  const compared: ComparedOutput[] = [];
  for (const bare of outputs) {
    const output = { ...bare, text: withBanner(bare) };
    try {
      const twin = compared.find(({ file }) => file === output.file);
      if (twin) throw new Error(`\`codegen.${twin.key}\` and \`codegen.${output.key}\` both name it.`);
      compared.push({ ...output, state: stateOf(output) });
    } catch (error) {
      problems.push(unwritable(output, root, error));
    }
  }
  if (problems.length > 0) throw new StartupError(problems);
  return compared;
}

/** By renaming, so that neither `dev` nor an interruption finds half a file, which could lack its banner. */
function writeOutput(output: ComparedOutput, root: string): void {
  try {
    const file = output.state === 'missing' ? output.file : realpathSync(output.file);
    const draft = `${file}.${process.pid}.tmp`;
    mkdirSync(dirname(file), { recursive: true });
    try {
      writeFileSync(draft, output.text);
      renameSync(draft, file);
    } finally {
      rmSync(draft, { force: true });
    }
  } catch (error) {
    throw new StartupError([unwritable(output, root, error)]);
  }
}

function unwritable({ file }: Output, root: string, error: unknown): Problem {
  return { file: relative(root, file), message: `Cannot write this file: ${messageOf(error)}` };
}

const DEFAULT_FILES = {
  schema: 'schema.generated.graphql',
  resolvers: 'resolvers.generated.ts',
  sdk: 'sdk.generated.ts',
  documents: GENERATED_MANIFEST,
};

/** The text of each file that the project asks for. `note` hears of types that could be more exact. */
async function generate(project: Project, note: (text: string) => void): Promise<Output[]> {
  const { root } = project;
  const api = await defineApi(project.config, root);
  const options = api.config.codegen ?? {};
  // Plugins would take the server's resolvers and directives for their own settings.
  const schema = buildSchema(printSchema(api.schema));

  const hasManifest = Boolean(options.documents ?? api.config.documents);
  const operations =
    options.sdk === false && !hasManifest ? undefined : await readOperations(api.config, root, schema);
  const problems = [...(operations?.problems ?? []), ...scalarProblems(schema, options)];
  if (problems.length > 0) throw new StartupError(problems);

  const outputs: Output[] = [];
  async function add(key: Output['key'], make: (file: string) => MaybePromise<string | undefined>) {
    const name = options[key] ?? DEFAULT_FILES[key];
    if (name === false) return;
    const file = resolve(root, name);
    const text = await make(file);
    if (text === undefined) return;
    outputs.push({ key, file, text });
    for (const twice of repeated(text.match(/(?<=^export type )\w+/gm) ?? []))
      note(
        `${name} declares ${twice} twice, and will not compile. Rename a type, field or operation that gives this name.`,
      );
  }

  await add('schema', () => {
    if (api.config.describePolicy !== false) describePolicy(api);
    return printSchema(api.schema);
  });
  await add('resolvers', (file) =>
    resolverTypes({
      api,
      schema,
      file,
      modules: project.modules,
      scalars: scalarTypes(api, options, 'server'),
      note,
    }),
  );
  await add('sdk', (file) =>
    // An SDK whose last operation is gone must not go on offering it.
    operations && (operations.document.definitions.length > 0 || existsSync(file))
      ? sdk(schema, operations.document, scalarTypes(api, options, 'client'), api.hasLive)
      : undefined,
  );
  await add('documents', async (file) => {
    if (!hasManifest || !operations) return undefined;
    const isServed = await isManifest(file, api.config, root);
    if (operations.document.definitions.length === 0 && !isServed && !existsSync(file)) return undefined;
    if (api.config.documents?.only && !isServed)
      note(
        `\`documents.manifest\` does not list ${relative(root, file)}, so \`only\` will refuse the SDK's operations.`,
      );
    return manifest(operations.document);
  });
  return outputs;
}

async function isManifest(file: string, config: Config, root: string): Promise<boolean> {
  for (const pattern of manifestPatterns(config))
    if (resolve(root, pattern) === file || (await manifestFiles(pattern, root)).includes(file)) return true;
  return false;
}

export interface CodegenFlags {
  readonly check?: boolean;
}

export async function codegen(dir: string, { check }: CodegenFlags): Promise<void> {
  await withProject(dir, async (project) => {
    const outputs = compareOutputs(await generate(project, warn), project.root);
    const stale = outputs.filter(({ state }) => state !== 'current');
    if (check && stale.length > 0) {
      const remedy = `Run \`gatewright codegen${dir === '.' ? '' : ` ${shellWord(dir)}`}\`.`;
      throw new StartupError(
        stale.map(({ file, state }) => ({
          file: relative(project.root, file),
          message: `This file is ${state}. ${remedy}`,
        })),
      );
    }
    for (const output of outputs) {
      if (output.state !== 'current') writeOutput(output, project.root);
      const name = join(dir, relative(project.root, output.file));
      say(`  ${output.state === 'current' ? 'current' : 'wrote  '}  ${name}`);
    }
  });
  await exit(0);
}
