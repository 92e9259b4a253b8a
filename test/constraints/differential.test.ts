// Holds @constraint to the verdicts of graphql-constraint-directive's query validation. TEST_SEEDS=300 runs more.
import { describe, expect, test } from '@jest/globals';
import { buildSchema, parse } from 'graphql';
import { constraintDirectiveTypeDefs, validateQuery } from 'graphql-constraint-directive';
import { start } from '../support/server.js';

const SEEDS = Number(process.env.TEST_SEEDS ?? 8);
const CALLS = 150;

const TEXTS = [
  ...[
    '',
    ' ',
    'a',
    'ab',
    'ba',
    'abc',
    'abcab',
    'AB',
    '12',
    'a\nb',
    'é',
    '😀',
    '😀😀',
    'a😀b',
    '❤️',
    '❤️❤️',
    '🏳️',
    '\ufe0f\ufe0f',
  ],
  ...['YWJj', 'YWI=', 'YWI', '2024-02-29', '2024-13-01', '2024-02-29T10:00:00Z', '2024-02-29T10:00'],
  ...['a@b.co', 'a@b', '10.0.0.1', '256.0.0.1', '::1', 'ab.co', 'https://ab.co/c', 'http://localhost'],
  ...['123e4567-e89b-42d3-a456-426614174000', '123e4567e89b42d3a456426614174000'],
];
const PARTS = ['a', 'b', 'ab', '.', '😀'];
const CHOICES = {
  text: {
    minLength: [0, 1, 2],
    maxLength: [2, 3, 10, 36],
    startsWith: PARTS,
    endsWith: PARTS,
    contains: PARTS,
    notContains: PARTS,
    pattern: ['^[a-z]*$', '\\d', 'b$', '^.{1,2}$', '^\\S'],
    format: ['byte', 'date', 'date-time', 'email', 'ipv4', 'ipv6', 'uri', 'uuid'],
  },
  number: {
    min: [-2, 0, 0.5],
    exclusiveMin: [-2, 0, 0.5],
    max: [1, 2.5, 6],
    exclusiveMax: [1, 2.5, 6],
    multipleOf: [0.1, 0.25, 2, 3],
  },
  list: { minItems: [0, 1, 2], maxItems: [2, 3] },
};
const INTS = [-6, -2, 0, 1, 2, 3, 6, 7];
const VALUES = {
  String: TEXTS,
  ID: [...TEXTS, 12],
  Int: INTS,
  Float: [...INTS, 0.1 + 0.2, 0.25, 0.3, 0.5, 2.5],
};

function generator(seed) {
  let state = seed * 2654435761;
  const next = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  const pick = (items) => items[Math.floor(next() * items.length)];
  const some = (choices, chance) =>
    Object.entries(choices).flatMap(([name, limits]) => (next() < chance ? [[name, pick(limits)]] : []));

  function input(name, objects) {
    const named = pick([...Object.keys(VALUES), ...objects]);
    const isList = next() < 0.35;
    const isText = named === 'String' || named === 'ID';
    const limits = Object.fromEntries([
      ...(named in VALUES ? some(isText ? CHOICES.text : CHOICES.number, isText ? 0.16 : 0.3) : []),
      ...(isList ? some(CHOICES.list, 0.3) : []),
    ]);
    const mark = () => (named in VALUES && next() < 0.3 ? '!' : '');
    const type = (isList ? `[${named}${mark()}]` : named) + mark();
    const args = Object.entries(limits).map(([key, limit]) => `${key}: ${JSON.stringify(limit)}`);
    const sdl = `${name}: ${type}${args.length > 0 ? ` @constraint(${args.join(', ')})` : ''}`;
    return { name, named, isList, type, limits, sdl };
  }

  const inputs = (most, objects) =>
    ['a', 'b', 'c'].slice(0, 1 + next() * most).map((name) => input(name, objects));
  const types = { A: inputs(3, ['A', 'B']), B: inputs(3, ['A', 'C']), C: inputs(2, []) };
  const fields = Array.from({ length: 14 }, () => inputs(2, Object.keys(types)));
  const listed = (each) => each.map(({ sdl }) => sdl).join(' ');
  const fieldsSdl = fields.map((args, at) => `f${at}(${listed(args)}): Int`).join('\n');
  const sdl = [
    ...Object.entries(types).map(([name, each]) => `input ${name} { ${listed(each)} }`),
    `type Query { self: Query ${fieldsSdl} }`,
  ].join('\n');

  // It keeps clear of the library's faults, which the second test lists.
  function itemOf({ named, limits }, depth) {
    if (named in types) return membersOf(types[named], depth + 1);
    return pick(VALUES[named].filter((value) => !(limits.multipleOf && value < 0)));
  }
  function valueOf(input, depth) {
    if (!input.type.endsWith('!') && (depth > 2 || next() < 0.15)) return pick([null, undefined]);
    if (!input.isList || next() < 0.1) return itemOf(input, depth);
    const mayBeNull = input.named in VALUES && !input.type.includes('!]') && !input.limits.pattern;
    return Array.from({ length: pick([0, 1, 1, 2, 3, 4]) }, () =>
      mayBeNull && next() < 0.1 ? null : itemOf(input, depth),
    );
  }
  const membersOf = (each, depth) => Object.fromEntries(each.map((one) => [one.name, valueOf(one, depth)]));

  function call() {
    const declared = [];
    const variables = {};
    // Any part of a literal may be a variable, which may have a default, or be left unset.
    function literal(value, type, named, isConstant) {
      if (!isConstant && next() < 0.25) {
        const at = declared.push('') - 1;
        const asDefault = value !== undefined && next() < 0.2;
        declared[at] = `$v${at}: ${type}${asDefault ? ` = ${literal(value, type, named, true)}` : ''}`;
        if (!asDefault) variables[`v${at}`] = value;
        return `$v${at}`;
      }
      if (Array.isArray(value))
        return `[${value.map((item) => literal(item, /\[(.*)\]/.exec(type)[1], named, isConstant))}]`;
      return value && named in types
        ? `{${members(types[named], value, isConstant)}}`
        : JSON.stringify(value);
    }
    const members = (each, values, isConstant) =>
      each
        .map(({ name, type, named }) => [name, literal(values[name], type, named, isConstant)])
        .flatMap(([name, text]) => (text === undefined ? [] : `${name}: ${text}`))
        .join(', ');
    const at = Math.floor(next() * fields.length);
    const args = members(fields[at], membersOf(fields[at], 0), false);
    const field = `f${at}${args && `(${args})`}`;
    const selection = pick([field, `self { ${field} }`, `... on Query { x: ${field} }`]);
    const query = `query ${declared.length > 0 ? `(${declared.join(', ')})` : ''} { ${selection} }`;
    return { query, variables: JSON.parse(JSON.stringify(variables)) };
  }
  return { sdl, call };
}

async function judges(sdl) {
  const server = await start({
    typeDefs: [sdl, 'extend type Query @public'],
    resolvers: sdl.includes('self:') ? { Query: { self: () => ({}) } } : {},
  });
  const schema = buildSchema(`${constraintDirectiveTypeDefs} ${sdl}`);
  return async (query, variables = {}) => {
    const { errors = [] } = await server.execute(query, { variables });
    expect(errors.filter(({ extensions }) => extensions.reason !== 'CONSTRAINT')).toEqual([]);
    const ours = errors.flatMap(({ extensions }) =>
      extensions.violations.map(({ constraint }) => constraint),
    );
    return { ours, theirs: validateQuery(schema, parse(query), variables) };
  };
}

describe('@constraint and graphql-constraint-directive', () => {
  test(
    'give the same verdicts on generated schemas and inputs',
    async () => {
      const broken = new Set();
      let accepted = 0;
      for (let seed = 1; seed <= SEEDS; seed++) {
        const { sdl, call } = generator(seed);
        const judge = await judges(sdl);
        for (let count = 0; count < CALLS; count++) {
          const { query, variables } = call();
          const { ours, theirs } = await judge(query, variables);
          // The library goes on to the items of a list whose size is wrong.
          const measure = (faults) =>
            ours.some((name) => name.endsWith('Items')) ? faults.length > 0 : faults.length;
          const asked = { seed, sdl, query, variables };
          expect({ ...asked, faults: measure(ours) }).toEqual({ ...asked, faults: measure(theirs) });
          for (const name of ours) broken.add(name);
          if (ours.length === 0) accepted++;
        }
      }
      expect([...broken].sort()).toEqual(Object.values(CHOICES).flatMap(Object.keys).sort());
      expect(accepted / (SEEDS * CALLS)).toBeGreaterThan(0.25);
    },
    SEEDS * 10_000,
  );

  test('agree on each format and length, for each sample', async () => {
    const limits = [
      ...CHOICES.text.format.map((name) => `format: "${name}"`),
      ...[1, 2, 3].flatMap((size) => [`minLength: ${size}`, `maxLength: ${size}`]),
    ];
    const fields = limits.map((limit, at) => `f${at}(x: String @constraint(${limit})): Int`);
    const judge = await judges(`type Query { ${fields.join(' ')} }`);
    for (const [at, limit] of limits.entries()) {
      const verdicts = new Set();
      for (const text of TEXTS) {
        const { ours, theirs } = await judge(`query ($x: String) { f${at}(x: $x) }`, { x: text });
        expect([limit, text, ours.length]).toEqual([limit, text, theirs.length]);
        verdicts.add(ours.length);
      }
      expect([limit, verdicts.size]).toEqual([limit, 2]);
    }
  });

  test('differ where the manual says', async () => {
    const judge = await judges(`
      input Inner { n: Int @constraint(min: 1) }
      extend input Inner { added: Int @constraint(min: 1) }
      type Query {
        empty(text: String @constraint(maxLength: 0), list: [Int] @constraint(maxItems: 0)): Int
        any(list: [ID] @constraint(minLength: 0)): Int
        even(n: Int @constraint(multipleOf: 2)): Int
        price(n: Float @constraint(multipleOf: 0.01)): Int
        words(list: [String] @constraint(pattern: "^[a-z]+$")): Int
        one(inner: Inner): Int
 grid(inners: [[Inner]], texts: [[String]] @constraint(maxLength: 1)): Int
      }`);
    const verdicts = async (selection) => {
      const { ours, theirs } = await judge(`{ ${selection} }`);
      return [selection, ours.length === 0, theirs.length === 0];
    };
    const stricter = [
      ...['empty(text: "a")', 'empty(list: [1])', 'even(n: -3)', 'words(list: [null])'],
      ...['grid(inners: [[{ n: 0 }]])', 'one(inner: { added: 0 })', '__typename even(n: 3)'],
    ];
    for (const selection of stricter) expect(await verdicts(selection)).toEqual([selection, false, true]);
    for (const selection of ['price(n: 19.99)', 'grid(texts: [["a"]])', 'even(n: 3) @skip(if: true) empty'])
      expect(await verdicts(selection)).toEqual([selection, true, false]);
    expect(await verdicts('any(list: [null])')).toEqual(['any(list: [null])', true, true]);
    for (const selection of ['price(n: 19.995)', 'grid(texts: [["ab"]])'])
      expect(await verdicts(selection)).toEqual([selection, false, false]);
  });
});
