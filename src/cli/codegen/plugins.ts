import type { codegen } from '@graphql-codegen/core';
import { parse, printSchema, type DocumentNode, type GraphQLSchema } from 'graphql';
import { StartupError } from '../../platform/problems.js';
import { peers } from '../installation.js';
import { shellWord } from '../output.js';
import { namesFor } from './names.js';

type Options = Parameters<typeof codegen>[0];
export type Plugin = Options['pluginMap'][string];

const SHARED_SETTINGS = {
  useTypeImports: true,
  enumsAsTypes: true,
  defaultScalarType: 'unknown',
  addUnderscoreToArgsType: true,
};

/** GraphQL Code Generator is an optional peer, so that a server in production need not carry it. */
export async function loadGenerator() {
  try {
    const [core, typescript, resolvers, operations, documents] = await Promise.all([
      import('@graphql-codegen/core'),
      import('@graphql-codegen/typescript'),
      import('@graphql-codegen/typescript-resolvers'),
      import('@graphql-codegen/typescript-operations'),
      import('@graphql-codegen/typed-document-node'),
    ]);
    const run = (
      schema: GraphQLSchema,
      plugins: Record<string, Plugin>,
      config: object,
      document?: DocumentNode,
    ) =>
      core.codegen({
        filename: 'generated.ts',
        schema: parse(printSchema(schema)),
        schemaAst: schema,
        documents: document ? [{ document }] : [],
        // They are checked already, with the place of each problem.
        skipDocumentsValidation: true,
        config: {
          ...SHARED_SETTINGS,
          namingConvention: { typeNames: namesFor(schema), enumValues: 'keep', transformUnderscore: true },
          ...config,
        },
        plugins: Object.keys(plugins).map((name) => ({ [name]: {} })),
        pluginMap: plugins,
      });
    return { run, typescript, resolvers, operations, documents };
  } catch (error) {
    const [, name] = /^Cannot find package '(@graphql-codegen\/.+?)'/.exec((error as Error).message) ?? [];
    if (!name) throw error;
    const wanted = Object.entries(peers('optional')).map(([peer, range]) => shellWord(`${peer}@${range}`));
    const message = `\`gatewright codegen\` needs GraphQL Code Generator, and ${name} is not installed. Run:\n  npm install --save-dev ${wanted.join(' ')}`;
    throw new StartupError([{ message }]);
  }
}
