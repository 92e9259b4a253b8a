import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type * as Library from '@mikro-orm/migrations';

const PACKAGE = '@mikro-orm/migrations';
const CLASSES = [
  'Migration',
  'MigrationRunner',
  'MigrationStorage',
  'Migrator',
  'MigrationGenerator',
  'JSMigrationGenerator',
  'TSMigrationGenerator',
];

const require = createRequire(import.meta.url);

function classOf(name: string): unknown {
  const file = join(dirname(require.resolve(PACKAGE)), `${name}.js`);
  return (require(file) as Record<string, unknown>)[name];
}

/**
 * The package's classes, each loaded from its own file when it is first used. Its entry point would load `Migrator`,
 * which Gatewright never uses, and with it several hundred files that a server would keep for life.
 */
export const migrationLibrary = Object.defineProperties(
  {},
  Object.fromEntries(CLASSES.map((name) => [name, { enumerable: true, get: () => classOf(name) }])),
) as typeof Library;
