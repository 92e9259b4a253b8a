import { canonical } from '../../platform/canonical.js';

/** A SQLite value as `cellOf` selects it: a float, or text whose first letter says what the rest is. */
export type Cell = number | string | null;

/** The driver would round a large integer, and cut or mend text that is not valid. */
export function cellOf(column: string): string {
  return `case typeof(${column}) when 'integer' then 'i' || ${column} when 'text' then 't' || hex(${column})
    when 'blob' then 'b' || hex(${column}) else ${column} end`;
}

const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

function textOf(cell: number | string): string {
  if (typeof cell === 'number') return String(cell);
  if (cell.startsWith('i')) return cell.slice(1);
  if (cell.startsWith('b')) throw new Error('it holds bytes');
  return UTF8.decode(Buffer.from(cell.slice(1), 'hex'));
}

/** How a value that MikroORM stored in SQLite is written for a PostgreSQL type. */
interface Conversion {
  /** Throws if the value has no such form. */
  readonly write: (cell: number | string) => string;
  /** Equal for the text that was sent and the text that PostgreSQL gives back, if it kept the value. */
  readonly meaning: (text: string) => unknown;
}

const same = (text: string) => text;

/** Milliseconds from MikroORM, or UTC text with no zone from SQLite's `current_timestamp`. */
function instantOf(text: string): number {
  const [, day, time = '00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[ T]([\d:.]+)(Z|[+-]\d\d(?::\d\d)?)?)?$/.exec(text) ?? [];
  return Date.parse(`${day}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
}

const CONVERSIONS: readonly (readonly [RegExp, Conversion])[] = [
  [
    /\[\]$/,
    {
      write(cell) {
        const items = textOf(cell) === '' ? [] : textOf(cell).split(',');
        return `{${items.map((item) => `"${item.replace(/["\\]/g, '\\$&')}"`).join()}}`;
      },
      // PostgreSQL quotes only the items that need it.
      meaning: (text) => text.replace(/\\.|"/gs, (part) => (part === '"' ? '' : part)),
    },
  ],
  [/^boolean$/, { write: (cell) => ({ i0: 'false', i1: 'true' })[cell] ?? textOf(cell), meaning: same }],
  [
    /^bytea$/,
    {
      write: (cell) =>
        `\\x${/^[bt]/.test(String(cell)) ? String(cell).slice(1) : Buffer.from(textOf(cell)).toString('hex')}`,
      meaning: (text) => text.toLowerCase(),
    },
  ],
  [
    /^(timestamp|date$)/,
    {
      write: (cell) =>
        String(cell).startsWith('t') ? textOf(cell) : new Date(Number(textOf(cell))).toISOString(),
      meaning: instantOf,
    },
  ],
  [/^jsonb?$/, { write: textOf, meaning: (text) => canonical(JSON.parse(text)) }],
  [/^(real|double precision)$/, { write: textOf, meaning: Number }],
  [
    /^numeric/,
    // A whole number may be too large for a float to tell from its neighbour.
    {
      write: textOf,
      meaning: (text) => (/^-?\d+(\.0*)?$/.test(text) ? BigInt(text.replace(/\..*/, '')) : Number(text)),
    },
  ],
];

export function conversionFor(type: string): Conversion {
  return CONVERSIONS.find(([pattern]) => pattern.test(type))?.[1] ?? { write: textOf, meaning: same };
}
