// Generates documents. Each is a tree of selections for the model, and a text that says the same in a roundabout way.
import { ENUMS, EnumValue, PIECES } from './columns.js';
import { bracketed, columnsOf, literal, operandType, relationsOf } from './world.js';

const capital = (name) => name[0].toUpperCase() + name.slice(1);
export const sortName = (path) =>
  path.map(({ name }) => name.replace(/[A-Z]/g, '_$&').toUpperCase()).join('_');

/**
 * A selection has a `key`, a `name`, and perhaps a `member` of the world, `args` and `selections`. An argument has a
 * fixed `value` or a `variable`, which `variables()` draws anew for each run, so that one plan meets many filters.
 */
export function documentOf(entities, random) {
  const { between, oneIn, pick, some, times } = random;
  const declared = new Map();
  const connections = [];
  const fragments = [];
  let names = 0;
  const hasDirectives = oneIn(3);

  function operand(member, entity, mayMisfit = true) {
    const column = member.column ?? member.target.members.id.column;
    if (mayMisfit && column.misfits.length > 0 && oneIn(6)) return pick(column.misfits);
    const stored = pick(entity.rows)[member.name];
    const value = (oneIn(4) ? undefined : member.target ? stored?.id : stored) ?? pick(column.values);
    return column.type in ENUMS ? new EnumValue(value) : value;
  }

  function comparison(member, entity) {
    const { operators } = member.column ?? member.target.members.id.column;
    const operandOf = (operator) => {
      if (operator === 'isNull') return oneIn(3);
      if (operator === 'in') return times(0, 5, () => operand(member, entity));
      if (operator === 'contains' || operator === 'startsWith') return pick(PIECES);
      return operand(member, entity, operator === 'eq' || operator === 'ne');
    };
    const ignored = oneIn(6) ? { [pick(operators)]: null } : {};
    const chosen = some(operators, 1, oneIn(5) ? 2 : 1);
    return { ...ignored, ...Object.fromEntries(chosen.map((operator) => [operator, operandOf(operator)])) };
  }

  /** Holds at least one condition, and perhaps members that say nothing. */
  function where(paths, entity, depth = 2) {
    const blank = oneIn(5)
      ? pick([{ and: [] }, { or: null }, { [pick(paths)[0].name]: pick([null, {}]) }])
      : {};
    const parts = times(1, oneIn(4) ? 2 : 1, () => {
      const list = (least, most) => times(least, most, () => where(paths, entity, depth - 1));
      if (depth > 0 && oneIn(3)) return oneIn(4) ? { and: list(1, 2) } : { or: list(oneIn(8) ? 0 : 2, 3) };
      const [step] = pick(paths);
      const below = paths.filter((path) => path[0] === step && path.length > 1).map((path) => path.slice(1));
      return {
        [step.name]: below.length > 0 ? where(below, step.target, depth - 1) : comparison(step, entity),
      };
    });
    return Object.assign({}, blank, ...parts);
  }

  function variable(type, draw) {
    const name = `v${names++}`;
    declared.set(name, { type, draw });
    return { variable: name };
  }

  function argumentsOf(parent, { name, finder, gives }) {
    const args = {};
    const required = (name, type, draw) => (args[name] = oneIn(3) ? { value: draw() } : variable(type, draw));
    const optional = (odds, name, type, draw) =>
      oneIn(odds) && required(name, type, () => (oneIn(6) ? null : draw()));
    if (gives === 'connection') {
      for (const name of ['first', 'last']) args[name] = variable('Int', () => undefined);
      for (const name of ['after', 'before']) args[name] = variable('String', () => undefined);
    }
    if (!finder) return args;

    const { target, equalities, filter, sort, search, declaredSize } = finder;
    for (const member of equalities) {
      if (gives === 'one') required(member.name, 'ID!', () => operand(member, target));
      else optional(5, member.name, operandType(member), () => operand(member, target));
    }
    const inputs = parent + capital(name);
    const direction = () => (oneIn(4) ? undefined : new EnumValue(pick(['ASC', 'DESC'])));
    const sorted = () => ({ field: new EnumValue(sortName(pick(sort))), direction: direction() });
    const words = () =>
      times(oneIn(8) ? 0 : 1, oneIn(4) ? 2 : 1, () => pick(PIECES)).join(pick([' ', ' \t']));
    if (filter.length > 0) optional(oneIn(2) ? 1 : 3, 'where', `${inputs}Where`, () => where(filter, target));
    if (sort.length > 0)
      optional(oneIn(2) ? 1 : 3, 'orderBy', `[${inputs}OrderBy!]`, () => times(0, 3, sorted));
    if (search.length > 0) optional(4, 'search', 'String', words);
    if (gives === 'list') optional(3, declaredSize ?? 'first', 'Int', () => between(0, 8));
    return args;
  }

  const named = (name, selections?) => ({ key: oneIn(5) ? `k${names++}` : name, name, selections });
  const distinct = (selections) => [...new Map(selections.map((each) => [each.key, each])).values()];

  function ofRow(entity, depth) {
    const columns = some(
      columnsOf(entity).filter(({ isField }) => isField),
      1,
      4,
    );
    const relations = depth > 0 ? times(0, 2, () => pick(relationsOf(entity))) : [];
    return distinct([
      ...[entity.members.id]
        .filter(() => !oneIn(3))
        .concat(columns)
        .map((member) => ({ ...named(member.name), member })),
      ...relations.map((member) => leadingTo(entity.name, member, depth - 1)),
      ...(oneIn(8) ? [named('__typename')] : []),
      ...(oneIn(20) ? [named('computed')] : []),
    ]);
  }

  function ofConnection(entity, depth) {
    const parts = [
      () => named('nodes', ofRow(entity, depth)),
      () => named('edges', [named('cursor'), ...(oneIn(5) ? [] : [named('node', ofRow(entity, depth))])]),
      () => named('totalCount'),
      () =>
        named(
          'pageInfo',
          some(['hasNextPage', 'hasPreviousPage', 'startCursor', 'endCursor'], 2, 4).map((name) =>
            named(name),
          ),
        ),
    ];
    return some(parts, 1, 4).map((make) => make());
  }

  function leadingTo(parent, member, depth) {
    const isConnection = member.gives === 'connection';
    const selections = (isConnection ? ofConnection : ofRow)(member.target, depth);
    const selection = { ...named(member.name, selections), member, args: argumentsOf(parent, member) };
    if (isConnection) connections.push(selection);
    return selection;
  }

  const used = new Set();
  const use = (name) => (used.add(name), `$${name}`);
  declared.set('yes', { type: 'Boolean!', draw: () => true });

  /** `type` is undefined inside a connection, where a fragment has no condition. */
  function write(selections, type, nodeType?) {
    const texts = selections.map(({ key, name, member, args = {}, selections: below }) => {
      const given = Object.entries(args).map(
        ([name, arg]) => `${name}: ${arg.variable ? use(arg.variable) : literal(arg.value)}`,
      );
      const head = `${key === name ? '' : `${key}: `}${name}${bracketed(given)}`;
      if (!below)
        return hasDirectives && oneIn(15) ? `${head} s${names++}: ${name} @skip(if: ${use('yes')})` : head;
      const rowType = member?.target.name ?? nodeType;
      const holdsRows = member ? member.gives !== 'connection' : name === 'nodes' || name === 'node';
      // A field may be written twice, each time with a part of its selections.
      const halves = below.length > 1 && oneIn(5) ? [below.slice(0, 1), below.slice(1)] : [below];
      return halves
        .map((half) => `${head} { ${write(half, holdsRows ? rowType : undefined, rowType)} }`)
        .join(' ');
    });
    const disguised = (text) => {
      if (!oneIn(6)) return text;
      if (!type || oneIn(3)) return `... ${hasDirectives ? `@include(if: ${use('yes')}) ` : ''}{ ${text} }`;
      if (oneIn(2)) return `... on ${type} { ${text} }`;
      return `...F${fragments.push(`fragment F${fragments.length + 1} on ${type} { ${text} }`)}`;
    };
    return texts.map(disguised).join(' ');
  }

  const selections = distinct(
    times(1, 2, () => leadingTo('Query', pick(pick(entities).roots), between(1, 3))),
  );
  const body = write(selections, 'Query');
  const definitions = [...used].map((name) => `$${name}: ${declared.get(name).type}`);
  return {
    selections,
    text: [`query ${bracketed(definitions)} { ${body} }`, ...fragments].join('\n'),

    variables: () =>
      JSON.parse(
        JSON.stringify(Object.fromEntries([...used].map((name) => [name, declared.get(name).draw()]))),
      ),

    /** The same variables, for some page of each connection. `cursorsOf` gives those that a selection has shown. */
    paged(variables, cursorsOf) {
      const paged = { ...variables };
      for (const selection of connections.filter(({ args }) => used.has(args.first.variable))) {
        const cursors = cursorsOf(selection);
        const bounds =
          cursors.length > 0 ? pick([['after'], ['after'], ['before'], ['before'], ['after', 'before']]) : [];
        const given = Object.fromEntries(bounds.map((name) => [name, pick(cursors)]));
        if (!oneIn(4)) given[pick(['first', 'last'])] = oneIn(12) ? 0 : between(1, 7);
        for (const name of ['first', 'last', 'after', 'before'])
          paged[selection.args[name].variable] = given[name];
      }
      return paged;
    },
  };
}
