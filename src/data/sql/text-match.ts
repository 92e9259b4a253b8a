import type { EntityProperty } from '@mikro-orm/core';
import type { SqlValues } from './parameters.js';

const CASED = /\p{Changes_When_Casemapped}/u;
/** No character beyond the first two planes has a case. */
const LAST_CASED = 0x1ffff;

let everyCased: string | undefined;
const casesByLetter = new Map<string, string>();

/** The letter in each of its cases, such as Σ, ς and σ. */
function casesOf(letter: string): string {
  everyCased ??= Array.from({ length: LAST_CASED }, (_, at) => String.fromCodePoint(at))
    .filter((one) => CASED.test(one))
    .join('');
  let cases = casesByLetter.get(letter);
  if (!cases) casesByLetter.set(letter, (cases = everyCased.match(new RegExp(letter, 'giu'))!.join('')));
  return cases;
}

/** False for a column that the two databases would print differently. */
export function readsAsText({ runtimeType, columnTypes }: EntityProperty): boolean {
  const isUnlike = /^(timestamp|datetime|real|double|float|numeric|decimal|blob|bytea)/i;
  return runtimeType !== 'boolean' && !isUnlike.test(columnTypes[0] ?? '');
}

/**
 * SQL that is true where the expression holds this text, in any letter case. Each letter is spelled out in its cases,
 * since SQLite folds only ASCII, and PostgreSQL only what its locale knows.
 */
export function holdsText(
  values: SqlValues,
  expression: string,
  text: string,
  where: 'anywhere' | 'at the start',
): string {
  if (text.includes('\0')) return '1 = 0';
  const escape = values.isPostgres
    ? (sign: string) => sign.replace(/[\\^$.*+?()[\]{}|]/, '\\$&')
    : (sign: string) => sign.replace(/[*?[]/, '[$&]');
  const pattern = [...text].map((one) => (CASED.test(one) ? `[${casesOf(one)}]` : escape(one))).join('');
  const asText = `cast(${expression} as text)`;
  return values.isPostgres
    ? `${asText} ~ ${values.one(where === 'anywhere' ? pattern : `^${pattern}`)}`
    : `${asText} glob ${values.one(where === 'anywhere' ? `*${pattern}*` : `${pattern}*`)}`;
}
