// A spreadsheet that splits on semicolons or tabs ignores our quotes, so a cell can also start inside a value.
const FORMULA_START = /(?<=^|[;\t\r\n])(?=[\s\p{C}"]*[=+\-@＝＋－＠])/gu;

// What JSON leaves as it is, though YAML forbids it, or it would break a line, drive a terminal or reorder the text.
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\uFEFF\uFFFE\uFFFF]/gu;

// XML 1.0 has no way to write these, not even as a character reference.
const NOT_XML = /[^\t\n\r\u0020-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/gu;

// Markup, and the controls and line ends that a parser would otherwise change.
const XML_SPECIAL = /[<>&\p{Cc}\p{Zl}]/gu;

export function csvCell(value: string | number): string {
  if (typeof value === 'number') return String(value);
  return `"${value.replace(FORMULA_START, "'").replaceAll('"', '""')}"`;
}

/** A JSON value on one printable line. It is a YAML scalar too, in which the quotes keep `no` and dates as text. */
export function literal(value: string | number): string {
  return JSON.stringify(value).replace(
    UNPRINTABLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** The content of an element. */
export function xmlText(value: string | number): string {
  return String(value)
    .replace(NOT_XML, '\uFFFD')
    .replace(XML_SPECIAL, (character) => `&#${character.charCodeAt(0)};`);
}
