import { csvCell, literal, xmlText } from './escape.js';

export const COLUMNS = ['id', 'name', 'quantity', 'expiresOn'] as const;

export type Row = Record<(typeof COLUMNS)[number], string | number>;

export interface Format {
  readonly type: string;
  readonly extension: string;
  readonly header?: string;
  /** `index` counts from the start of the export. */
  line(row: Row, index: number): string;
  /** Sent only after the last row, so a file that was cut off lacks it. */
  readonly footer?: string;
}

/** In order of preference. */
export const FORMATS: readonly Format[] = [
  {
    type: 'text/csv',
    extension: 'csv',
    header: `${COLUMNS.join(',')}\r\n`,
    line: (row) => `${COLUMNS.map((column) => csvCell(row[column])).join(',')}\r\n`,
  },
  {
    type: 'application/x-ndjson',
    extension: 'ndjson',
    line: (row) => `${JSON.stringify(row)}\n`,
  },
  {
    type: 'application/json',
    extension: 'json',
    header: '[',
    line: (row, index) => `${index === 0 ? '' : ','}\n  ${JSON.stringify(row)}`,
    footer: '\n]\n',
  },
  {
    type: 'application/xml',
    extension: 'xml',
    header: '<?xml version="1.0" encoding="UTF-8"?>\n<products>\n',
    line: (row) =>
      `  <product>${COLUMNS.map((column) => `<${column}>${xmlText(row[column])}</${column}>`).join('')}</product>\n`,
    footer: '</products>\n',
  },
  {
    // In brackets, because any first part of a list with dashes is a valid document too.
    type: 'application/yaml',
    extension: 'yaml',
    header: '[\n',
    line: (row) => `  { ${COLUMNS.map((column) => `${column}: ${literal(row[column])}`).join(', ')} },\n`,
    footer: ']\n',
  },
  {
    type: 'text/plain',
    extension: 'txt',
    line: ({ id, name, quantity, expiresOn }) =>
      `#${id}: ${quantity} x ${literal(name)}, good until ${expiresOn}\n`,
    footer: 'End of the list.\n',
  },
];
