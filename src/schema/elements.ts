import {
  DirectiveLocation,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isObjectType,
  isUnionType,
  type ConstDirectiveNode,
  type GraphQLArgument,
  type GraphQLNamedType,
  type GraphQLSchema,
} from 'graphql';
import type { Annotated } from '../platform/fields.js';

export interface Element {
  readonly element: Annotated;
  readonly coordinate: string;
  readonly location: DirectiveLocation;
}

function* elementsOfType(type: GraphQLNamedType): Generator<Element> {
  const at = (element: Annotated, suffix: string, location: DirectiveLocation): Element => ({
    element,
    coordinate: type.name + suffix,
    location,
  });
  if (isObjectType(type) || isInterfaceType(type)) {
    yield at(type, '', isObjectType(type) ? DirectiveLocation.OBJECT : DirectiveLocation.INTERFACE);
    for (const field of Object.values(type.getFields())) {
      yield at(field, `.${field.name}`, DirectiveLocation.FIELD_DEFINITION);
      for (const arg of field.args)
        yield at(arg, `.${field.name}(${arg.name}:)`, DirectiveLocation.ARGUMENT_DEFINITION);
    }
  } else if (isInputObjectType(type)) {
    yield at(type, '', DirectiveLocation.INPUT_OBJECT);
    for (const field of Object.values(type.getFields()))
      yield at(field, `.${field.name}`, DirectiveLocation.INPUT_FIELD_DEFINITION);
  } else if (isEnumType(type)) {
    yield at(type, '', DirectiveLocation.ENUM);
    for (const value of type.getValues()) yield at(value, `.${value.name}`, DirectiveLocation.ENUM_VALUE);
  } else {
    yield at(type, '', isUnionType(type) ? DirectiveLocation.UNION : DirectiveLocation.SCALAR);
  }
}

/** Every place in a schema where a directive can be written. */
export function* elementsOf(schema: GraphQLSchema): Generator<Element> {
  yield { element: schema, coordinate: 'the schema', location: DirectiveLocation.SCHEMA };
  for (const type of Object.values(schema.getTypeMap())) yield* elementsOfType(type);
  for (const { name, args } of schema.getDirectives()) {
    for (const arg of args)
      yield {
        element: arg,
        coordinate: `@${name}(${arg.name}:)`,
        location: DirectiveLocation.ARGUMENT_DEFINITION,
      };
  }
}

/** Whether it is an argument or an input field with a default. */
export function hasDefault(element: Annotated): element is GraphQLArgument {
  return (element as GraphQLArgument).defaultValue !== undefined;
}

/** The directives in the element's SDL, those of `extend` included. */
export function writtenOn({ astNode, extensionASTNodes = [] }: Annotated): ConstDirectiveNode[] {
  return [astNode, ...extensionASTNodes].flatMap((node) => node?.directives ?? []);
}
