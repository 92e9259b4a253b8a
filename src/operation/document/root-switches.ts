import { GraphQLError, Kind, OperationTypeNode, type DocumentNode, type GraphQLSchema } from 'graphql';
import { collectFields } from '../../platform/graphql-internals.js';
import { fragmentsOf } from './shape.js';

/** graphql-js counts a subscription's fields with no variables, and throws where it cannot read a condition. */
export function rootSwitchRefusal(document: DocumentNode, schema: GraphQLSchema): GraphQLError | undefined {
  const type = schema.getSubscriptionType();
  if (!type) return undefined;
  const fragments = fragmentsOf(document);
  try {
    for (const node of document.definitions) {
      if (node.kind === Kind.OPERATION_DEFINITION && node.operation === OperationTypeNode.SUBSCRIPTION)
        collectFields(schema, fragments, {}, type, node.selectionSet);
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error;
    return new GraphQLError('At the root of a subscription, @skip and @include take only true or false.');
  }
}
