import type { codegen } from '@graphql-codegen/core';
import { isScalarType, parse, printSchema, type GraphQLSchema, type DocumentNode } from 'graphql';
import type { CodegenOptions } from '../../config/codegen.js';
import { DateTime } from '../../find/date-time.js';
import { typesWithFields } from '../../platform/fields.js';
import { installedVersion, satisfies } from '../../platform/packages.js';
import { suggest, startupError, type Problem } from '../../platform/problems.js';
import type { Api } from '../../server/definition.js';
import { hasSuppliedUpload } from '../../uploads/scalar.js';
import { peers } from '../installation.js';
import { shellWord } from '../output.js';

/** What the generated files declare, or take from TypeScript. A schema's type of the same name would hide it. */
const TAKEN = new Set(
  `Array Awaited Exclude NonNullable Omit Partial Pick Promise PropertyKey ReadonlyArray Record ReturnType
  AsyncIterable Exact Incremental InputMaybe MakeEmpty MakeMaybe MakeOptional Maybe RequireFields Scalars
  DocumentNode Sdk Resolver ResolverContext GraphQLResolveInfo GraphQLScalarType`.split(/\s+/),
);

export function capitalised(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1);
}

/** The TypeScript name of a type of the schema, or of one that is named after it. */
export function typeName(name: string): string {
  const title = capitalised(name);
  return TAKEN.has(title) ? `${title}_` : title;
}

/** `PlaceOrder` gives `placeOrder`, and `HTMLPage` gives `htmlPage`. */
export function methodName(operation: string): string {
  return capitalised(operation).replace(/^[A-Z]+(?![a-z])|^[A-Z]/, (start) => start.toLowerCase());
}

/**
 * Names what the generator declares for this schema. It asks for a field's arguments as `Shelf_ItemTagsArgs`. The
 * underscore stays only where `ShelfItemTagsArgs` would also be another field's, or a type of the schema.
 */
function namesFor(schema: GraphQLSchema): (asked: string) => string {
  const shortened = new Map<string, string>(
    typesWithFields(schema).flatMap((type) =>
      Object.values(type.getFields())
        .filter(({ args }) => args.length > 0)
        .map(
          ({ name }) =>
            [`${type.name}_${typeName(name)}Args`, typeName(`${type.name}${typeName(name)}Args`)] as const,
        ),
    ),
  );
  const clashes = repeated([...shortened.values(), ...Object.keys(schema.getTypeMap()).map(typeName)]);
  return (asked) => {
    const short = shortened.get(asked);
    return short === undefined || clashes.has(short) ? typeName(asked) : short;
  };
}

export function repeated(names: readonly string[]): Set<string> {
  const seen = new Set<string>();
  return new Set(names.filter((name) => seen.has(name) || !seen.add(name)));
}

export type ScalarTypes = Record<string, string | { input: string; output: string }>;

/** GraphQL turns a number into an ID's string, whichever way it travels. */
const ID = {
  client: { input: 'string | number', output: 'string' },
  server: { input: 'string', output: 'string | number' },
};

const DATE_TIME = { client: 'string', server: { input: 'Date', output: 'Date | string | number' } };

/** A schema may have a type named Blob. */
const UPLOAD = {
  client: { input: 'globalThis.Blob', output: 'never' },
  server: { input: 'Promise<$gatewright.FileUpload>', output: 'never' },
};

export function scalarTypes(
  { schema }: Api,
  { scalars = {} }: CodegenOptions,
  side: 'client' | 'server',
): ScalarTypes {
  const types: ScalarTypes = { ID: ID[side] };
  const dateTime = schema.getType(DateTime.name);
  if (isScalarType(dateTime) && dateTime.serialize === DateTime.serialize) types.DateTime = DATE_TIME[side];
  if (hasSuppliedUpload(schema)) types.Upload = UPLOAD[side];
  for (const [name, type] of Object.entries(scalars))
    types[name] = typeof type === 'string' ? type : type[side];
  return types;
}

export function scalarProblems(schema: GraphQLSchema, { scalars = {} }: CodegenOptions): Problem[] {
  const known = Object.values(schema.getTypeMap())
    .filter(isScalarType)
    .map(({ name }) => name);
  return Object.keys(scalars)
    .filter((name) => !known.includes(name))
    .map((name) => ({
      message: `The schema has no scalar ${name}.${suggest(name, known)}`,
      configPath: ['codegen', 'scalars', name],
    }));
}

type Options = Parameters<typeof codegen>[0];
export type Plugin = Options['pluginMap'][string];

const SHARED_SETTINGS = {
  useTypeImports: true,
  enumsAsTypes: true,
  defaultScalarType: 'unknown',
  addUnderscoreToArgsType: true,
};

/** A project may have any version for its own use, or none. The output is right only with those that are tested. */
function requireGenerator(): void {
  const wanted = Object.entries(peers('optional'));
  const faults = wanted.flatMap(([name, range]) => {
    const version = installedVersion(name);
    if (version === undefined) return `${name} is not installed`;
    return satisfies(version, range) ? [] : `${name} is ${version}, not ${range}`;
  });
  if (faults.length === 0) return;
  throw startupError(
    `\`gatewright codegen\` needs GraphQL Code Generator 6, and ${faults[0]}. Run:
  npm install --save-dev ${wanted.map(([name, range]) => shellWord(`${name}@${range}`)).join(' ')}
To keep another version, set \`codegen: { resolvers: false, sdk: false }\`, and run it on the generated schema.`,
  );
}

/** GraphQL Code Generator is an optional peer, so that a server in production need not carry it. */
export async function loadGenerator() {
  requireGenerator();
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
}
