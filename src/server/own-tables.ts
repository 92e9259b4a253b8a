import type { OwnTables } from '../data/migrate/own-tables.js';
import { LIMIT_TABLES } from '../limits/stores/database.js';
import type { Api } from './definition.js';
import { identityTables } from './identity.js';
import { jobTables } from './jobs.js';

function countsInDatabase({ config }: Api): boolean {
  return config.limits?.store === 'database';
}

/** Every table that Gatewright keeps for this API. The server and `migrate` must make the same ones. */
export function ownTablesOf(api: Api): OwnTables[] {
  return [
    ...(api.accounts?.tables ?? []),
    ...identityTables(api),
    ...jobTables(api),
    ...(countsInDatabase(api) ? [LIMIT_TABLES] : []),
  ];
}

export function needsDatabase(api: Api): boolean {
  return api.entities.length + api.jobs.size > 0 || countsInDatabase(api);
}
