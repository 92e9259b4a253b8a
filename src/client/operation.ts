import { print, type DocumentNode } from 'graphql';

export interface Operation {
  /** Undefined if the document does not say which operation runs. The server then names the fault. */
  readonly kind: string | undefined;
  /** Whether it is a query with `@live`. */
  readonly isLive: boolean;
  readonly query: string;
  readonly operationName: string | undefined;
  /** A copy, so that every attempt sends what the caller gave. */
  readonly variables: unknown;
  /** Each file among the variables, with the paths at which the copy has null. */
  readonly files: ReadonlyMap<Blob, readonly string[]>;
}

/** Block strings, strings, comments, words, `@` and brackets. A parser would double the size of the client. */
const TOKEN = /"""(?:\\"""|[^])*?"""|"(?:\\.|[^"\\])*"|#[^\r\n]*|\w+|[@{}()]/g;

const printed = new WeakMap<DocumentNode, string>();

function textOf(document: string | DocumentNode): string {
  if (typeof document === 'string') return document;
  if (!Array.isArray((document as Partial<DocumentNode> | undefined)?.definitions))
    throw new TypeError('A document is a string or a DocumentNode.');
  const text = printed.get(document) ?? print(document);
  printed.set(document, text);
  return text;
}

/** The words before each operation's selection: its kind, its name if it has one, and then its directives. */
function headingsIn(text: string): string[][] {
  const headings: string[][] = [];
  let words: string[] = [];
  let depth = 0;
  for (const [token] of text.matchAll(TOKEN)) {
    if (token === '{' && depth === 0) {
      if (words[0] !== 'fragment') headings.push(words.length > 0 ? words : ['query']);
      words = [];
    }
    if (token === '{' || token === '(') depth++;
    else if (token === '}' || token === ')') depth--;
    else if (depth === 0 && /^[@\w]/.test(token)) words.push(token);
  }
  return headings;
}

function withoutFiles(given: unknown): Pick<Operation, 'variables' | 'files'> {
  const files = new Map<Blob, string[]>();
  const paths = new Map<unknown, string>();
  const json = JSON.stringify(given, function (this: unknown, key, value: unknown) {
    if (typeof value !== 'object') return value;
    const path = paths.has(this) ? `${paths.get(this)}.${key}` : 'variables';
    paths.set(value, path);
    if (!(value instanceof Blob)) return value;
    files.set(value, [...(files.get(value) ?? []), path]);
    return null;
  });
  return { variables: given === undefined ? undefined : JSON.parse(json), files };
}

export function operationOf(
  document: string | DocumentNode,
  variables: unknown,
  operationName: string | undefined,
): Operation {
  const query = textOf(document);
  const chosen = headingsIn(query).filter(([, name]) => !operationName || name === operationName);
  const [kind, ...words] = (chosen.length === 1 && chosen[0]) || [];
  return {
    kind,
    isLive: kind === 'query' && /@ live\b/.test(words.join(' ')),
    query,
    operationName,
    ...withoutFiles(variables),
  };
}
