import { MARKS, words, type Token } from './tokens.js';

/** One place where a statement names a table, or whatever stands for one: a view, a function, a common table expression. */
export interface TableUse {
  /** In lower case. Empty, which is no table's name, if something else stands there. */
  readonly name: string;
  readonly schema: string | undefined;
  readonly isWrite: boolean;
  /** `orm` and `cleared` are the marks of those names. The rest is the project's text, `declared` if in an entity. */
  readonly origin: 'orm' | 'cleared' | 'declared' | 'project';
  /** Its `where` or `on` has a row filter, and no `or` beside it by which a row could get round it. */
  isFiltered: boolean;
  /** The places among the tokens of its name, and of that `where` or `on`. */
  readonly at: number;
  conditionAt?: number;
  /** What qualifies its columns. Undefined if they may have other names there. */
  readonly alias: string | undefined;
}

/** The statement itself, or a pair of parentheses in it. */
interface Level {
  /** A comma here is followed by a table. */
  inFrom: boolean;
  /** The arguments of a function such as `extract`, where `from` and `in` are followed by a value. */
  isCall: boolean;
  isSelect?: true;
  /** The table that `where` filters, and the one that the next `on` does. */
  first?: TableUse;
  joined?: TableUse;
  condition?: { readonly use: TableUse | undefined; hasFilter: boolean; hasOr: boolean };
}

const ENDS_FROM = words(
  'select where group having order limit offset window union except intersect returning set for ;',
);
const BEFORE_NAME = words('only lateral or rollback abort replace fail ignore table [');
const SUBQUERY = words('select with values');
const NOT_AN_UPDATE = words('for key do then on');
const CALLS = words('extract substring trim overlay position');

const AFTER_NAME = words('where on set join left inner cross group order limit returning ) ,');

function aliasAfter(tokens: readonly Token[], at: number): string | undefined {
  const next = tokens[at + 1];
  if (!next || AFTER_NAME.has(next.text)) return tokens[at]?.name;
  const place = at + (next.text === 'as' ? 2 : 1);
  return tokens[place + 1]?.text === '(' ? undefined : tokens[place]?.name;
}

function useAt(tokens: readonly Token[], start: number, isWrite: boolean): TableUse {
  let at = start;
  while (BEFORE_NAME.has(tokens[at]?.text ?? '')) at++;
  const { mark, isDeclared } = tokens[at] ?? {};
  let schema: string | undefined;
  // SQLite also quotes a name in square brackets.
  for (let dot; tokens[(dot = at + (tokens[at + 1]?.text === ']' ? 2 : 1))]?.text === '.';) {
    schema = tokens[at]?.name;
    at = dot + (tokens[dot + 1]?.text === '[' ? 2 : 1);
  }
  const written = isDeclared ? 'declared' : 'project';
  const origin = mark === MARKS.orm ? 'orm' : mark === MARKS.cleared ? 'cleared' : written;
  // After these a table has no condition of its own, whichever follows.
  const isBare = ['in', 'using', 'table', 'copy'].includes(tokens[start - 1]?.text ?? '');
  return {
    name: tokens[at]?.name ?? '',
    schema,
    isWrite,
    origin,
    isFiltered: false,
    at,
    alias: isBare ? undefined : aliasAfter(tokens, at),
  };
}

function followCondition(level: Level, { text, mark }: Token, at: number): void {
  if (text === 'where' || text === 'on') {
    level.condition = { use: text === 'on' ? level.joined : level.first, hasFilter: false, hasOr: false };
    if (level.condition.use) level.condition.use.conditionAt = at;
    // A table has one condition. A later `on conflict`, `distinct on` or `where` says nothing of it.
    level.joined = undefined;
    if (text === 'where') level.first = undefined;
  } else if (text === 'join' || ENDS_FROM.has(text)) {
    level.condition = undefined;
  } else if (level.condition?.use) {
    const { condition } = level;
    condition.hasFilter ||= mark === MARKS.filter;
    condition.hasOr ||= text === 'or';
    level.condition.use.isFiltered = condition.hasFilter && !condition.hasOr;
  }
}

/** What the token after this one is: a table that is read, one that is written, or neither. */
function nextIs(tokens: readonly Token[], at: number, level: Level): 'read' | 'written' | undefined {
  const before = tokens[at - 1]?.text ?? '';
  switch (tokens[at]?.text) {
    case 'from':
      if (level.isCall || before === 'distinct') return undefined;
      level.inFrom = true;
      return before === 'delete' ? 'written' : 'read';
    case 'join':
    case 'truncate':
      level.inFrom = true;
      return tokens[at]?.text === 'join' ? 'read' : 'written';
    case 'into':
      return 'written';
    case 'update':
      return NOT_AN_UPDATE.has(before) ? undefined : 'written';
    case ',':
      return level.inFrom ? (tokens[0]?.text === 'truncate' ? 'written' : 'read') : undefined;
    case 'table':
    case 'copy':
      return 'read';
    // `delete from a using b`, and SQLite's `x in b`.
    case 'using':
    case 'in':
      return !level.isCall && tokens[at + 1]?.name !== undefined ? 'read' : undefined;
    default:
      return undefined;
  }
}

export function tableUses(tokens: readonly Token[]): TableUse[] {
  const uses: TableUse[] = [];
  const outer: Level[] = [];
  let level: Level = { inFrom: false, isCall: false };
  let expected: ReturnType<typeof nextIs>;
  for (const [at, token] of tokens.entries()) {
    const { text } = token;
    followCondition(level, token, at);
    if (text === '(') {
      outer.push(level);
      const isCall = !expected && CALLS.has(tokens[at - 1]?.text ?? '');
      level = { inFrom: expected !== undefined, isCall };
      continue;
    }
    if (expected && !SUBQUERY.has(text)) {
      level.joined = useAt(tokens, at, expected === 'written');
      level.first ??= level.joined;
      uses.push(level.joined);
    }
    if (text === ')') {
      const inner = level;
      level = outer.pop() ?? level;
      // In `join (a join b on ...) on ...`, the outer condition is the one that filters `a`.
      if (!level.condition) level.joined = inner.inFrom && !inner.isSelect ? inner.first : undefined;
    }
    if (ENDS_FROM.has(text)) level.inFrom = false;
    if (text === 'select') Object.assign(level, { isSelect: true, isCall: false, first: undefined });
    expected = nextIs(tokens, at, level);
  }
  return uses;
}
