// What the manual says of finders, relations and rules, done on rows in memory. It shares no code with the server.
import { sortName } from './documents.js';
import { ROLES } from './world.js';

/** Where an answer has a cursor, whose text only the server knows. */
export class Cursor {
  constructor(
    readonly selection,
    readonly row,
    /** False if it may hold its row's key alone, and so serve only the parent that gave it. */
    readonly servesAnyParent,
  ) {}
}

const REFUSED = Symbol('refused');
const isGiven = (value) => value !== null && value !== undefined;
const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
const folded = (text) => text.toLowerCase();

/**
 * The data and the paths of the refusals that this viewer gets. `collation` lists texts in the database's order, and
 * `rowOfCursor` gives the row of a cursor in `variables`.
 */
export function answerOf(selections, { viewer, variables, collation, nullsAreLow, rowOfCursor }) {
  const refused = [];

  const hasRole = (held, wanted) =>
    !wanted || held.some((role) => ROLES.indexOf(role) >= ROLES.indexOf(wanted));

  /** A rule's path crosses hidden rows too. */
  function idsAt(path, row) {
    const ends = path.reduce((values, { name }) => values.flatMap((value) => value[name] ?? []), [row]);
    return ends.map((value) => String(value.id ?? value));
  }

  /** With no row, asks whether any could pass. */
  function passes(rule, row?) {
    if (!rule) return true;
    if (!viewer) return false;
    const { requires, owner, tenant, anyOf } = rule;
    const isMember = (id) => Object.hasOwn(viewer.tenants, id) && hasRole(viewer.tenants[id], requires);
    return (
      (tenant ? !row || idsAt(tenant, row).some(isMember) : hasRole(viewer.roles, requires)) &&
      (!owner || !row || idsAt(owner, row).includes(viewer.id)) &&
      (!anyOf || anyOf.some((branch) => passes(branch, row)))
    );
  }

  const isVisible = (entity, row?) => entity.rules.every((rule) => passes(rule, row));
  const related = (step, row) =>
    [row[step.name] ?? []].flat().filter((other) => isVisible(step.target, other));

  /** A caller's path crosses visible rows only. */
  function valuesAt([step, ...rest], row) {
    return rest.length > 0 ? related(step, row).flatMap((other) => valuesAt(rest, other)) : [row[step.name]];
  }

  function holds(operator, operand, member, row) {
    const value = member.target ? (related(member, row)[0]?.id ?? null) : row[member.name];
    if (operator === 'isNull') return (value === null) === operand;
    if (operator === 'ne') return value !== operand;
    if (value === null) return false;
    if (operator === 'eq') return value === operand;
    if (operator === 'in') return operand.includes(value);
    if (operator === 'contains') return folded(value).includes(folded(operand));
    if (operator === 'startsWith') return folded(value).startsWith(folded(operand));
    const order = compare(member.column.rank(value, collation), member.column.rank(operand, collation));
    return { lt: order < 0, lte: order <= 0, gt: order > 0, gte: order >= 0 }[operator];
  }

  /** The tests that a row must pass. The members that they use are added to `used`. */
  function testsOf(where, entity, used) {
    return Object.entries(where ?? {}).flatMap(([name, given]) => {
      if (given === null) return [];
      if (name === 'and') return given.flatMap((each) => testsOf(each, entity, used));
      if (name === 'or') {
        const branches = given.map((each) => testsOf(each, entity, used)).filter(({ length }) => length > 0);
        if (given.length > 0 && branches.length === 0) return [];
        return [(row) => branches.some((tests) => tests.every((test) => test(row)))];
      }
      const member = entity.members[name];
      const isStep =
        member.target && Object.keys(given).some((key) => !['eq', 'ne', 'in', 'isNull'].includes(key));
      const tests = isStep
        ? testsOf(given, member.target, used)
        : Object.entries(given).flatMap(([operator, operand]) =>
            operand === null
              ? []
              : (row) =>
                  row
                    ? holds(operator, operand, member, row)
                    : name === 'id' && holds(operator, operand, member, { id: null }),
          );
      if (tests.length === 0) return [];
      used.push(member);
      if (!isStep) return tests;
      // A to-one relation with no visible row is tested as `undefined`, of which only the key is known: it is null.
      const reached = (row) => (member.isMany ? related(member, row) : [related(member, row)[0]]);
      return [(row) => row && reached(row).some((other) => tests.every((test) => test(other)))];
    });
  }

  function comparatorOf(order, areNullsLow) {
    return (a, b) => {
      for (const { path, descending } of order) {
        const [x, y] = [a, b].map((row) => valuesAt(path, row)[0] ?? null);
        const { rank } = path.at(-1).column;
        const result =
          x === null || y === null
            ? ((x === null) - (y === null)) * (areNullsLow ? -1 : 1)
            : compare(rank(x, collation), rank(y, collation));
        if (result !== 0) return descending ? -result : result;
      }
      return 0;
    };
  }

  /** The rows that a field's arguments choose, and their order. */
  function find({ target, finder, order: ownOrder, gives }, candidates, args) {
    const used = [];
    const tests = [(row) => isVisible(target, row), ...testsOf(args.where, target, used)];
    for (const member of finder?.equalities.filter(({ name }) => isGiven(args[name])) ?? []) {
      used.push(member);
      tests.push((row) => holds('eq', args[member.name], member, row));
    }
    for (const word of args.search?.match(/\S+/g) ?? []) {
      used.push(...finder.search.flat());
      const hasWord = (text) => text !== null && folded(text).includes(folded(word));
      tests.push((row) => finder.search.some((path) => valuesAt(path, row).some(hasWord)));
    }
    const asked = (args.orderBy ?? []).map(({ field, direction }) => ({
      path: finder.sort.find((path) => sortName(path) === field),
      descending: direction === 'DESC',
    }));
    used.push(...asked.flatMap(({ path }) => path));
    if (!used.every(({ rule }) => passes(rule))) return REFUSED;

    const chosen = [asked, finder?.order, ownOrder].find((order) => order?.length > 0) ?? [];
    // A relation that is a plain list leaves the place of nulls to the database.
    const inOrder = comparatorOf(
      [...chosen, { path: [target.members.id] }],
      nullsAreLow && !finder && gives === 'list',
    );
    return {
      rows: candidates.filter((row) => tests.every((test) => test(row))).sort(inOrder),
      inOrder,
      isOrderOpen: chosen.every(({ path }) => path.every(({ isField, rule }) => isField && !rule)),
    };
  }

  function page(selection, { rows, inOrder, isOrderOpen }, { first, last, after, before }, path) {
    const { target, finder } = selection.member;
    const isBackward = isGiven(last) || (!isGiven(first) && isGiven(before) && !isGiven(after));
    const size = Math.min(first ?? last ?? 20, finder?.maxSize ?? 100);
    const within = rows.filter(
      (row) =>
        (!after || inOrder(row, rowOfCursor(after)) > 0) &&
        (!before || inOrder(row, rowOfCursor(before)) < 0),
    );
    const shown = isBackward ? within.slice(Math.max(0, within.length - size)) : within.slice(0, size);
    const cursor = (row) => (row ? new Cursor(selection, row, isOrderOpen || path.length === 1) : null);
    const pageInfo = {
      hasNextPage: isBackward ? isGiven(before) : within.length > size,
      hasPreviousPage: isBackward ? within.length > size : isGiven(after),
      startCursor: cursor(shown[0]),
      endCursor: cursor(shown.at(-1)),
    };
    return object(selection.selections, path, (part, path) => {
      if (part.name === 'totalCount') return rows.length;
      if (part.name === 'pageInfo') return object(part.selections, path, ({ name }) => pageInfo[name]);
      return shown.map((row, at) =>
        part.name === 'nodes'
          ? ofRow(target, row, part.selections, [...path, at])
          : object(part.selections, [...path, at], ({ name, selections }, path) =>
              name === 'cursor' ? cursor(row) : ofRow(target, row, selections, path),
            ),
      );
    });
  }

  function ofRows(selection, candidates, path) {
    const { target, finder, gives } = selection.member;
    const values = Object.entries(selection.args).map(([name, arg]) => [
      name,
      arg.variable ? variables[arg.variable] : arg.value,
    ]);
    const args = JSON.parse(JSON.stringify(Object.fromEntries(values)));
    const found = isVisible(target) ? find(selection.member, candidates, args) : REFUSED;
    if (found === REFUSED) return REFUSED;
    if (gives === 'connection') return page(selection, found, args, path);
    if (gives === 'one')
      return found.rows.length > 0 ? ofRow(target, found.rows[0], selection.selections, path) : null;
    const size = finder ? Math.min(args.first ?? args.limit ?? Infinity, finder.maxSize ?? 100) : Infinity;
    return found.rows
      .slice(0, size)
      .map((row, at) => ofRow(target, row, selection.selections, [...path, at]));
  }

  function ofRow(entity, row, selections, path) {
    return object(selections, path, (selection, path) => {
      const { name, member } = selection;
      if (name === '__typename') return entity.name;
      if (name === 'computed') return `${row.id} of ${row.owner}`;
      if (!passes(member.rule, row)) return REFUSED;
      if (member.column) return row[name];
      if (member.isMany) return ofRows(selection, row[name], path);
      if (!isVisible(member.target)) return REFUSED;
      if (row[name] === null) return null;
      if (!isVisible(member.target, row[name])) return REFUSED;
      return ofRow(member.target, row[name], selection.selections, path);
    });
  }

  function object(selections, path, valueOf) {
    const entries = selections.map((selection) => {
      const value = valueOf(selection, [...path, selection.key]);
      if (value === REFUSED) refused.push([...path, selection.key].join('.'));
      return [selection.key, value === REFUSED ? null : value];
    });
    return Object.fromEntries(entries);
  }

  const data = object(selections, [], (selection, path) =>
    ofRows(selection, selection.member.target.rows, path),
  );
  return { data, refused };
}
