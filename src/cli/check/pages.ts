import { isInterfaceType } from 'graphql';
import {
  code,
  visible,
  cacheWords,
  constraintWords,
  findWords,
  limitWords,
  ruleWords,
  word,
} from '../../server/describe/words.js';
import { fails, KINDS, Side, type Finding } from './finding.js';
import { CONFIGURED, placeAt, WRITES, type Report } from './report.js';
import { tenantKeyRows } from './tenant-keys.js';

/** The title and the heads are our own words. Cells hold the project's, and are shown as text whatever they hold. */
interface Table {
  readonly title: string;
  readonly heads: readonly string[];
  readonly rows: readonly (readonly string[])[];
}

export interface Page {
  readonly summary: string;
  readonly tables: readonly Table[];
}

/** Leaves out the tables and the columns that are empty. */
function filled({ tables }: Page): Table[] {
  return tables
    .filter(({ rows }) => rows.length > 0)
    .map(({ title, heads, rows }) => {
      const isUsed = (_: string, column: number) => rows.some((row) => row[column]);
      return { title, heads: heads.filter(isUsed), rows: rows.map((row) => row.filter(isUsed).map(visible)) };
    });
}

export function asText(page: Page): string {
  const tables = filled(page).map(({ title, heads, rows }) => {
    const widths = heads.map((head, column) =>
      rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), head.length),
    );
    const line = (row: readonly string[]) =>
      `  ${row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')}`.trimEnd();
    return [title, line(heads.map((head) => head.toUpperCase())), ...rows.map(line)].join('\n');
  });
  return [...tables, page.summary].join('\n\n');
}

export function asMarkdown(page: Page): string {
  const line = (row: readonly string[]) => `| ${row.join(' | ')} |`;
  const tables = filled(page).map(({ title, heads, rows }) =>
    [
      `### ${title}`,
      '',
      line(heads),
      line(heads.map(() => '---')),
      ...rows.map((row) => line(row.map(code))),
    ].join('\n'),
  );
  return [`**${page.summary}**`, ...tables].join('\n\n');
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

/** `untyped` names the entities that have no type. They are listed only beside entities that have rules. */
export function reportPage(report: Report, untyped: readonly string[] = []): Page {
  const side = new Side(report);
  const rulesAt = (coordinate: string) => side.guard(coordinate).rules;
  const coordinates = Object.keys(report.places);
  const types = coordinates.filter((coordinate) => !coordinate.includes('.'));
  const parentOf = (coordinate: string) => side.members.get(coordinate)?.parent ?? '';
  const fields = coordinates.filter((coordinate) => types.includes(parentOf(coordinate)));
  const inputs = coordinates.filter(
    (coordinate) => coordinate.includes('.') && !types.includes(parentOf(coordinate)),
  );

  const fieldRow = (coordinate: string) => {
    const { limits, cache } = placeAt(report, coordinate);
    // No field is resolved on an object that failed its type's rule.
    const rule = ruleWords(
      [...rulesAt(parentOf(coordinate)), ...rulesAt(coordinate)],
      side.openWords(coordinate),
    );
    return [coordinate, rule, limitWords(limits), cacheWords(cache)];
  };
  const typeRow = (name: string) => {
    const { entity, manual } = placeAt(report, name);
    const otherwise = isInterfaceType(side.schema.getType(name)) ? 'on each of its types' : 'on output only';
    return [
      name,
      entity ? 'on rows' : manual ? 'by its resolvers' : otherwise,
      ruleWords(rulesAt(name)),
      ...WRITES.map((action) => (entity || manual ? ruleWords(side.guard(name, action).rules) : '')),
    ];
  };
  const isGuarded = (name: string) =>
    (['rules', 'entity', 'manual', ...WRITES] as const).some((key) => placeAt(report, name)[key]);
  const keyedRows = types.flatMap((name) => {
    const { byKey, limits, cache } = placeAt(report, name);
    if (!byKey) return [];
    const open = isInterfaceType(side.schema.getType(name)) ? "each type's own" : 'public';
    return [
      [name, byKey.keys.join('; '), ruleWords(byKey.rules, open), limitWords(limits), cacheWords(cache)],
    ];
  });

  const roots = side.roots.flatMap((root) => fields.filter((field) => parentOf(field) === root));
  const open = roots.filter((field) => rulesAt(field).length === 0 && side.openWords(field) === 'public');
  const heads = ['Field', 'Rule', 'Limits', 'Cache'];
  return {
    summary: `No problems: ${count(roots.length, 'root field')}, ${open.length} public.`,
    tables: [
      { title: 'Root fields', heads, rows: roots.map(fieldRow) },
      { title: 'Types in _entities', heads: ['Type', 'Keys', 'Rule', 'Limits', 'Cache'], rows: keyedRows },
      {
        title: 'Every operation',
        heads: ['Setting', 'Limits'],
        rows: Object.entries(CONFIGURED)
          .map(([name, place]) => [`limits.${name}`, limitWords(placeAt(report, place).limits)])
          .filter(([, limits]) => limits),
      },
      {
        title: 'Types',
        heads: ['Type', 'Enforced', 'Read', 'Create', 'Update', 'Delete'],
        rows: types.filter(isGuarded).map(typeRow),
      },
      {
        title: 'Entities with no type, and so no row rule',
        heads: ['Entity', 'Read and written by'],
        rows: types.some((name) => placeAt(report, name).entity)
          ? untyped.toSorted().map((name) => [name, 'any resolver'])
          : [],
      },
      {
        title: 'Other fields',
        heads,
        rows: fields.filter((field) => !side.isRootField(field)).map(fieldRow),
      },
      {
        title: 'Fields with @find',
        heads: ['Field', 'Rows'],
        rows: fields.flatMap((field) => {
          const { find } = placeAt(report, field);
          return find ? [[field, findWords(find)]] : [];
        }),
      },
      {
        title: 'Arguments and input fields',
        heads: ['Input', 'Rule', 'Constraint'],
        rows: inputs.map((input) => [
          input,
          ruleWords(rulesAt(input), ''),
          constraintWords(placeAt(report, input).constraints, side.members.get(input)?.type),
        ]),
      },
      {
        title: 'Dry runs, which are not enforced',
        heads: ['Place', 'Rule', 'Limits'],
        rows: Object.entries(report.places).flatMap(([coordinate, { dryRuns }]) =>
          dryRuns ? [[coordinate, ruleWords(dryRuns.rules, ''), limitWords(dryRuns.limits)]] : [],
        ),
      },
      { title: 'Open to tenant keys', heads: ['Place', 'A key may'], rows: tenantKeyRows(side) },
      {
        title: 'Roles',
        heads: ['Role', 'Includes', 'Grants'],
        rows: report.roles.map(({ name, includes, scopes }) => [
          name,
          includes.join(', '),
          scopes.map(word).join(', '),
        ]),
      },
    ],
  };
}

const TITLES: Record<Finding['kind'], string> = {
  widened: 'Access widened',
  loosened: 'Limits loosened',
  breaking: 'Breaking changes',
  added: 'New',
  changed: 'Other changes',
  tightened: 'Tightened',
};

export function findingsPage(findings: readonly Finding[]): Page {
  const of = (kind: Finding['kind']) => findings.filter((finding) => finding.kind === kind);
  const faults = KINDS.filter((kind) => fails({ kind }) && of(kind).length > 0).map(
    (kind) => `${TITLES[kind].toLowerCase()} (${of(kind).length})`,
  );
  const passed =
    findings.length > 0 ? 'no access widened, no limit loosened and nothing broke' : 'nothing changed';
  return {
    summary: faults.length > 0 ? `Failed: ${faults.join(', ')}.` : `Passed: ${passed}.`,
    tables: KINDS.map((kind) => ({
      title: TITLES[kind],
      heads: [
        'Where',
        'Before',
        kind === 'added' ? 'Rule' : 'After',
        kind === 'widened' ? 'Now gets in' : 'Change',
      ],
      rows: of(kind).map(({ where, before = '', after = '', detail = '' }) => [where, before, after, detail]),
    })),
  };
}
