import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { buildSchema, printSchema } from 'graphql';
import { StartupError } from '../../platform/problems.js';
import { defineApi } from '../../server/definition.js';
import { describePolicy } from '../../server/describe/describe.js';
import type { Project } from '../project/load.js';
import { repeated } from './names.js';
import { readOperations } from './operations.js';
import type { Output } from './outputs.js';
import { resolverTypes } from './resolver-types.js';
import { scalarProblems, scalarTypes } from './scalars.js';
import { sdk } from './sdk.js';

const DEFAULT_FILES = {
  schema: 'schema.generated.graphql',
  resolvers: 'resolvers.generated.ts',
  sdk: 'sdk.generated.ts',
};

/** The text of each file that the project asks for. `note` hears of types that could be more exact. */
export async function generate(project: Project, note: (text: string) => void): Promise<Output[]> {
  const { root } = project;
  const api = await defineApi(project.config, root);
  const options = api.config.codegen ?? {};
  // Plugins would take the server's resolvers and directives for their own settings.
  const schema = buildSchema(printSchema(api.schema));

  const operations = options.sdk === false ? undefined : await readOperations(api.config, root, schema);
  const problems = [...(operations?.problems ?? []), ...scalarProblems(schema, options)];
  if (problems.length > 0) throw new StartupError(problems);

  const outputs: Output[] = [];
  async function add(key: Output['key'], make: (file: string) => string | Promise<string> | undefined) {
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
      scalars: scalarTypes(options, 'server'),
      note,
    }),
  );
  await add('sdk', (file) =>
    // An SDK whose last operation is gone must not go on offering it.
    operations && (operations.document.definitions.length > 0 || existsSync(file))
      ? sdk(schema, operations.document, scalarTypes(options, 'client'))
      : undefined,
  );
  return outputs;
}
