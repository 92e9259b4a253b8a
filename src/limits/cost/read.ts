import { getNamedType, isAbstractType, isCompositeType, type GraphQLNamedType } from 'graphql';
import {
  declarationsOf,
  listsAround,
  typesWithFields,
  type AnnotatedSchema,
  type FieldSite,
} from '../../platform/fields.js';
import type { Problem } from '../../platform/problems.js';
import type { Price, Prices } from './price.js';
import { sizingOf, sizingProblems } from './sizing.js';
import { Weights } from './weights.js';

const MUTATION_COST = 10;

/** An interface or union weighs as its heaviest member, so that a cost never depends on resolving a type. */
function valueWeight(
  source: AnnotatedSchema,
  weights: Weights,
  type: GraphQLNamedType,
  usual: number,
): number {
  const members = isAbstractType(type) ? source.schema.getPossibleTypes(type) : [type];
  return Math.max(0, ...members.map((member) => weights.on([member]) ?? usual));
}

function priceOf(source: AnnotatedSchema, weights: Weights, site: FieldSite): Price {
  const { field, coordinate, root } = site;
  const declarations = declarationsOf(site);
  const type = getNamedType(field.type);
  const lists = listsAround(field.type);
  const own = weights.on([field]) ?? weights.on(declarations);
  // The cost of a call covers one result, but not the items of a list.
  const isCovered = lists === 0 && (own !== undefined || root === 'mutation');
  const usual = isCompositeType(type) && !isCovered ? 1 : 0;
  return {
    coordinate,
    call: own ?? (root === 'mutation' ? MUTATION_COST : 0),
    each: isCovered && own !== undefined ? 0 : valueWeight(source, weights, type, usual),
    lists,
    sizing: sizingOf(source, field, declarations),
    inputs: weights.ofArguments(declarations),
  };
}

export function readPrices(source: AnnotatedSchema): { prices: Prices; problems: Problem[] } {
  const weights = new Weights(source);
  const sizeProblems = typesWithFields(source.schema).flatMap((type) =>
    Object.values(type.getFields()).flatMap((field) =>
      sizingProblems(source, field, `${type.name}.${field.name}`),
    ),
  );
  return {
    prices: new Map(source.sites.map((site) => [site.field, priceOf(source, weights, site)])),
    problems: [...weights.problems, ...sizeProblems],
  };
}
