import { getDocumentNodeFromSchema } from '@graphql-tools/utils';
import {
  buildSchema,
  isInputObjectType,
  isInterfaceType,
  isScalarType,
  isSpecifiedScalarType,
  Kind,
  print,
  visit,
  type ASTNode,
  type GraphQLInputType,
  type GraphQLSchema,
} from 'graphql';
import { canonical } from '../../platform/canonical.js';
import { typesWithFields } from '../../platform/fields.js';

const SORTED = ['definitions', 'fields', 'arguments', 'values', 'types', 'interfaces'];

function nameOf(node: ASTNode): string {
  return 'name' in node ? (node.name?.value ?? '') : '';
}

/** The schema as clients see it, in an order that does not depend on its files or on the machine's locale. */
export function schemaLines(schema: GraphQLSchema): string[] {
  const document = visit(getDocumentNodeFromSchema(schema), {
    leave(node) {
      if (node.kind === Kind.DIRECTIVE) return nameOf(node) === 'oneOf' ? node : null;
      const lists = Object.entries(node).filter(
        (entry): entry is [string, ASTNode[]] => SORTED.includes(entry[0]) && Array.isArray(entry[1]),
      );
      const sorted = lists.map(([key, items]) => [
        key,
        items.toSorted((a, b) => Number(nameOf(a) > nameOf(b)) - Number(nameOf(a) < nameOf(b))),
      ]);
      return { ...node, ...Object.fromEntries(sorted), description: undefined } as ASTNode;
    },
  });
  return print(document).split('\n').filter(Boolean);
}

export function schemaFrom(lines: readonly string[]): GraphQLSchema {
  const schema = buildSchema(lines.join('\n'));
  // graphql compares default values by printing them, and throws on a custom scalar's that is an object.
  for (const type of Object.values(schema.getTypeMap()))
    if (isScalarType(type) && !isSpecifiedScalarType(type)) type.serialize = canonical;
  return schema;
}

export interface Member {
  /** The coordinate of what holds it. A type has none. */
  readonly parent?: string;
  /** Of an argument or input field. */
  readonly type?: GraphQLInputType;
  readonly defaultValue?: unknown;
}

/** Every place where a rule can apply, by its coordinate. An interface's fields count as its objects'. */
export function membersOf(schema: GraphQLSchema): Map<string, Member> {
  const members = new Map<string, Member>();
  for (const type of typesWithFields(schema)) {
    members.set(type.name, {});
    for (const field of isInterfaceType(type) ? [] : Object.values(type.getFields())) {
      const coordinate = `${type.name}.${field.name}`;
      members.set(coordinate, { parent: type.name });
      for (const { name, type: input, defaultValue } of field.args)
        members.set(`${coordinate}(${name}:)`, { parent: coordinate, type: input, defaultValue });
    }
  }
  for (const type of Object.values(schema.getTypeMap()).filter(isInputObjectType)) {
    members.set(type.name, {});
    for (const { name, type: input, defaultValue } of Object.values(type.getFields()))
      members.set(`${type.name}.${name}`, { parent: type.name, type: input, defaultValue });
  }
  return members;
}

export const OPERATIONS = ['query', 'mutation', 'subscription'] as const;

/** The names of the root types, in the order of `OPERATIONS`. */
export function rootsOf(schema: GraphQLSchema): (string | undefined)[] {
  return [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()].map(
    (type) => type?.name,
  );
}
