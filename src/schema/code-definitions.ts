// Writes a GraphQLSchema's types as SDL definitions, so that they are merged, expanded and checked as any others are.
// A library's own syntax nodes are partial or absent, so only their directives are used.
import { astFromValueUntyped, serializeInputValue } from '@graphql-tools/utils';
import {
  astFromValue,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isIntrospectionType,
  isObjectType,
  isSpecifiedDirective,
  isSpecifiedScalarType,
  isUnionType,
  Kind,
  OperationTypeNode,
  parseType,
  specifiedDirectives,
  visit,
  type ConstDirectiveNode,
  type ConstValueNode,
  type DefinitionNode,
  type FieldDefinitionNode,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLNamedType,
  type GraphQLSchema,
  type GraphQLType,
  type InputValueDefinitionNode,
  type NamedTypeNode,
  type NameNode,
  type StringValueNode,
  type TypeDefinitionNode,
} from 'graphql';
import { messageOf } from '../platform/errors.js';
import type { Annotated, Field } from '../platform/fields.js';
import { UNNAMED } from '../platform/problems.js';
import { writtenOn } from './elements.js';
import { directivesInExtensions, nodeOf } from './extensions.js';

const FROM_CODE = Symbol('gatewright.fromCode');

/** Code need not declare the directives that it uses, so SDL's checks pass these over. */
export function isFromCode(node: object): boolean {
  return FROM_CODE in node;
}

function adopted(directive: ConstDirectiveNode): ConstDirectiveNode {
  // Pothos's nodes can have `false` for their arguments, and no node for a value.
  const args = (directive.arguments || []).map((each) => ({
    ...each,
    value: (each.value as ConstValueNode | null) ?? ({ kind: Kind.NULL } as const),
  }));
  const placed = visit({ ...directive, arguments: args } as ConstDirectiveNode, {
    leave: (node) => (node.loc?.source.name === UNNAMED ? { ...node, loc: undefined } : undefined),
  });
  return Object.assign({ [FROM_CODE]: true }, placed);
}

interface Described extends Annotated {
  readonly description?: string | null;
  readonly deprecationReason?: string | null;
  readonly specifiedByURL?: string | null;
  readonly isOneOf?: boolean;
}

/** GraphQL's own directives follow the element's properties, as they do in its introspection. */
function directivesOf(element: Described): ConstDirectiveNode[] {
  const { deprecationReason: reason, specifiedByURL: url, isOneOf } = element;
  return [
    ...writtenOn(element).filter(({ name }) => !specifiedDirectives.some((own) => own.name === name.value)),
    ...(typeof reason === 'string' ? [nodeOf('deprecated', { reason })] : []),
    ...(url ? [nodeOf('specifiedBy', { url })] : []),
    ...(isOneOf ? [nodeOf('oneOf', {})] : []),
  ].map(adopted);
}

function nameOf(value: string): NameNode {
  return { kind: Kind.NAME, value };
}

function descriptionOf({ description }: Described): StringValueNode | undefined {
  return typeof description === 'string' ? { kind: Kind.STRING, value: description } : undefined;
}

function headOf(element: Described & { readonly name: string }) {
  return {
    name: nameOf(element.name),
    description: descriptionOf(element),
    directives: directivesOf(element),
  };
}

function typeOf(type: GraphQLType) {
  return parseType(String(type), { noLocation: true });
}

function namedTypeOf({ name }: { readonly name: string }): NamedTypeNode {
  return { kind: Kind.NAMED_TYPE, name: nameOf(name) };
}

type Input = GraphQLArgument | GraphQLInputField;

/** Throws if the default is no value of its type. */
export function defaultOf({ defaultValue, type }: Input): ConstValueNode | undefined {
  if (defaultValue === undefined) return undefined;
  try {
    return (astFromValue(defaultValue, type) ?? undefined) as ConstValueNode | undefined;
  } catch (error) {
    if (!messageOf(error).startsWith('Cannot convert value to AST')) throw error;
    // graphql-js cannot write the object that a JSON scalar holds.
    return astFromValueUntyped(serializeInputValue(type, defaultValue)) as ConstValueNode;
  }
}

function inputOf(input: Input): InputValueDefinitionNode {
  return {
    kind: Kind.INPUT_VALUE_DEFINITION,
    ...headOf(input),
    type: typeOf(input.type),
    defaultValue: defaultOf(input),
  };
}

/** `@find` adds arguments to the SDL, so it must be there. Our other directives are read from `extensions` later. */
function fieldOf(field: Field, schema: GraphQLSchema): FieldDefinitionNode {
  const head = headOf(field);
  const isFind = ({ name }: ConstDirectiveNode): boolean => name.value === 'find';
  if (!schema.getDirective('find') && !head.directives.some(isFind))
    head.directives.push(...directivesInExtensions(field).filter(isFind));
  return {
    kind: Kind.FIELD_DEFINITION,
    ...head,
    arguments: field.args.map(inputOf),
    type: typeOf(field.type),
  };
}

function definitionOf(type: GraphQLNamedType, schema: GraphQLSchema): TypeDefinitionNode {
  const head = headOf(type);
  if (isObjectType(type) || isInterfaceType(type)) {
    const body = {
      ...head,
      interfaces: type.getInterfaces().map(namedTypeOf),
      fields: Object.values<Field>(type.getFields()).map((field) => fieldOf(field, schema)),
    };
    return isObjectType(type)
      ? { kind: Kind.OBJECT_TYPE_DEFINITION, ...body }
      : { kind: Kind.INTERFACE_TYPE_DEFINITION, ...body };
  }
  if (isUnionType(type))
    return { kind: Kind.UNION_TYPE_DEFINITION, ...head, types: type.getTypes().map(namedTypeOf) };
  if (isInputObjectType(type)) {
    const fields = Object.values(type.getFields()).map(inputOf);
    return { kind: Kind.INPUT_OBJECT_TYPE_DEFINITION, ...head, fields };
  }
  if (!isEnumType(type)) return { kind: Kind.SCALAR_TYPE_DEFINITION, ...head };
  const values = type
    .getValues()
    .map((value) => ({ kind: Kind.ENUM_VALUE_DEFINITION, ...headOf(value) }) as const);
  return { kind: Kind.ENUM_TYPE_DEFINITION, ...head, values };
}

export const USUAL_ROOTS = [
  [OperationTypeNode.QUERY, 'Query'],
  [OperationTypeNode.MUTATION, 'Mutation'],
  [OperationTypeNode.SUBSCRIPTION, 'Subscription'],
] as const;

/** With no `schema { ... }`, the roots go by their names. A type that is only called Subscription must not become one. */
function rootsOf(schema: GraphQLSchema, added: ReadonlySet<string>): DefinitionNode[] {
  const directives = directivesOf(schema);
  // `@link` says what the other directives are called, so it is needed before `extensions` are read.
  const isLink = ({ name }: ConstDirectiveNode) => name.value === 'link';
  if (!directives.some(isLink))
    directives.push(...directivesInExtensions(schema).filter(isLink).map(adopted));
  const description = descriptionOf(schema);
  const isUsual = USUAL_ROOTS.every(
    ([operation, name]) => (schema.getRootType(operation) ?? undefined) === schema.getType(name),
  );
  if (isUsual && !description)
    return directives.length > 0 ? [{ kind: Kind.SCHEMA_EXTENSION, directives }] : [];
  const operationTypes = USUAL_ROOTS.flatMap(([operation, name]) => {
    const root = schema.getRootType(operation) ?? (added.has(name) && !schema.getType(name) && { name });
    return root
      ? ({ kind: Kind.OPERATION_TYPE_DEFINITION, operation, type: namedTypeOf(root) } as const)
      : [];
  });
  return [{ kind: Kind.SCHEMA_DEFINITION, description, directives, operationTypes }];
}

export function ownTypes(schema: GraphQLSchema): GraphQLNamedType[] {
  return Object.values(schema.getTypeMap()).filter(
    (type) => !isIntrospectionType(type) && !isSpecifiedScalarType(type),
  );
}

/** `added` names the types that modules define or extend. */
export function definitionsOf(schema: GraphQLSchema, added: ReadonlySet<string>): DefinitionNode[] {
  const directives = schema
    .getDirectives()
    .filter((directive) => !isSpecifiedDirective(directive))
    .map((directive): DefinitionNode => ({
      kind: Kind.DIRECTIVE_DEFINITION,
      name: nameOf(directive.name),
      description: descriptionOf({ description: directive.description }),
      arguments: directive.args.map(inputOf),
      repeatable: directive.isRepeatable,
      locations: directive.locations.map(nameOf),
    }));
  const types = ownTypes(schema).map((type) => definitionOf(type, schema));
  return [...rootsOf(schema, added), ...directives, ...types];
}
