import {
  getArgumentValues,
  getIntrospectionQuery,
  getNamedType,
  isObjectType,
  parse,
  type FieldNode,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import { getFieldDef } from '../../../platform/graphql-internals.js';
import { fragmentsOf, isIntrospection } from '../../document/shape.js';
import { bytesOfField, fieldsUnder, type FieldsByKey } from './bytes.js';

type OperationInfo = Pick<GraphQLResolveInfo, 'schema' | 'fragments' | 'variableValues'>;

/** Leaves room for any reasonable question about a small schema. */
const LEAST_ALLOWANCE = 1024 * 1024;

/**
 * The size of the answer to the introspection fields among these, or some size over `most`. All schemas share
 * introspection's resolvers, so they cannot be metered. This walks what they would give, and builds nothing.
 */
export function introspectionBytes(fields: FieldsByKey, info: OperationInfo, most: number): number {
  const below = new Map<readonly FieldNode[], FieldsByKey>();
  let bytes = 0;

  function walk(selected: FieldsByKey, type: GraphQLObjectType, source: unknown): void {
    for (const [key, nodes] of selected) {
      bytes += bytesOfField(key, nodes[0]);
      if (bytes > most) return;
      const field = nodes[0].name.value !== '__typename' && getFieldDef(info.schema, type, nodes[0]);
      if (!field) continue;
      const args = field.args.length > 0 ? getArgumentValues(field, nodes[0], info.variableValues) : {};
      const value: unknown = field.resolve?.(source, args, undefined, info as GraphQLResolveInfo);
      const innerType = getNamedType(field.type);
      // A description may be long.
      if (typeof value === 'string') bytes += value.length;
      if (!value || !isObjectType(innerType)) continue;
      const inner = below.get(nodes) ?? fieldsUnder(nodes, info.fragments);
      below.set(nodes, inner);
      for (const item of Array.isArray(value) ? value : [value]) walk(inner, innerType, item);
    }
  }

  const query = info.schema.getQueryType();
  const meta = new Map([...fields].filter(([, [node]]) => isIntrospection(node)));
  if (query) walk(meta, query, undefined);
  return bytes;
}

const allowances = new WeakMap<GraphQLSchema, number>();

/** Twice what the standard introspection query takes of this schema, with every option. */
export function introspectionAllowance(schema: GraphQLSchema): number {
  let allowance = allowances.get(schema);
  if (allowance === undefined) {
    const document = parse(
      getIntrospectionQuery({
        specifiedByUrl: true,
        directiveIsRepeatable: true,
        schemaDescription: true,
        inputValueDeprecation: true,
        oneOf: true,
      }),
    );
    const fragments = fragmentsOf(document);
    const fields = fieldsUnder([document.definitions[0] as OperationDefinitionNode], fragments);
    const standard = introspectionBytes(fields, { schema, fragments, variableValues: {} }, Infinity);
    allowances.set(schema, (allowance = Math.max(LEAST_ALLOWANCE, 2 * standard)));
  }
  return allowance;
}
