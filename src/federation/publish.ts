// The SDL that `_service` gives to composition.
import { getDocumentNodeFromSchema } from '@graphql-tools/utils';
import {
  isInterfaceType,
  isObjectType,
  isTypeDefinitionNode,
  Kind,
  OperationTypeNode,
  print,
  visit,
  type ConstDirectiveNode,
  type GraphQLSchema,
  type InterfaceTypeDefinitionNode,
  type ObjectTypeDefinitionNode,
  type SchemaDefinitionNode,
  type SchemaExtensionNode,
} from 'graphql';
import { DIRECTIVES, SCALARS, type FederationLink } from './link.js';

export const PROTOCOL_FIELDS = ['_entities', '_service'];

const PROTOCOL_TYPES = ['_Any', '_Entity', '_Service', '_FieldSet', 'link__Import', 'link__Purpose'];

type Names = Pick<ReadonlySet<string>, 'has'>;
type TypeNode = ObjectTypeDefinitionNode | InterfaceTypeDefinitionNode;

export interface Published {
  readonly schema: GraphQLSchema;
  /** The schema as it was first built, whose types still show which of their pieces were extensions. */
  readonly given: GraphQLSchema;
  readonly link: FederationLink;
  /** The names of Gatewright's directives. */
  readonly ours: Names;
  /** The types that Gatewright supplies, such as `PageInfo`, which another subgraph may have too. */
  readonly supplied: Names;
}

function directive(value: string): ConstDirectiveNode {
  return { kind: Kind.DIRECTIVE, name: { kind: Kind.NAME, value } };
}

function has({ directives = [] }: { directives?: readonly ConstDirectiveNode[] }, name: string): boolean {
  return directives.some((node) => node.name.value === name);
}

/** A type is printed in one piece, and a directive on one of its pieces must still reach only that piece's fields. */
function withDirectiveOnFields(node: TypeNode, pieces: readonly Partial<TypeNode>[], name: string): TypeNode {
  const marked = pieces.filter((piece) => has(piece, name));
  if (marked.length === 0 || pieces.every((piece) => has(piece, name) || !piece.fields?.length)) return node;
  const names = new Set(marked.flatMap(({ fields = [] }) => fields.map((field) => field.name.value)));
  return {
    ...node,
    directives: node.directives?.filter((use) => use.name.value !== name),
    fields: node.fields?.map((field) =>
      names.has(field.name.value) && !has(field, name)
        ? { ...field, directives: [...(field.directives ?? []), directive(name)] }
        : field,
    ),
  };
}

function publishedType(whole: TypeNode, { schema, given, link, supplied }: Published): unknown {
  const type = given.getType(whole.name.value) ?? schema.getType(whole.name.value);
  if (!isObjectType(type) && !isInterfaceType(type)) return whole;
  const pieces = [type.astNode ?? {}, ...type.extensionASTNodes] as Partial<TypeNode>[];
  const shareable = link.nameOf('shareable');
  const node = [shareable, link.nameOf('external')].reduce(
    (each, name) => withDirectiveOnFields(each, pieces, name),
    whole,
  );
  if (type.name === schema.getQueryType()?.name) {
    const fields = node.fields?.filter(({ name }) => !PROTOCOL_FIELDS.includes(name.value));
    return fields?.length ? { ...node, fields } : null;
  }
  if (link.isLinked && supplied.has(type.name) && !has(node, shareable))
    return { ...node, directives: [...(node.directives ?? []), directive(shareable)] };
  const isExtension = type.extensionASTNodes.length > 0 && !type.astNode?.fields?.length;
  return isExtension ? { ...node, kind: node.kind.replace('Definition', 'Extension') } : node;
}

function publishedRoots(node: SchemaDefinitionNode | SchemaExtensionNode, schema: GraphQLSchema): unknown {
  const queries = Object.keys(schema.getQueryType()?.getFields() ?? {});
  const hasQueries = queries.some((name) => !PROTOCOL_FIELDS.includes(name));
  const operationTypes = (node.operationTypes ?? []).filter(
    ({ operation }) => hasQueries || operation !== OperationTypeNode.QUERY,
  );
  if (operationTypes.length > 0) return { ...node, operationTypes };
  return node.directives?.length ? { kind: Kind.SCHEMA_EXTENSION, directives: node.directives } : null;
}

/** The schema as it is served, less the protocol's own parts and the directives that composition does not know. */
export function serviceSdl(published: Published): string {
  const { schema, link, ours } = published;
  const linked = new Set(DIRECTIVES.map((name) => link.nameOf(name)));
  const hiddenTypes = new Set([
    ...PROTOCOL_TYPES,
    ...(link.isLinked ? SCALARS.map((name) => link.nameOf(name)) : []),
  ]);
  const roots = { leave: (node: SchemaDefinitionNode | SchemaExtensionNode) => publishedRoots(node, schema) };
  const types = { leave: (node: TypeNode) => publishedType(node, published) };

  const document = getDocumentNodeFromSchema(schema);
  const definitions = document.definitions.filter((node) => {
    if (isTypeDefinitionNode(node)) return !hiddenTypes.has(node.name.value);
    if (node.kind !== Kind.DIRECTIVE_DEFINITION) return true;
    const name = node.name.value;
    return name !== 'link' && !linked.has(name) && !ours.has(name);
  });
  return print(
    visit(
      { ...document, definitions },
      {
        // One of ours that comes from the link is the gateway's too.
        Directive: ({ name }) =>
          ours.has(name.value) && !(link.isLinked && linked.has(name.value)) ? null : undefined,
        SchemaDefinition: roots,
        SchemaExtension: roots,
        ObjectTypeDefinition: types,
        InterfaceTypeDefinition: types,
      },
    ),
  );
}
