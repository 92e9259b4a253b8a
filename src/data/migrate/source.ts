import type { Change } from './change.js';

const WIDTH = 110;

/** The TypeScript of one migration. With no `down`, MikroORM refuses to revert it. */
export function migrationSource(name: string, up: Change, down: Change | undefined): string {
  return [
    "import { Migration } from '@mikro-orm/migrations';",
    '',
    `export class ${name} extends Migration {`,
    ...method('up', up),
    ...(down ? ['', ...method('down', down)] : []),
    '}',
    '',
  ].join('\n');
}

function method(name: string, { statements, warnings }: Change): string[] {
  const notes = statements.length > 0 ? warnings : ['No statements. Add any with this.addSql().'];
  return [
    `  override ${name}(): void {`,
    ...notes.map((note) => `    // ${note.replace(/\s+/g, ' ')}`),
    ...statements.map((statement) => {
      const sql = literal(`${statement};`);
      const line = `    this.addSql(${sql});`;
      return line.length <= WIDTH ? line : `    this.addSql(\n      ${sql},\n    );`;
    }),
    '  }',
  ];
}

/** In whichever quotes need fewer escapes. */
function literal(text: string): string {
  const double = JSON.stringify(text);
  if (text.split("'").length > text.split('"').length) return double;
  const inner = double.slice(1, -1).replace(/\\.|'/g, (part) => ({ '\\"': '"', "'": "\\'" })[part] ?? part);
  return `'${inner}'`;
}
