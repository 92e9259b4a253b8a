// A refusal keeps no document, so the console drafts one for Explain to start from.
import {
  getNamedType,
  getNullableType,
  isAbstractType,
  isCompositeType,
  isEnumType,
  isInputObjectType,
  isLeafType,
  isListType,
  isObjectType,
  isRequiredArgument,
  isRequiredInputField,
  OperationTypeNode,
  parse,
  print,
  type GraphQLField,
  type GraphQLInputType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';

type AnyField = GraphQLField<unknown, unknown>;

/** A way from a root to a type. */
interface Route {
  readonly type: GraphQLObjectType;
  /** The whole operation, around a selection on that type. */
  readonly around: (selection: string) => string;
}

const SAMPLES = new Map([
  ['Int', '1'],
  ['Float', '1'],
  ['Boolean', 'true'],
  ['ID', '"1"'],
]);
const MOST_LEAVES = 3;
/** A `@oneOf` input may lead back to itself. */
const DEEPEST_INPUT = 8;

function sample(declared: GraphQLInputType, depth = 0): string {
  const type = getNullableType(declared);
  if (depth > DEEPEST_INPUT) return 'null';
  if (isListType(type)) return '[]';
  if (isEnumType(type)) return type.getValues()[0]?.name ?? 'null';
  if (!isInputObjectType(type)) return SAMPLES.get(type.name) ?? '"text"';
  const fields = Object.values(type.getFields());
  const needed = type.isOneOf ? fields.slice(0, 1) : fields.filter(isRequiredInputField);
  return `{${needed.map(({ name, type }) => `${name}: ${sample(type, depth + 1)}`).join()}}`;
}

function call(field: AnyField, alsoGiven?: string): string {
  const args = field.args
    .filter((arg) => isRequiredArgument(arg) || arg.name === alsoGiven)
    .map(({ name, type }) => `${name}: ${sample(type)}`);
  return args.length > 0 ? `${field.name}(${args.join()})` : field.name;
}

function someLeaves(type: unknown): string {
  const fields = isObjectType(type) ? Object.values(type.getFields()) : [];
  const leaves = fields.filter((field) => isLeafType(getNamedType(field.type))).slice(0, MOST_LEAVES);
  return leaves.map((field) => call(field)).join(' ') || '__typename';
}

/** The shortest, and through a query if there is such a way. */
function routeTo(schema: GraphQLSchema, target: GraphQLObjectType): Route | undefined {
  for (const operation of Object.values(OperationTypeNode)) {
    const root = schema.getRootType(operation);
    if (!root) continue;
    const routes = new Map<GraphQLObjectType, Route>();
    routes.set(root, { type: root, around: (selection) => `${operation} { ${selection} }` });
    for (const route of routes.values()) {
      if (route.type === target) return route;
      for (const field of Object.values(route.type.getFields())) {
        const given = getNamedType(field.type);
        if (!isCompositeType(given)) continue;
        for (const type of isAbstractType(given) ? schema.getPossibleTypes(given) : [given]) {
          if (routes.has(type)) continue;
          const narrowed = (selection: string): string =>
            type === given ? selection : `... on ${type.name} { ${selection} }`;
          routes.set(type, {
            type,
            around: (selection) => route.around(`${call(field)} { ${narrowed(selection)} }`),
          });
        }
      }
    }
  }
  return undefined;
}

/** An operation that reaches an object type, its field or that field's argument. Undefined if none does. */
export function draftOperation(schema: GraphQLSchema, coordinate: string): string | undefined {
  const [typeName = '', fieldName, argument] = coordinate.split(/[.(:]/);
  const type = schema.getType(typeName);
  if (!isObjectType(type)) return undefined;
  let selection = someLeaves(type);
  if (fieldName !== undefined) {
    const field = type.getFields()[fieldName];
    if (!field) return undefined;
    const given = getNamedType(field.type);
    selection = call(field, argument) + (isLeafType(given) ? '' : ` { ${someLeaves(given)} }`);
  }
  const text = routeTo(schema, type)?.around(selection);
  return text && print(parse(text));
}
