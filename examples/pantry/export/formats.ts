export const COLUMNS = ['id', 'name', 'quantity', 'expiresOn'] as const;

export type Row = Record<(typeof COLUMNS)[number], string | number>;

export interface Format {
  readonly type: string;
  readonly extension: string;
  readonly header: string;
  line(row: Row): string;
}

// A spreadsheet that splits on semicolons or tabs ignores our quotes, so a cell can also start inside a value.
const FORMULA_START = /(?<=^|[;\t\r\n])(?=[\s\p{C}"]*[=+\-@＝＋－＠])/gu;

function cell(value: string | number): string {
  if (typeof value === 'number') return String(value);
  return `"${value.replace(FORMULA_START, "'").replaceAll('"', '""')}"`;
}

/** In order of preference. */
export const FORMATS: readonly Format[] = [
  {
    type: 'text/csv',
    extension: 'csv',
    header: `${COLUMNS.join(',')}\r\n`,
    line: (row) => `${COLUMNS.map((column) => cell(row[column])).join(',')}\r\n`,
  },
  {
    type: 'application/x-ndjson',
    extension: 'ndjson',
    header: '',
    line: (row) => `${JSON.stringify(row)}\n`,
  },
];
