import { createLog } from '../platform/log.js';
import type { Api } from '../server/definition.js';

/** A driver that knows the project's entities and connects to nothing. Undefined if the project has none. */
export async function offlineDriver({ entities, config }: Api, root: string) {
  if (entities.length === 0) return undefined;
  const { offline } = await import('../data/migrate/create.js');
  const model = { root, entities, settings: config.database, log: createLog('silent') };
  return offline('sqlite', model, ({ orm }) => orm.em.getDriver());
}
