import {
  getNamedType,
  isInputObjectType,
  isInterfaceType,
  isObjectType,
  isAbstractType,
  isCompositeType,
  type GraphQLInputField,
  type GraphQLInputObjectType,
  type GraphQLNamedType,
} from 'graphql';
import {
  rootKind,
  declarationsOf,
  listsAround,
  typesWithFields,
  type Annotated,
  type AnnotatedSchema,
  type Field,
  type FieldSite,
} from '../../platform/fields.js';
import { problemAt, type Problem } from '../../platform/problems.js';
import type { InputWeights, Price, Prices } from './price.js';
import { sizingOf, sizingProblems, type KnownSizes } from './sizing.js';

const MAX_WEIGHT = 1e9;

type Input = Annotated & Pick<GraphQLInputField, 'name' | 'type'>;

/** Every `@cost` of a schema, checked. */
class Weights {
  readonly problems: Problem[] = [];
  readonly #written = new Map<Annotated, number>();
  /** Only the input types that hold a weight at some depth. */
  readonly #inputTypes = new Map<GraphQLNamedType, InputWeights>();

  constructor(private readonly source: AnnotatedSchema) {
    const types = Object.values(source.schema.getTypeMap());
    for (const type of types) this.#readType(type);
    for (const { name, args } of source.schema.getDirectives())
      for (const arg of args) this.#refuse(arg, `@${name}(${arg.name}:)`, 'a directive has no cost');
    this.#linkInputTypes(types.filter(isInputObjectType));
  }

  /** The largest weight that is written on any of these. */
  on(places: readonly Annotated[]): number | undefined {
    const weights = places.flatMap((place) => this.#written.get(place) ?? []);
    return weights.length > 0 ? Math.max(...weights) : undefined;
  }

  /** Takes a field, and the same field in its type's interfaces. */
  ofArguments(declarations: readonly Field[]): InputWeights | undefined {
    const weights = this.#ofInputs(declarations.flatMap(({ args }) => args));
    return weights.size > 0 ? weights : undefined;
  }

  #ofInputs(inputs: readonly Input[], into: InputWeights = new Map()): InputWeights {
    for (const { name, type } of inputs) {
      const weight = this.on(inputs.filter((input) => input.name === name)) ?? 0;
      const members = this.#inputTypes.get(getNamedType(type));
      if (weight !== 0 || members) into.set(name, { weight, members });
    }
    return into;
  }

  /** Input types may refer to each other in a cycle, so this goes on until no more are found. */
  #linkInputTypes(types: readonly GraphQLInputObjectType[]): void {
    for (let found = -1; found < this.#inputTypes.size;) {
      found = this.#inputTypes.size;
      for (const type of types) {
        const weights = this.#ofInputs(Object.values(type.getFields()), this.#inputTypes.get(type));
        if (weights.size > 0) this.#inputTypes.set(type, weights);
      }
    }
  }

  #readType(type: GraphQLNamedType): void {
    if (rootKind(this.source.schema, type)) this.#refuse(type, type.name, 'only its fields have a cost');
    else this.#read(type, type.name, 0);
    if (isInputObjectType(type))
      for (const field of Object.values(type.getFields()))
        this.#read(field, `${type.name}.${field.name}`, -MAX_WEIGHT);
    if (!isObjectType(type) && !isInterfaceType(type)) return;
    for (const field of Object.values(type.getFields())) {
      this.#read(field, `${type.name}.${field.name}`, 0);
      for (const arg of field.args) this.#read(arg, `${type.name}.${field.name}(${arg.name}:)`, -MAX_WEIGHT);
    }
  }

  #read(place: Annotated, name: string, least: number): void {
    for (const { args, node } of this.source.uses<{ weight?: unknown }>('cost', place)) {
      const { weight: given } = args;
      if (given === undefined) continue;
      const weight = typeof given === 'string' && /^-?\d+(\.\d+)?$/.test(given) ? Number(given) : given;
      if (typeof weight === 'number' && weight >= least && weight <= MAX_WEIGHT) {
        this.#written.set(place, weight);
        continue;
      }
      const remedy = `Write a number from ${least} to ${MAX_WEIGHT}.`;
      this.problems.push(
        problemAt(node, `Invalid weight ${JSON.stringify(given)} in @cost on ${name}. ${remedy}`),
      );
    }
  }

  #refuse(place: Annotated, name: string, reason: string): void {
    for (const { node } of this.source.uses('cost', place))
      this.problems.push(problemAt(node, `@cost on ${name} would do nothing: ${reason}. Remove it.`));
  }
}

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

function priceOf(
  source: AnnotatedSchema,
  weights: Weights,
  site: FieldSite,
  known: KnownSizes | undefined,
): Price {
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
    sizing: sizingOf(source, field, declarations, known),
    inputs: weights.ofArguments(declarations),
  };
}

export function readPrices(
  source: AnnotatedSchema,
  sizes: ReadonlyMap<Field, KnownSizes>,
): { prices: Prices; problems: Problem[] } {
  const weights = new Weights(source);
  const sizeProblems = typesWithFields(source.schema).flatMap((type) =>
    Object.values(type.getFields()).flatMap((field) =>
      sizingProblems(source, field, `${type.name}.${field.name}`),
    ),
  );
  return {
    prices: new Map(
      source.sites.map((site) => [site.field, priceOf(source, weights, site, sizes.get(site.field))]),
    ),
    problems: [...weights.problems, ...sizeProblems],
  };
}
