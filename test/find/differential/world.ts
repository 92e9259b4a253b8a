// Generates entities, their rows, their rules and their finders as plain data, and writes them as a project would.
import { EntitySchema, Utils } from '@mikro-orm/core';
import { GraphQLScalarType } from 'graphql';
import { COLUMNS, ENUMS, EnumValue, KEYS, OWNERS } from './columns.js';

export function randomOf(seed) {
  let state = Math.imul(seed, 0x9e3779b9);
  function below(n) {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 15), state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) % n;
  }
  const between = (least, most) => least + below(most - least + 1);
  return {
    between,
    oneIn: (n) => below(n) === 0,
    pick: (items) => items[below(items.length)],
    times: (least, most, make) => Array.from({ length: between(least, most) }, make),
    /** Different items, in any order. */
    some(items, least, most) {
      const left = [...items];
      const length = Math.min(between(least, most), left.length);
      return Array.from({ length }, () => left.splice(below(left.length), 1)[0]);
    },
  };
}

export const ROLES = ['USER', 'MODERATOR', 'ADMIN'];

const RELATION_NAMES = [
  ['parent', 'children'],
  ['maker', 'made'],
  ['firstReader', 'read'],
  ['home', 'guests'],
  ['twin', 'twinOf'],
  ['likes', 'likedBy'],
];
const INVERSES = { 'm:1': '1:m', '1:1': '1:1', 'm:n': 'm:n' };

export const columnsOf = (entity) => Object.values(entity.members).filter(({ column }) => column);
export const relationsOf = (entity) => Object.values(entity.members).filter(({ target }) => target);
export const dotted = (path) => path.map(({ name }) => name).join('.');
const dependsOnRow = (rule) => rule && Boolean(rule.owner || rule.tenant || rule.anyOf?.some(dependsOnRow));

/**
 * An entity has `members`, `rules`, `rows` and `roots`, its fields of Query. A member is a column or a relation, and a
 * path is a list of members. A row holds other rows for its relations.
 */
export function worldOf(random) {
  const { between, oneIn, pick, some, times } = random;

  function entityNamed(name) {
    const key = pick(Object.values(KEYS));
    const members = { id: { name: 'id', column: key, isField: true } };
    for (const [name, column] of [...Object.entries(OWNERS), ...some(Object.entries(COLUMNS), 4, 7)])
      members[name] = { name, column, isNullable: oneIn(2), isField: !oneIn(8) };
    const rows = some(key.values, 5, 10).map((id) => ({ id }));
    for (const { name, column, isNullable } of Object.values(members).slice(1))
      for (const row of rows) row[name] = isNullable && oneIn(4) ? null : pick(column.values);
    return { name, members, rows };
  }
  const entities = ['Ant', 'Bee', 'Cat', 'Dog'].slice(0, between(2, 4)).map(entityNamed);

  function relate([name, inverseName], at) {
    const [from, to] = [entities[at % entities.length], pick(entities)];
    const kind = { twin: '1:1', likes: 'm:n' }[name] ?? pick(['m:1', 'm:1', 'm:1', 'm:n']);
    // Required relations lead only to earlier entities, so that the rows can be inserted.
    const isNullable = kind !== 'm:1' || entities.indexOf(to) >= entities.indexOf(from) || oneIn(3);
    const shared = { isField: true, isRef: oneIn(2) };
    const owning = { ...shared, name, kind, target: to, isMany: kind === 'm:n', isNullable, inverseName };
    const inverse = {
      ...shared,
      name: inverseName,
      kind: INVERSES[kind],
      target: from,
      isMany: kind !== '1:1',
      mappedBy: name,
    };
    [from.members[name], to.members[inverseName]] = [owning, inverse];

    const free = some(to.rows, 4, 10);
    const popular = some(to.rows, 2, 5);
    for (const row of from.rows) {
      if (kind === 'm:n') row[name] = some(to.rows, 0, 5);
      else if (isNullable && oneIn(5)) row[name] = null;
      else row[name] = kind === '1:1' ? (free.pop() ?? null) : pick(popular);
    }
    for (const row of to.rows) {
      const referring = from.rows.filter((other) => [other[name]].flat().includes(row));
      row[inverseName] = inverse.isMany ? referring : (referring[0] ?? null);
    }
  }
  some(RELATION_NAMES, 4, 6).forEach(relate);

  /** Up to two steps that `mayCross` accepts, and then a member that `mayEnd` does. */
  function pathFrom(entity, mayCross, mayEnd, steps = pick([0, 0, 1, 1, 2])) {
    const step = steps > 0 && pick(relationsOf(entity).filter(mayCross));
    if (!step) return [pick(Object.values(entity.members).filter(mayEnd))];
    return [step, ...pathFrom(step.target, mayCross, mayEnd, steps - 1)];
  }

  function ruleOn(entity, { byRow, depth = 1 }) {
    const path = (name) => {
      const mayEnd = oneIn(5)
        ? (member) => member.target || member.name === 'id'
        : (member) => member.name === name;
      return pathFrom(entity, () => true, mayEnd);
    };
    const requires = () => pick(ROLES);
    const forms = [() => ({}), () => ({ requires: requires() })];
    const owned = [() => ({ owner: path('owner') }), () => ({ tenant: path('tenant') })];
    if (byRow) forms.push(...owned, ...owned, () => ({ tenant: path('tenant'), requires: requires() }));
    const anyOf = () => ({ anyOf: times(2, 3, () => ruleOn(entity, { byRow, depth: 0 })) });
    return depth > 0 ? pick([...forms, anyOf, anyOf])() : pick(forms.slice(1))();
  }
  for (const entity of entities) {
    entity.rules = Array.from({ length: pick([0, 0, 1, 1, 1, 1, 2]) }, () => ruleOn(entity, { byRow: true }));
    for (const member of Object.values(entity.members).slice(1))
      if (member.isField && oneIn(7)) member.rule = ruleOn(entity, { byRow: oneIn(2) });
  }

  const isUsable = ({ rule }) => !dependsOnRow(rule);
  const isOrdered = (member) => isUsable(member) && member.column?.rank;
  const isComparable = (member) =>
    isOrdered(member) || (isUsable(member) && member.inverseName && !member.isMany);
  const distinct = (paths) => [...new Map(paths.map((path) => [dotted(path), path])).values()];
  const sortPaths = (entity, least, most) =>
    distinct(times(least, most, () => pathFrom(entity, (step) => isUsable(step) && !step.isMany, isOrdered)));
  const directed = (path) => ({ path, descending: oneIn(2) });

  function finderOf(entity, gives) {
    const filter = distinct(
      times(0, 7, () => pathFrom(entity, isUsable, (member) => member.isField && isComparable(member))),
    );
    const isText = (member) => isOrdered(member) && member.column.type === 'String';
    return {
      target: entity,
      gives,
      equalities: some(Object.values(entity.members).filter(isComparable), 0, 2),
      // A relation is compared by its key or stepped through, never both.
      filter: filter.filter((path) => !filter.some((other) => dotted(other).startsWith(`${dotted(path)}.`))),
      sort: sortPaths(entity, 0, 5),
      search: distinct(times(0, 4, () => pathFrom(entity, isUsable, isText)).filter((path) => path.at(-1))),
      order: sortPaths(entity, 0, 2).map(directed),
      maxSize: pick([undefined, 3, 6, 6]),
      declaredSize: gives === 'list' ? pick([undefined, 'first', 'limit']) : undefined,
    };
  }

  for (const entity of entities) {
    for (const relation of relationsOf(entity).filter(({ isMany }) => isMany)) {
      const ordered = columnsOf(relation.target).filter(({ column }) => column.rank && !column.property.lazy);
      relation.order = oneIn(3) ? [directed([pick(ordered)])] : [];
      relation.gives = pick(['list', 'connection']);
      if (!oneIn(3)) relation.finder = finderOf(relation.target, relation.gives);
    }
    const name = entity.name.toLowerCase();
    const root = (name, gives, finder?) => ({ name, gives, finder, target: entity, order: [] });
    const byKey = {
      target: entity,
      gives: 'one',
      equalities: [entity.members.id],
      filter: [],
      sort: [],
      search: [],
      order: [],
    };
    entity.roots = [
      root(name, 'one', byKey),
      root(`${name}List`, 'list', finderOf(entity, 'list')),
      root(`${name}Page`, 'connection', finderOf(entity, 'connection')),
      root(`${name}sByHand`, 'list'),
    ];
  }
  return entities;
}

export function viewerOf({ oneIn, pick, some }) {
  if (oneIn(12)) return undefined;
  const roles = () => (oneIn(6) ? [] : [pick([...ROLES, 'ADMIN', 'ADMIN'])]);
  const tenants = some(['1', '2', '7', '07', 'x', KEYS.uuid.values[0], '9007199254740993'], 0, 7);
  return {
    id: pick(['ann', 'ann', 'bob', 'bob', '1', '1', '01', KEYS.uuid.values[1]]),
    roles: roles(),
    tenants: Object.fromEntries(tenants.map((id) => [id, roles()])),
  };
}

/** A value as SDL or a document writes it. */
export function literal(value) {
  if (value instanceof EnumValue) return value.name;
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  if (value === null || typeof value !== 'object') return JSON.stringify(value);
  return `{ ${pairs(value).join(', ')} }`;
}

const pairs = (object) =>
  Object.entries(object).flatMap(([key, value]) => (value === undefined ? [] : `${key}: ${literal(value)}`));
export const bracketed = (items) => (items.length > 0 ? `(${items.join(', ')})` : '');
export const operandType = (member) => member.column?.type ?? 'ID';

function ruleArguments({ requires, owner, tenant, anyOf }) {
  return {
    requires: requires && new EnumValue(requires),
    owner: owner && dotted(owner),
    tenant: tenant && dotted(tenant),
    anyOf: anyOf?.map(ruleArguments),
  };
}

const authSdl = (rule) => (rule ? ` @auth${bracketed(pairs(ruleArguments(rule)))}` : '');

function fieldSdl({ name, column, isNullable, rule, target, gives, finder }) {
  // Whatever can be refused is nullable, so that one refusal does not hide the rest of an answer.
  if (column) return `${name}: ${column.type}${isNullable || rule ? '' : '!'}${authSdl(rule)}`;
  const type = { list: `[${target.name}!]`, connection: `${target.name}Connection` }[gives] ?? target.name;
  const paging = gives === 'connection' ? '(first: Int, after: String, last: Int, before: String)' : '';
  if (!finder) return `${name}${paging}: ${type}${authSdl(rule)}`;

  const declared = finder.equalities.map(
    (member) => `${member.name}: ${operandType(member)}${gives === 'one' ? '!' : ''}`,
  );
  if (finder.declaredSize) declared.push(`${finder.declaredSize}: Int`);
  const listed = (paths) => (paths.length > 0 ? paths.map(dotted) : undefined);
  const order = finder.order
    .map(({ path, descending }) => dotted(path) + (descending ? ' desc' : ''))
    .join(', ');
  const { filter, sort, search, maxSize } = finder;
  const given = {
    filter: listed(filter),
    sort: listed(sort),
    search: listed(search),
    order: order || undefined,
    maxSize,
  };
  return `${name}${bracketed(declared)}: ${type} @find${bracketed(pairs(given))}${authSdl(rule)}`;
}

function typeSdl({ name, members, rules: [rule, second] }) {
  const fields = Object.values(members).filter(({ isField }) => isField);
  const extension = second ? `\nextend type ${name}${authSdl(second)}` : '';
  return `type ${name}${authSdl(rule)} {\n  ${fields.map(fieldSdl).join('\n  ')}\n  computed: String\n}${extension}`;
}

function propertyOf({ name, column, kind, target, isMany, isNullable, isRef, inverseName, mappedBy, order }) {
  if (name === 'id') return { ...column.property, primary: true, autoincrement: false };
  if (column) return { ...column.property, nullable: isNullable };
  const side = mappedBy ? { mappedBy } : { owner: true, inversedBy: inverseName };
  if (!isMany) return { kind, entity: target.name, ...side, ref: isRef, nullable: isNullable ?? true };
  const orderBy = order.map(({ path, descending }) => ({ [dotted(path)]: descending ? 'desc' : 'asc' }))[0];
  return { kind, entity: target.name, ...side, orderBy };
}

/** Optional links come last, since MikroORM cannot order every cycle of inserts. */
async function insertRows(entities, em) {
  const made = new Map();
  const owned = (entity) => relationsOf(entity).filter(({ inverseName }) => inverseName);
  for (const entity of entities) {
    for (const row of entity.rows) {
      const held = ({ name, column }) => [name, row[name] === null ? null : column.held(row[name])];
      const links = owned(entity).flatMap(({ name, isNullable }) =>
        isNullable ? [] : [[name, made.get(row[name])]],
      );
      made.set(row, em.create(entity.name, Object.fromEntries([...columnsOf(entity).map(held), ...links])));
    }
    await em.flush();
  }
  for (const entity of entities) {
    for (const { name, isMany } of owned(entity).filter(({ isNullable }) => isNullable)) {
      for (const row of entity.rows) {
        if (isMany) made.get(row)[name].set(row[name].map((other) => made.get(other)));
        else if (row[name]) made.get(row)[name] = made.get(row[name]);
      }
    }
  }
}

/** The configuration of a project with these entities. */
export function projectOf(entities) {
  const scalars = { Long: { serialize: String }, Day: {}, Length: {}, Json: {} };
  const each = (make) => Object.fromEntries(entities.map(make));
  const computed = (row) => (Utils.isEntity(row) ? `${row.id} of ${row.owner}` : 'not an entity');
  return {
    typeDefs: [
      `type Query {\n  ${entities.flatMap(({ roots }) => roots.map(fieldSdl)).join('\n  ')}\n}`,
      ...entities.map(typeSdl),
      ...Object.keys(scalars).map((name) => `scalar ${name}`),
      ...Object.entries(ENUMS).map(([name, values]) => `enum ${name} { ${Object.keys(values).join(' ')} }`),
    ].join('\n'),
    resolvers: {
      ...ENUMS,
      ...Object.fromEntries(
        Object.entries(scalars).map(([name, own]) => [name, new GraphQLScalarType({ name, ...own })]),
      ),
      ...each(({ name }) => [name, { computed }]),
      Query: each(({ name, roots }) => [
        roots.at(-1).name,
        (_, __, { em }) => em.find(name, {}, { orderBy: { id: 'asc' } }),
      ]),
    },
    entities: entities.map(({ name, members }) => {
      const properties = Object.values(members).map((member) => [member.name, propertyOf(member)]);
      return new EntitySchema({ name, properties: Object.fromEntries(properties) });
    }),
    seed: ({ em }) => insertRows(entities, em),
    auth: { default: 'public' },
    limits: { maxCost: 1e12 },
  };
}
