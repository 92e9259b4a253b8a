import type { Database } from '../data/database.js';
import { UNWATCHED } from '../data/stand-ins.js';
import type { Config } from '../config/config.js';
import { blaming } from '../platform/problems.js';

/** Runs the project's `seed`, in one transaction, if the database has no rows. */
export async function seed(database: Database, { seed: fill }: Config): Promise<void> {
  if (!fill || !(await database.isEmpty())) return;
  const session = database.session(UNWATCHED);
  await blaming(['seed'], () => session.transaction(() => fill({ em: session.em })));
}
