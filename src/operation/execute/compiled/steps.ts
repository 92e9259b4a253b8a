import {
  getNullableType,
  GraphQLError,
  isAbstractType,
  isLeafType,
  isListType,
  isNonNullType,
  type FieldNode,
  type GraphQLAbstractType,
  type GraphQLLeafType,
  type GraphQLObjectType,
  type GraphQLOutputType,
} from 'graphql';
import { collectFields, collectSubfields, getFieldDef } from '../../../platform/graphql-internals.js';
import type { Prices } from '../../../limits/cost/price.js';
import { isPlain, type Field } from '../../../platform/fields.js';
import { fieldsUnder, widthOf, type Width } from '../size/bytes.js';
import type { OperationInfo, Path, ResponseField, Run } from './run.js';

/** Fields after fragments are expanded, once for each type that an interface or a union may be. */
const MAX_FIELDS = 1000;

/** What is asked of an object of one type, at one place in the result. */
export interface Selection {
  readonly type: GraphQLObjectType;
  readonly steps: readonly Step[];
  /** Set once the whole operation is known to be small enough. */
  execute: ((run: Run, source: unknown, path: Path | undefined) => unknown) | undefined;
}

export interface Step extends ResponseField {
  readonly shape: Shape;
  /** The field's resolver at the time of compiling. */
  readonly resolve: unknown;
  readonly plain: PlainObjects | undefined;
}

/** A property that holds an object or a list of objects, and whose resolver would only count them. */
interface PlainObjects {
  readonly selection: Selection;
  readonly width: Width;
  readonly costOfEach: number;
}

export interface AbstractShape {
  readonly type: GraphQLAbstractType;
  readonly byName: ReadonlyMap<unknown, Selection>;
}

/** An output type, unwrapped once, with the selections that are made of it. */
export type Shape = { readonly isNonNull: boolean } & (
  | { readonly kind: 'leaf'; readonly of: GraphQLLeafType }
  | { readonly kind: 'list'; readonly of: Shape }
  | { readonly kind: 'object'; readonly of: Selection }
  | { readonly kind: 'abstract'; readonly of: AbstractShape }
);

interface Expanded {
  readonly root: Selection;
  readonly selections: readonly Selection[];
}

/** Follows every fragment, for one setting of `@skip` and `@include`. It gives up as soon as there are too many fields. */
export function expand(
  { schema, fragments, operation, variableValues }: OperationInfo,
  prices?: Prices,
): Expanded | undefined {
  const selections: Selection[] = [];
  let count = 0;
  let index = 0;

  function selectionOf(type: GraphQLObjectType, fields: Map<string, readonly FieldNode[]>): Selection {
    // An empty selection also gets a function, so it counts as one field.
    if (fields.size === 0) count++;
    for (const nodes of fields.values()) count += nodes.length;
    if (count > MAX_FIELDS) throw new GraphQLError(`The operation has over ${MAX_FIELDS} fields.`);
    const steps = [...(fields as Map<string, Step['nodes']>)].flatMap(([key, nodes]): Step[] => {
      const field = getFieldDef(schema, type, nodes[0]);
      if (!field) return [];
      const shape = shapeOf(field.type, nodes);
      const plain = plainObjectsOf(field, nodes, shape);
      return [{ index: index++, key, field, nodes, parentType: type, shape, resolve: field.resolve, plain }];
    });
    const selection = { type, steps, execute: undefined };
    selections.push(selection);
    return selection;
  }

  function plainObjectsOf(field: Field, nodes: readonly FieldNode[], shape: Shape): PlainObjects | undefined {
    const { kind, of: selection } = shape.kind === 'list' ? shape.of : shape;
    const price = prices?.get(field);
    if (!price || kind !== 'object' || field.args.length > 0 || !isPlain(field.resolve)) return undefined;
    // `isTypeOf` needs an `info`, and introspection below the query type is measured each time.
    if (selection.type.isTypeOf || selection.type === schema.getQueryType()) return undefined;
    return { selection, width: widthOf(fieldsUnder(nodes, fragments)), costOfEach: price.each };
  }

  function shapeOf(wrapped: GraphQLOutputType, nodes: readonly FieldNode[]): Shape {
    const [isNonNull, type] = [isNonNullType(wrapped), getNullableType(wrapped)];
    if (isLeafType(type)) return { isNonNull, kind: 'leaf', of: type };
    if (isListType(type)) return { isNonNull, kind: 'list', of: shapeOf(type.ofType, nodes) };
    const below = (object: GraphQLObjectType): Selection =>
      selectionOf(object, collectSubfields(schema, fragments, variableValues, object, nodes));
    if (!isAbstractType(type)) return { isNonNull, kind: 'object', of: below(type) };
    const byName = new Map(schema.getPossibleTypes(type).map((object) => [object.name, below(object)]));
    return { isNonNull, kind: 'abstract', of: { type, byName } };
  }

  const rootType = schema.getRootType(operation.operation);
  if (!rootType) return undefined;
  try {
    const fields = collectFields(schema, fragments, variableValues, rootType, operation.selectionSet);
    return { root: selectionOf(rootType, fields), selections };
  } catch (error) {
    // Also for `@skip(if: $null)`, which graphql-js reports where execution meets it.
    if (error instanceof GraphQLError) return undefined;
    throw error;
  }
}
