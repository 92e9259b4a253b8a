// Seeded documents, variables and resolvers for comparing two executors.
import { buildSchema, getNamedType, getNullableType, isAbstractType, isLeafType, isListType } from 'graphql';
import { GraphQLError, isNonNullType, isUnionType, responsePathAsArray } from 'graphql';

const FIELDS = `
  id: ID  text: String  must: String!  count: Int  ratio: Float  flag: Boolean  colour: Colour  odd: Odd
  texts: [String]  musts: [Int!]  grid: [[Int!]]!
  find(filter: Filter = { size: 2 }, pick: Pick, odd: Odd, size: Int! = 3): String
  cat: Cat  dog: Dog!  dogs: [Dog!]  cats: [Cat]!  pet: Pet  pets: [Pet!]  either: [Either]  again: Query
`;

export const SDL = `
  scalar Odd
  enum Colour { RED GREEN }
  input Filter { size: Int = 7, tags: [String!] = ["a"], colour: Colour, not: Filter, all: [Filter!] }
  input Pick @oneOf { id: ID, filter: Filter }
  interface Pet { ${FIELDS} }
  type Cat implements Pet { ${FIELDS} }
  type Dog implements Pet { ${FIELDS} }
  union Either = Cat | Dog
  type Query { ${FIELDS} }
  type Mutation { ${FIELDS} }
`;

/** The same label always gives the same choices, in whatever order an executor asks. */
export function dice(label: string) {
  let state = 2166136261;
  for (const letter of label) state = Math.imul(state ^ letter.charCodeAt(0), 16777619);
  const next = () => {
    state = Math.imul(state ^ (state >>> 15), 2246822507) + 0x9e3779b9;
    return ((state ^ (state >>> 13)) >>> 0) / 2 ** 32;
  };
  return {
    chance: (odds) => next() < odds,
    pick: (choices) => choices[Math.floor(next() * choices.length)],
  };
}

const VARIABLES = {
  $yes: 'Boolean = true',
  $no: 'Boolean!',
  $size: 'Int',
  $filter: 'Filter = { not: {} }',
  $pick: 'Pick',
  $odd: 'Odd',
};
const ARGUMENTS = [
  '',
  '(size: $size)',
  '(filter: $filter, pick: $pick)',
  '(filter: { not: { all: { size: $size } }, colour: RED })',
  '(pick: { filter: { tags: "one" } }, odd: $odd)',
  '(odd: { text: "\\"); throw 1; //", list: [$size] }, filter: null)',
];
const SWITCHES = ['@skip(if: $no)', '@skip(if: $yes)', '@include(if: $yes)', '@include(if: false)'];
const ALIASES = { text: '__proto__', cat: 'constructor', count: 'then', flag: 'toJSON', id: 'value' };

export function documentFor(schema, seed) {
  const { chance, pick } = dice(`document ${seed}`);
  const fragments = [];
  const switched = () => (chance(0.15) ? pick(SWITCHES) : '');

  function selection(type, depth) {
    if (chance(0.1)) return pick(['__typename', 'kind: __typename']);
    if (isUnionType(type) || (depth > 0 && chance(0.2))) {
      const on = isAbstractType(type) ? pick(schema.getPossibleTypes(type)) : type;
      const body = selections(on, depth - 1);
      if (chance(0.5)) return `... on ${on} ${switched()} ${body}`;
      fragments.push(`fragment F${fragments.length} on ${on} ${body}`);
      return `...F${fragments.length - 1} ${switched()} ...F${fragments.length - 1} ${switched()}`;
    }
    const isLeaf = (field) => isLeafType(getNamedType(field.type));
    const field = pick(Object.values(type.getFields()).filter((each) => depth > 0 || isLeaf(each)));
    if (field.args.length > 0) {
      const given = pick(ARGUMENTS);
      return `find${ARGUMENTS.indexOf(given)}: find${given} ${switched()}`;
    }
    const alias = chance(0.3) ? `${ALIASES[field.name] ?? `other_${field.name}`}:` : '';
    const below = isLeaf(field) ? '' : selections(getNamedType(field.type), depth - 1);
    return `${alias} ${field.name} ${switched()} ${below}`;
  }

  function selections(type, depth) {
    return `{ ${Array.from({ length: pick([1, 2, 3, 5]) }, () => selection(type, depth)).join(' ')} }`;
  }

  const kind = chance(0.25) ? 'mutation' : 'query';
  const text = `${selections(schema.getRootType(kind), 3)} ${fragments.join(' ')}`;
  const used = Object.entries(VARIABLES).filter(([name]) => text.includes(name));
  return `${kind} ${used.length > 0 ? `(${used.map((pair) => pair.join(': '))})` : ''} ${text}`;
}

/** Those for `@skip` and `@include` are the same in each round, as they are for one plan. */
export function variablesFor(seed, round) {
  const [switches, { pick }] = [dice(`switches ${seed}`), dice(`variables ${seed} ${round}`)];
  const variables = {
    yes: switches.pick([undefined, true, false]),
    no: switches.chance(0.3),
    size: pick([undefined, null, 5]),
    filter: pick([undefined, null, {}, { not: { not: { size: null } }, all: { tags: 'b' } }]),
    pick: pick([undefined, { id: 4 }, { filter: { colour: 'GREEN' } }]),
    odd: pick([undefined, 'x', { deep: [1] }]),
  };
  return JSON.parse(JSON.stringify(variables));
}

const LEAVES = {
  ID: ['a', 7],
  String: ['', 'some "text"', 3],
  Int: [0, -4, 2 ** 31 - 1, '12'],
  Float: [0.5, 3],
  Boolean: [true, false, 1],
  Colour: ['RED'],
  Odd: ['long enough to count', { a: ['object', 'with', 'members'] }],
};
const MISFITS = [null, undefined, 1.5, 2 ** 31, NaN, 'nothing', true, {}, -Infinity, new Error('Given.')];

function later(ticks, make) {
  let promise = Promise.resolve();
  for (let tick = 0; tick < ticks; tick++) promise = promise.then();
  return promise.then(make);
}

/** A schema in which a third of the fields have resolvers. Each call of the project's code is noted in the context. */
export function schemaFor(seed) {
  const schema = buildSchema(SDL);
  const { chance } = dice(`schema ${seed}`);
  for (const name of ['Query', 'Mutation', 'Cat', 'Dog'])
    for (const field of Object.values(schema.getType(name).getFields()))
      if (chance(0.33)) field.resolve = (_, args, world, info) => world.called(args, info);
  for (const name of ['Cat', 'Dog'])
    if (chance(0.5))
      schema.getType(name).isTypeOf = (value, world, info) => world.told(info, value.is === name, [false]);
  const wrong = [null, 4, 'Query', 'Colour', 'Nope', schema.getType('Cat')];
  for (const name of ['Pet', 'Either'])
    if (chance(0.6))
      schema.getType(name).resolveType = (value, world, info) => world.told(info, value.is, wrong);
  Object.assign(schema.getType('Odd'), {
    serialize: (value) => (value === 'nothing' ? null : value === 'later' ? later(1, () => 'now') : value),
    parseValue: (value) => ({ parsed: value }),
  });
  return schema;
}

/** The context of one execution, and the source of its values. */
export function worldFor(schema, seed) {
  const [faults, waits] = [
    dice(`faults ${seed}`).pick([0, 0.03, 0.15]),
    dice(`waits ${seed}`).pick([0, 0.3]),
  ];
  const calls = [];

  function given(label, make, mustWait = false) {
    const { chance, pick } = dice(`given ${seed} ${label}`);
    const thrown =
      chance(faults) && pick([new Error(label), new GraphQLError('No.', { extensions: { a: 1 } }), 'text']);
    const settle = () => {
      if (thrown) throw thrown;
      return make();
    };
    if (!mustWait && !chance(waits)) return settle();
    const promise = later(pick([0, 1, 2, 5, 9]), settle);
    // Nobody reads the items of a list that is given up.
    promise.catch(() => {});
    return chance(0.2) ? { then: (...handlers) => promise.then(...handlers) } : promise;
  }

  function valueOf(wrapped, label) {
    const { chance, pick } = dice(`value ${seed} ${label}`);
    const type = getNullableType(wrapped);
    if (chance(faults)) return pick(MISFITS);
    if (type.name === 'Odd' && chance(faults + waits)) return waits > 0 && chance(0.5) ? 'later' : 'nothing';
    if (isLeafType(type)) return pick(LEAVES[type.name]);
    if (!isListType(type))
      return objectOf(isAbstractType(type) ? pick(schema.getPossibleTypes(type)) : type, label);
    // graphql-js leaves a rejection unhandled if an item that must not be null fails at once while another is pending.
    const mustWait = waits > 0 && isNonNullType(type.ofType);
    const items = Array.from({ length: pick([0, 1, 2, 3]) }, (_, at) => {
      try {
        return given(`${label}.${at}`, () => valueOf(type.ofType, `${label}.${at}`), mustWait);
      } catch (error) {
        return error;
      }
    });
    return pick([items, items, new Set(items), items.values()]);
  }

  function objectOf(type, label) {
    const { chance } = dice(`object ${seed} ${label}`);
    const object = Object.assign(chance(0.05) ? () => {} : {}, { is: type.name, label });
    if (chance(0.7)) object.__typename = type.name;
    for (const field of Object.values(type.getFields())) {
      const place = `${label}.${field.name}`;
      function method(args, context, info) {
        calls.push(`on ${this.label}`);
        return context.called(args, info);
      }
      const get = () => (calls.push(`read ${place}`), given(place, () => valueOf(field.type, place)));
      Object.defineProperty(object, field.name, chance(0.2) ? { value: method } : { get });
    }
    return object;
  }

  function note(args, info) {
    const {
      fieldNodes,
      returnType,
      parentType,
      operation,
      fragments,
      rootValue,
      schema: own,
      ...rest
    } = info;
    const nodes = [...fieldNodes, operation, ...Object.values(fragments)].map(({ loc }) => loc.start);
    const prototypes = [args, fragments, info.variableValues].map((each) => !!Object.getPrototypeOf(each));
    const types = `${returnType} ${parentType}`;
    calls.push(
      JSON.stringify([
        args,
        Object.keys(info),
        rest,
        nodes,
        types,
        rootValue.label,
        own === schema,
        prototypes,
      ]),
    );
    return responsePathAsArray(info.path).join('.');
  }

  return {
    calls,
    rootOf: (type) => objectOf(type, 'root'),
    called(args, info) {
      const label = note(args, info);
      return given(label, () => valueOf(info.returnType, label));
    },
    told(info, right, wrong) {
      const label = `${note({}, info)} ${right}`;
      const { chance, pick } = dice(`told ${seed} ${label}`);
      return given(label, () => (chance(faults) ? pick(wrong) : right));
    },
  };
}
