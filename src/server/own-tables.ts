import { rootScopes } from '../auth/narrow.js';
import { GRANT_TABLES } from '../auth/resources/grants.js';
import type { OwnTables } from '../data/migrate/own-tables.js';
import { JOB_TABLES } from '../jobs/tables.js';
import { configuredLimits } from '../limits/declare/configured.js';
import { LIMIT_TABLES } from '../limits/stores/database.js';
import type { Api } from './definition.js';

function countsInDatabase({ config }: Api): boolean {
  return config.limits?.store === 'database';
}

export function hasQuotas({ limits, dryRunLimits, config }: Api): boolean {
  const configured = (['default', 'budget'] as const).map((name) => configuredLimits(name, config.limits));
  return [...limits.values(), ...dryRunLimits.values(), ...configured].flat().some(({ period }) => period);
}

/** A schema in which no resource token could count needs no table for them. */
export function needsGrants({ rules }: Api): boolean {
  return rootScopes(rules).size > 0;
}

/** Every table that Gatewright keeps for this API. The server and `migrate` must make the same ones. */
export function ownTablesOf(api: Api): OwnTables[] {
  return [
    ...(api.accounts?.tables ?? []),
    ...(needsGrants(api) ? [GRANT_TABLES] : []),
    ...(api.jobs.size > 0 ? [JOB_TABLES] : []),
    ...(countsInDatabase(api) || (hasQuotas(api) && needsDatabase(api)) ? [LIMIT_TABLES] : []),
  ];
}

export function needsDatabase(api: Api): boolean {
  return api.entities.length + api.jobs.size > 0 || countsInDatabase(api);
}
