// The sorts of column that a generated entity may have. Values are written as a caller sees them.
import { Type } from '@mikro-orm/core';

/** Stands bare in a document, and as a string in variables and results. */
export class EnumValue {
  constructor(readonly name) {}
  toJSON() {
    return this.name;
  }
}

/** Holds "12 m" as the integer 12. */
class Metres extends Type {
  convertToDatabaseValue(value) {
    return typeof value === 'string' ? parseInt(value) : value;
  }
  convertToJSValue(value) {
    return typeof value === 'number' ? `${value} m` : value;
  }
  getColumnType() {
    return 'integer';
  }
}

export const ENUMS = {
  Genre: { DRAMA: 'play', POEM: 'lyric', TALE: 'story' },
  Level: { HIGH: 2, LOW: 0, MID: 1 },
};

const WORDS = [
  '',
  'sea',
  'Sea wall',
  'SEAL',
  'été',
  'Été sec',
  'жук',
  'Жук sea',
  '100%',
  'a_b',
  'axb',
  'a\\b',
];
const MARKS = ["it's", 'why?', '$1', ':name', '"q"', 'null', '7', '😀'];
const NAMES = ['ann', 'bob', '1', '2', '07', 'x', 'Ann', "o'k", 'a,b', 'é', 'z z', '?'];
const UUIDS = [...'a1f05c93e27b'].map(
  (digit, at) => `${digit.repeat(8)}-0000-4000-8000-00000000000${at % 10}`,
);
const BIG = ['1', '2', '10', '4294967297', '9007199254740991', '9007199254740992', '9007199254740993'];

/** Parts of texts, to search for. */
export const PIECES = [
  'sea',
  'SEA',
  'e',
  'É',
  'é',
  'ж',
  'ЖУК',
  '%',
  '_',
  'a_b',
  '\\',
  "'",
  '?',
  '$1',
  'A',
  '7',
];
/** Every text whose order matters, so that the test can ask the database for its collation. */
export const TEXTS = [...WORDS, ...MARKS, ...NAMES, ...Object.values(ENUMS.Genre)];

const EQUAL = ['eq', 'ne', 'isNull'];
const LISTED = [...EQUAL, 'in'];
const RANGED = [...LISTED, 'lt', 'lte', 'gt', 'gte'];
const OPERATORS = {
  Boolean: EQUAL,
  ID: LISTED,
  Genre: LISTED,
  Level: LISTED,
  String: [...RANGED, 'contains', 'startsWith'],
};

const same = (value) => value;
const collated = (value, collation) => collation.indexOf(value);

/**
 * `rank` gives what a value is ordered by, `held` what an entity holds for it, and `misfits` are operands that the
 * column cannot hold. A column with no `rank` is only selected.
 */
function column(type, property, values, more = {}) {
  return {
    type,
    property,
    values,
    operators: OPERATORS[type] ?? RANGED,
    rank: same,
    held: same,
    misfits: [],
    ...more,
  };
}

function enumeration(type, rank) {
  const held = (name) => ENUMS[type][name];
  const property = {
    enum: true,
    type: typeof Object.values(ENUMS[type])[0],
    items: Object.values(ENUMS[type]),
  };
  return column(type, property, Object.keys(ENUMS[type]), {
    held,
    rank: (name, collation) => rank(held(name), collation),
  });
}

export const KEYS = {
  integer: column(
    'ID',
    { type: 'integer' },
    ['1', '2', '3', '7', '9', '10', '11', '20', '100', '2147483647'],
    {
      rank: Number,
      held: Number,
      misfits: ['abc', '07', '1.5', '99999999999', ''],
    },
  ),
  bigint: column('ID', { type: 'bigint' }, [...BIG, '3', '100', '9223372036854775807'], {
    rank: BigInt,
    held: BigInt,
    misfits: ['abc', '9223372036854775808'],
  }),
  text: column('ID', { type: 'text' }, NAMES, { rank: collated }),
  uuid: column('ID', { type: 'uuid' }, UUIDS, { misfits: ['abc', '1'] }),
};

/** Every entity has these two, for its rules. */
export const OWNERS = {
  owner: column('String', { type: 'string' }, ['ann', 'bob', '1'], { rank: collated }),
  tenant: column('Int', { type: 'integer' }, [1, 2, 7]),
};

export const COLUMNS = {
  title: column('String', { type: 'string' }, WORDS, { rank: collated }),
  remark: column('String', { type: 'text', fieldName: 'Order' }, [...WORDS, ...MARKS], { rank: collated }),
  essay: column('String', { type: 'text', lazy: true }, WORDS, { rank: collated }),
  priceCents: column('Int', { type: 'integer' }, [-5, 0, 1, 2, 10, 2147483647]),
  group: column('Int', { type: 'smallint' }, [0, 1, 2], { misfits: [70000] }),
  views: column('Long', { type: 'bigint' }, [...BIG, '-9007199254740993'], { rank: BigInt, held: BigInt }),
  ratio: column('Float', { type: 'double' }, [-1.5, 0, 0.1, 0.30000000000000004, 0.3, 2, 1e21]),
  amount: column('Float', { type: 'decimal', precision: 10, scale: 2 }, [-0.5, 0, 1.25, 9, 10.1], {
    held: String,
  }),
  isOpen: column('Boolean', { type: 'boolean' }, [true, false], { rank: Number }),
  seenAt: column(
    'DateTime',
    { type: 'datetime', length: 3 },
    [
      '1969-12-31T23:59:59.000Z',
      '2024-02-29T12:00:00.000Z',
      '2024-02-29T12:00:00.001Z',
      '2038-06-01T00:00:00.000Z',
    ],
    { held: (text) => new Date(text) },
  ),
  day: column('Day', { type: 'date' }, ['1999-12-31', '2024-02-29', '2024-03-01'], {
    misfits: ['2023-02-30'],
  }),
  genre: enumeration('Genre', collated),
  level: enumeration('Level', same),
  token: KEYS.uuid,
  span: column('Length', { type: Metres }, ['2 m', '10 m', '33 m'], { rank: (text) => parseInt(text) }),
  extra: column('Json', { type: 'json' }, [{ a: [1, null] }, [1, 'é'], { b: { c: '?' } }], {
    rank: undefined,
  }),
  labels: column('[String!]', { type: 'string[]' }, [[], ['a'], ['b', 'é c']], { rank: undefined }),
};
