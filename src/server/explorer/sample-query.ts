import {
  getNamedType,
  isLeafType,
  isObjectType,
  isRequiredArgument,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import type { Annotated } from '../../platform/directives.js';
import { writtenOn } from '../../schema/elements.js';
import { namesInExtensions } from '../../schema/extensions.js';

type Field = GraphQLField<unknown, unknown>;

const MAX_FIELDS = 3;

/** A query that an anonymous caller may send. It is read off the schema, since running one would spend limits. */
export function sampleQuery(schema: GraphQLSchema): string {
  const root = schema.getQueryType();
  if (!root) return '{ __typename }';
  const isPublic = (field: Field) => has('public', field) || has('public', root);
  const isOpen = (field: Field) => {
    const type = getNamedType(field.type);
    return isPublic(field) && !(isObjectType(type) && isGuarded(type));
  };
  return queryOfFirst(openFields(root).filter(isOpen)) ?? '{ __typename }';
}

/** A query of the first of these root fields that is simple to ask for. */
export function queryOfFirst(fields: readonly Field[]): string | undefined {
  for (const field of fields.filter(({ args }) => !args.some(isRequiredArgument))) {
    const type = getNamedType(field.type);
    if (isLeafType(type)) return `{ ${field.name} }`;
    if (!isObjectType(type)) continue;
    const leaves = openFields(type).filter((leaf) => isLeafType(getNamedType(leaf.type)));
    const names = leaves.slice(0, MAX_FIELDS).map((leaf) => leaf.name);
    return `{ ${field.name} { ${names.join(' ') || '__typename'} } }`;
  }
  return undefined;
}

function has(directive: string, element: Annotated = {}): boolean {
  return (
    writtenOn(element).some(({ name }) => name.value === directive) ||
    namesInExtensions(element).includes(directive)
  );
}

function isGuarded(type: GraphQLObjectType): boolean {
  const owners = [type, ...type.getInterfaces()];
  return owners.some((owner) => has('auth', owner));
}

/** The fields that have no rule of their own, and need no argument. */
function openFields(type: GraphQLObjectType): Field[] {
  const owners = [type, ...type.getInterfaces()];
  return Object.values(type.getFields()).filter(
    ({ name, args }) =>
      !args.some(isRequiredArgument) && !owners.some((owner) => has('auth', owner.getFields()[name])),
  );
}
