import {
  GraphQLError,
  GraphQLScalarType,
  isScalarType,
  isTypeDefinitionNode,
  Kind,
  parse,
  visit,
  type DefinitionNode,
  type GraphQLSchema,
} from 'graphql';
import { messageOf } from '../platform/errors.js';
import { ignoreRejection } from '../platform/unawaited.js';
import { Upload } from './file.js';

export const UPLOAD = 'Upload';

const DEFINITION = `"A file, sent in a GraphQL multipart request." scalar ${UPLOAD}`;

function parseValue(value: unknown): Upload {
  if (value instanceof Upload) return value;
  throw new GraphQLError('An Upload is a file of a multipart request, whose `map` names this variable.');
}

function parseLiteral(): never {
  throw new GraphQLError('An Upload cannot be written in a document. Pass it as a variable.');
}

function serialize(): never {
  throw new Error('An Upload is only for input.');
}

/** Adds the scalar to SDL that names it and does not define it. */
export function withUploadDefined(sdl: readonly DefinitionNode[]): readonly DefinitionNode[] {
  if (sdl.some((node) => isTypeDefinitionNode(node) && node.name.value === UPLOAD)) return sdl;
  let isNamed = false as boolean;
  visit(
    { kind: Kind.DOCUMENT, definitions: sdl },
    { NamedType: ({ name }) => void (isNamed ||= name.value === UPLOAD) },
  );
  return isNamed ? [...sdl, ...parse(DEFINITION, { noLocation: true }).definitions] : sdl;
}

function hasNoCode(type: GraphQLScalarType): boolean {
  const bare = new GraphQLScalarType({ name: UPLOAD });
  return type.parseValue === bare.parseValue && type.serialize === bare.serialize;
}

/** graphql-upload's scalar takes only instances of a class of its own. It is known by how it refuses anything else. */
function isFromGraphqlUpload(type: GraphQLScalarType): boolean {
  try {
    // A project's own may be async.
    ignoreRejection(type.parseValue({}));
    return false;
  } catch (error) {
    return messageOf(error) === 'Upload value invalid.';
  }
}

/** Gives `Upload` its code, in place, unless the project has given it a meaning of its own. */
export function implementUpload(schema: GraphQLSchema): void {
  const type = schema.getType(UPLOAD);
  if (!isScalarType(type)) return;
  if (hasNoCode(type) || isFromGraphqlUpload(type))
    return void Object.assign(type, { parseValue, parseLiteral, serialize });
  // One that awaits the file rejects, and variables are parsed more often than a resolver is there to listen.
  const own = type.parseValue.bind(type);
  type.parseValue = (value) => {
    const parsed = own(value);
    if (!(parsed instanceof Upload)) ignoreRejection(parsed);
    return parsed;
  };
}

export function hasSuppliedUpload(schema: GraphQLSchema): boolean {
  const type = schema.getType(UPLOAD);
  return isScalarType(type) && type.parseValue === parseValue;
}
