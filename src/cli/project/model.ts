import type { DataModel } from '../../data/drivers/connect.js';
import type { OwnTables } from '../../data/migrate/own-tables.js';
import { createLog } from '../../platform/log.js';
import { defineApi } from '../../server/definition.js';
import { ownTablesOf } from '../../server/own-tables.js';
import { say, warn } from '../output.js';
import { withProject } from './load.js';

/** All that `migrate` takes from the project and the process. */
export interface Model extends DataModel {
  readonly url: string | undefined;
  readonly ownTables: readonly OwnTables[];
  readonly say: typeof say;
  readonly warn: typeof warn;
}

export function withModel(dir: string, use: (model: Model) => Promise<void>): Promise<void> {
  return withProject(dir, async ({ config, root, env }) => {
    const api = await defineApi(config, root);
    await use({
      root,
      entities: api.entities,
      ownTables: ownTablesOf(api),
      url: env.DATABASE_URL,
      log: createLog('warn', process.stderr),
      say,
      warn,
    });
  });
}
