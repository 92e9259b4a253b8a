import { z } from 'zod';
import { section } from '../platform/shape.js';

function output(ending: RegExp, example: string): z.ZodType<string | false> {
  return z.custom<string | false>(
    (value) => value === false || (typeof value === 'string' && ending.test(value)),
    `Expected the path of a ${example} file, or false.`,
  );
}

const typeText = z.string().min(1);

export const codegenShape = section({
  /** The SDL that clients see. Default `schema.generated.graphql`. */
  schema: output(/\.(graphqls?|gql)$/, '.graphql'),
  /** The types of the resolvers. Default `resolvers.generated.ts`. */
  resolvers: output(/\.m?ts$/, '.ts'),
  /** The SDK of the `operations`, if there are any. Default `sdk.generated.ts`. */
  sdk: output(/\.m?ts$/, '.ts'),
  /** The `operations` as trusted documents. Default `documents.generated.json`, if the project sets `documents`. */
  documents: output(/\.json$/, '.json'),
  /** The TypeScript type of each custom scalar, or one for each side. Default `unknown`. */
  scalars: z.record(
    z.string(),
    z.union(
      [typeText, z.strictObject({ client: typeText, server: typeText })],
      "Expected a type such as 'string', or { client: 'string', server: 'Date' }.",
    ),
  ),
});

/** What `gatewright codegen` writes. A path starts at the project's folder, and `false` leaves that file out. */
export interface CodegenOptions extends z.infer<typeof codegenShape> {}
