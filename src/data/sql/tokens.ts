/** Each alternative is a flat loop, so that a value of any length is passed over in one step. */
const TOKEN = new RegExp(
  [
    /(?<comment>--[^\n]*|\/\*.*?\*\/)/,
    /(?<value>[eE]'[^'\\]*(?:(?:\\.|'')[^'\\]*)*'|'[^']*(?:'|$)|\$(?<tag>[a-zA-Z_]*)\$.*?\$\k<tag>\$|\d[\w.]*)/,
    /(?<quoted>"[^"]*(?:""[^"]*)*"|`[^`]*(?:``[^`]*)*`)/,
    /(?<word>[\p{L}_][\p{L}\p{N}_$]*)/u,
    /\S/,
  ]
    .map((part) => part.source)
    .join('|'),
  'gsu',
);

/** A batch's keys are most of its statement, so a list of them is read as one token. */
const MORE_NUMBERS = /(?:, \d+(?![\w.])){0,1000}/y;

/** Comments that say who put a table into a statement, for the check that every statement passes. */
export const MARKS = {
  /** Before a guarded table that MikroORM names for guarded code. */
  orm: '/*gw:orm*/',
  /** Before one that it names for `unguarded`, for a rule's own path, or for a write that has been checked. */
  cleared: '/*gw:cleared*/',
  /** Before a row filter. */
  filter: '/*gw:filter*/',
  /** In a statement of Gatewright's own that holds values as text, so that it is not worth preparing. */
  literal: '/*gw:literal*/',
  /** After a statement that reads plain rows. */
  plain: '/*gw:plain*/',
} as const;

const [DECLARED, END_DECLARED] = ['/*gw:declared*/', '/*gw:end*/'];

/** Marks SQL from an entity's definition or a built-in module, which raises no raw-SQL warning when it runs. */
export function asDeclared(sql: string): string {
  return `${DECLARED}${sql}${END_DECLARED}`;
}

/** A name as both databases quote it, for code that has no platform of MikroORM's at hand. */
export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));

/** SQLite takes a string for a table's name after these. */
const BEFORE_TABLE = words('from join into update');

export interface Token {
  /** A bare word in lower case, or a punctuation mark. Empty for a value, and for a name that cannot be a keyword: one in quotes or after a dot. */
  readonly text: string;
  /** What the token names, in lower case, if it can be a name. */
  readonly name?: string;
  /** A name in quotes, in its own case. */
  readonly quoted?: string;
  /** A value as it is written. */
  readonly value?: string;
  /** The comment just before it. */
  readonly mark?: string;
  readonly isDeclared: boolean;
  /** An earlier comment holds the start of another, so PostgreSQL may take this token for part of it. */
  readonly mayBeComment: boolean;
}

/** A list of whole numbers may count as one value. */
export function tokensOf(sql: string): Token[] {
  const tokens: Token[] = [];
  let mark: string | undefined;
  let declared = 0;
  let mayBeComment = false;
  TOKEN.lastIndex = 0;
  for (let match; (match = TOKEN.exec(sql));) {
    const { 0: text, groups = {} } = match;
    if (groups.comment) {
      declared += Number(text === DECLARED) - Number(text === END_DECLARED);
      mayBeComment ||= text[0] === '/' && text.includes('/*', 2);
      mark = text;
      continue;
    }
    const word = groups.word?.toLowerCase();
    const isQuoted = groups.quoted ?? (text[0] === "'" && BEFORE_TABLE.has(tokens.at(-1)?.text ?? ''));
    const quoted = isQuoted ? text.slice(1, -1) : undefined;
    const isQualified = word !== undefined && tokens.at(-1)?.text === '.';
    MORE_NUMBERS.lastIndex = TOKEN.lastIndex;
    if (groups.value && /^\d/.test(text) && MORE_NUMBERS.test(sql)) TOKEN.lastIndex = MORE_NUMBERS.lastIndex;
    tokens.push({
      text: isQuoted || isQualified || groups.value ? '' : (word ?? text),
      name: quoted?.toLowerCase() ?? word,
      quoted,
      value: groups.value && sql.slice(match.index, TOKEN.lastIndex),
      mark,
      isDeclared: declared > 0,
      mayBeComment,
    });
    mark = undefined;
  }
  return tokens;
}

/** The statement with `?` for each value and no comments, fit for a log. */
export function withoutValues(sql: string): string {
  return sql.replace(TOKEN, (text, comment?: string, value?: string) => (comment ? '' : value ? '?' : text));
}
