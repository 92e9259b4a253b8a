import type { OwnTables } from '../data/own-tables.js';
import type { Api } from './definition.js';
import { identityTables } from './identity.js';

/** Every table that Gatewright keeps for this API. The server and `migrate` must make the same ones. */
export function ownTablesOf(api: Api): OwnTables[] {
  return identityTables(api);
}
