import { z } from 'zod';
import { section } from '../platform/shape.js';

/** What `gatewright codegen` writes. A path starts at the project's folder, and `false` leaves that file out. */
export interface CodegenOptions {
  /** The SDL that clients see. Default `schema.generated.graphql`. */
  readonly schema?: string | false;
  /** The types of the resolvers. Default `resolvers.generated.ts`. */
  readonly resolvers?: string | false;
  /** The SDK of the `operations`, if there are any. Default `sdk.generated.ts`. */
  readonly sdk?: string | false;
  /** The TypeScript type of each custom scalar, or one for each side. Default `unknown`. */
  readonly scalars?: Readonly<Record<string, string | { readonly client: string; readonly server: string }>>;
}

function output(ending: RegExp, example: string): z.ZodType {
  return z.custom(
    (value) => value === false || (typeof value === 'string' && ending.test(value)),
    `Expected the path of a ${example} file, or false.`,
  );
}

const typeText = z.string().min(1);

export const codegenShape = section({
  schema: output(/\.(graphqls?|gql)$/, '.graphql'),
  resolvers: output(/\.m?ts$/, '.ts'),
  sdk: output(/\.m?ts$/, '.ts'),
  scalars: z.record(
    z.string(),
    z.union(
      [typeText, z.strictObject({ client: typeText, server: typeText })],
      "Expected a type such as 'string', or { client: 'string', server: 'Date' }.",
    ),
  ),
});
