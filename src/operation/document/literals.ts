import { isValueNode, Kind, print, type GraphQLError } from 'graphql';

const QUOTED_TOKEN = /^(Syntax Error: .*?(?:found|Unexpected) (?:String|BlockString|Int|Float)) ".*"\.$/s;

/** The message of a syntax or validation error without the literal at fault, which may be a password. */
export function withoutLiteral({ message, nodes }: GraphQLError): string {
  const node = nodes?.[0];
  if (!node) return message.replace(QUOTED_TOKEN, '$1.');
  if (!isValueNode(node) || node.kind === Kind.NULL || node.kind === Kind.VARIABLE) return message;
  const shown = print(node);
  return message
    .replaceAll(`: ${shown}`, ': the given value')
    .replaceAll(`found ${shown}`, 'found the given value');
}
