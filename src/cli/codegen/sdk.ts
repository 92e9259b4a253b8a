import { hash } from 'node:crypto';
import {
  Kind,
  OperationTypeNode,
  print,
  visit,
  type DocumentNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import { capitalised, methodName, loadGenerator, type Plugin, type ScalarTypes } from './plugins.js';

// No GraphQL name has a `$`, so these cannot clash with a type of the schema.
const PRELUDE = `import type * as $client from 'gatewright/client';
import type { DocumentNode as $DocumentNode } from 'graphql';

/** A TypedDocumentNode, as Apollo Client and urql know it. */
export type DocumentNode<Result, Variables> = $DocumentNode & { __apiType?: (variables: Variables) => Result };
`;

/** The generator doubles each backslash in an operation, so it is given a stand-in for a string that has one. */
function withoutBackslashes(document: DocumentNode) {
  const values = new Map<string, string>();
  return {
    safe: visit(document, {
      StringValue(node) {
        if (!print(node).includes('\\')) return undefined;
        const standIn = hash('sha256', node.value);
        values.set(standIn, JSON.stringify(node.value).slice(1, -1));
        return { ...node, value: standIn };
      },
    }),
    restore: (code: string) => code.replace(/\b[\da-f]{64}\b/g, (word) => values.get(word) ?? word),
  };
}

/** Types and a TypedDocumentNode for each operation, and `createSdk`. The file imports nothing at run time. */
export async function sdk(
  schema: GraphQLSchema,
  document: DocumentNode,
  scalars: ScalarTypes,
  hasLive: boolean,
): Promise<string> {
  const { run, typescript, operations, documents } = await loadGenerator();
  // Its one import is of a package that the project may not have, and the prelude stands in for it.
  const documentsAlone: Plugin = {
    async plugin(...args: Parameters<typeof documents.plugin>) {
      const output = await documents.plugin(...args);
      return typeof output === 'string' ? output : output.content;
    },
  };
  const settings = {
    scalars,
    onlyOperationTypes: true,
    // A field that was selected is always there, if only as null.
    avoidOptionals: { field: true },
  };
  const { safe, restore } = withoutBackslashes(document);
  const types = restore(await run(schema, { typescript, operations, documentsAlone }, settings, safe));
  const methods = document.definitions
    .filter((node) => node.kind === Kind.OPERATION_DEFINITION)
    .map((node) => method(node, hasLive));
  return `${PRELUDE}
${types.trim()}

/** One method for each operation. */
export function createSdk(${methods.length > 0 ? '' : '_'}client: $client.Client) {
  return {
${methods.join('')}  };
}

export type Sdk = ReturnType<typeof createSdk>;`;
}

/** Without `hasLive`, a `@live` is the project's own directive. */
function method(node: OperationDefinitionNode, hasLive: boolean): string {
  const { name, operation, directives = [], variableDefinitions = [] } = node;
  const title = capitalised(name!.value);
  const isLive = hasLive && directives.some((directive) => directive.name.value === 'live');
  const call = operation === OperationTypeNode.SUBSCRIPTION ? 'subscribe' : isLive ? 'live' : 'request';
  const options = call === 'request' ? 'RequestOptions' : 'SubscribeOptions';
  const needsVariables = variableDefinitions.some(
    ({ type, defaultValue }) => type.kind === Kind.NON_NULL_TYPE && !defaultValue,
  );
  const variables = `variables: ${title}${capitalised(operation)}Variables${needsVariables ? '' : ' = {}'}`;
  return `    ${methodName(title)}: (${variables}, options?: $client.${options}) =>
      client.${call}(${title}Document, variables, options),
`;
}
