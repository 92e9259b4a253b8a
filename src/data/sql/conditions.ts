// Reads from a statement's text which rows of a table can matter to it. What it does not know in full narrows nothing.
import type { TableUse } from './tables.js';
import { words, type Token } from './tokens.js';

export type Value =
  | { readonly text: string; readonly isQuoted: boolean }
  | { readonly parameter: number; readonly isList: boolean };

/** A column holds one of some values. `path` is its name, or the `hop`s that lead to it in another table. */
export interface Among {
  readonly kind: 'among';
  readonly path: string;
  readonly values: readonly Value[];
  readonly isCast: boolean;
}

/** True of each row that matters, and perhaps of others. */
export type Condition = Among | { readonly kind: 'all' | 'any'; readonly of: readonly Condition[] };

const EVERY_ROW: Condition = { kind: 'all', of: [] };
const NO_ROW: Condition = { kind: 'any', of: [] };

/** The alias of each subquery of a row filter. None refers to an outer one, so they do not clash. */
export const RULE_STEP = 'rule_step';

/** The start of a path that goes from `column` to the row of `table` whose `key` it holds. */
export function hop(column: string, schema: string | undefined, table: string, key: string): string {
  return `${column}>${schema ?? ''}.${table}.${key}>`.toLowerCase();
}

type Tokens = readonly Token[];

const ENDS = words('; , on join where group having order limit union except intersect returning');
const JOIN_KINDS = words('left inner cross natural outer');
const DEEPEST = 20;

const depthOf = ({ text }: Token): number =>
  text === '(' || text === '[' ? 1 : text === ')' || text === ']' ? -1 : 0;

/** The parts between the separators that are outside all brackets. */
export function split(tokens: Tokens, separator: string): Tokens[] {
  const parts: Token[][] = [[]];
  let [depth, isBetween] = [0, false];
  for (const token of tokens) {
    depth += depthOf(token);
    const isOwn = depth === 0 && token.text === separator;
    if (isOwn && !(isBetween && separator === 'and')) parts.push([]);
    else parts.at(-1)?.push(token);
    if (depth === 0 && (token.text === 'between' || token.text === 'and')) isBetween = token.text !== 'and';
  }
  return parts;
}

/** What is inside the parentheses, if one pair holds all of it. */
export function inside(tokens: Tokens): Tokens | undefined {
  if (tokens[0]?.text !== '(') return undefined;
  let depth = 0;
  const end = tokens.findIndex((token) => (depth += depthOf(token)) === 0);
  return end === tokens.length - 1 ? tokens.slice(1, -1) : undefined;
}

function clauseAt(tokens: Tokens, start: number): Tokens {
  let [end, depth] = [start, 0];
  for (let token; (token = tokens[end]); end++)
    if ((depth += depthOf(token)) < 0 || (depth === 0 && ENDS.has(token.text))) break;
  if (tokens[end]?.text === 'join') while (JOIN_KINDS.has(tokens[end - 1]?.text ?? '')) end--;
  return tokens.slice(start, end);
}

/** Enough of each token for a pattern to match: `N` for a name in quotes or after a dot, and `V` for a value. */
function outline(tokens: Tokens): string {
  return tokens.map(({ text, value }) => (value !== undefined ? 'V' : text || 'N')).join(' ');
}

/** Plain numbers and strings. A list of numbers may be one token. */
export function literals({ value = '' }: Token): Value[] | undefined {
  if (/^'[^'\\]*'$/.test(value)) return [{ text: value.slice(1, -1), isQuoted: true }];
  if (!/^\d+(, \d+)*$/.test(value)) return undefined;
  return value.split(', ').map((text) => ({ text, isQuoted: false }));
}

function valuesOf(tokens: Tokens, isList = false): Value[] | undefined {
  const inner = inside(tokens);
  if (inner) return inner.length <= 8 ? valuesOf(inner, isList) : undefined;
  const [first, second] = tokens;
  if (/^\$ V( : : bigint( \[ \])?)?$/.test(outline(tokens)))
    return /^\d+$/.test(second?.value ?? '') ? [{ parameter: Number(second?.value), isList }] : undefined;
  return first && !second && !isList ? literals(first) : undefined;
}

/** The column of this use that the tokens begin with, and what follows it. */
function columnOf(tokens: Tokens, alias: string): { name: string; rest: Tokens } | undefined {
  const [first, second, third] = tokens;
  if (first?.text === '(') {
    const end = tokens.findIndex(({ text }) => text === ')');
    const column = end <= 4 ? columnOf(tokens.slice(1, end), alias) : undefined;
    return column?.rest.length === 0 ? { name: column.name, rest: tokens.slice(end + 1) } : undefined;
  }
  if (second?.text === '.')
    return first?.name === alias && third?.name ? { name: third.name, rest: tokens.slice(3) } : undefined;
  // To PostgreSQL, a bare `user` is the role.
  return first?.name && first.text !== 'user' ? { name: first.name, rest: tokens.slice(1) } : undefined;
}

/** `select key from table as rule_step where ...`, as a row filter follows a reference. */
function throughParent(column: string, select: Tokens, depth: number): Condition {
  const where = select.findIndex(({ text }) => text === 'where');
  const head = select.slice(0, Math.max(where, 0));
  const isStep = /^select N \. N from (N \. )?N as rule_step$/.test(outline(head));
  const clause = clauseAt(select, where + 1);
  if (!isStep || head[1]?.name !== RULE_STEP || where + 1 + clause.length < select.length) return EVERY_ROW;
  const schema = head.length > 8 ? head[5]?.name : undefined;
  const start = hop(column, schema, head.at(-3)?.name ?? '', head[3]?.name ?? '');
  const prefixed = (one: Condition): Condition =>
    one.kind === 'among' ? { ...one, path: start + one.path } : { ...one, of: one.of.map(prefixed) };
  return prefixed(parse(clause, RULE_STEP, depth + 1));
}

function comparison(tokens: Tokens, alias: string, depth: number): Condition {
  if (tokens.length === 3 && tokens.map(({ text, value }) => value ?? text).join('') === '1=0') return NO_ROW;
  const column = columnOf(tokens, alias);
  if (!column) return EVERY_ROW;
  const isCast = outline(column.rest.slice(0, 3)) === ': : text';
  const [operator, ...operand] = column.rest.slice(isCast ? 3 : 0);
  let values: Value[] | undefined;
  if (operator?.text === '=') {
    values = operand[0]?.text === 'any' ? valuesOf(operand.slice(1), true) : valuesOf(operand);
  } else if (operator?.text === 'in') {
    const list = inside(operand) ?? [];
    if (list[0]?.text === 'select') return isCast ? EVERY_ROW : throughParent(column.name, list, depth);
    const members = split(list.slice(list[0]?.text === 'values' ? 1 : 0), ',').map((one) => valuesOf(one));
    values = members.every((one) => one !== undefined) ? members.flat() : undefined;
  }
  return values ? { kind: 'among', path: column.name, values, isCast } : EVERY_ROW;
}

function parse(tokens: Tokens, alias: string, depth: number): Condition {
  // The `and` and `or` inside a `case` are not the condition's own.
  if (depth > DEEPEST || split(tokens, 'case').length > 1) return EVERY_ROW;
  for (const [separator, kind] of [
    ['or', 'any'],
    ['and', 'all'],
  ] as const) {
    const parts = split(tokens, separator);
    if (parts.length > 1) return { kind, of: parts.map((part) => parse(part, alias, depth + 1)) };
  }
  const inner = inside(tokens);
  if (!inner) return comparison(tokens, alias, depth);
  // A subquery's conditions are about its own tables.
  return ['select', 'with', 'values', 'table'].includes(inner[0]?.text ?? '')
    ? EVERY_ROW
    : parse(inner, alias, depth + 1);
}

/** What the `where` or `on` of this use asks of its rows. */
export function conditionOf(tokens: Tokens, { alias, at, conditionAt }: TableUse): Condition {
  if (alias === undefined || conditionAt === undefined) return EVERY_ROW;
  if (tokens[conditionAt]?.text === 'on') {
    // Such a join keeps the rows that fail its condition.
    const keepsAll = tokens.some(({ text }) => text === 'right' || text === 'full');
    // In `join (a join b) as j (x, y) on`, the columns have other names.
    const isRenamed = /\) (as )?\w+ \( \w+( , \w+)* \)$/.test(outline(tokens.slice(at, conditionAt)));
    if (keepsAll || isRenamed || tokens[conditionAt - 1]?.text === 'distinct') return EVERY_ROW;
  }
  return parse(clauseAt(tokens, conditionAt + 1), alias, 0);
}

/** For each table that a statement uses, the rows that can matter. A table that is also named in some other way is left out. */
export function rowsRead(tokens: Tokens, uses: readonly TableUse[]): Map<string, Condition> {
  const byTable = new Map<string, Condition>();
  for (const use of uses) {
    const of = [byTable.get(use.name) ?? NO_ROW, conditionOf(tokens, use)];
    byTable.set(use.name, { kind: 'any', of });
  }
  const places = new Set(uses.map(({ at }) => at));
  for (const [at, { name }] of tokens.entries())
    if (name && !places.has(at) && mayNameTable(tokens, at, uses)) byTable.delete(name);
  return byTable;
}

/** False for a qualifier, a column of a known alias, and a name that `as` gives. */
export function mayNameTable(tokens: Tokens, at: number, uses: readonly TableUse[]): boolean {
  const before = tokens[at - 1]?.text;
  if (tokens[at + 1]?.text === '.' || before === 'as') return false;
  return before !== '.' || !uses.some(({ alias }) => alias !== undefined && alias === tokens[at - 2]?.name);
}
