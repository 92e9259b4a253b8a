import type { RunningAccounts } from '../../accounts/index.js';
import type { GraphqlParts } from '../http/graphql.js';
import type { Connections } from './connections.js';
import type { LiveSettings } from './options.js';

export interface LiveParts extends GraphqlParts {
  readonly accounts?: RunningAccounts | undefined;
  readonly settings: LiveSettings;
  readonly connections: Connections;
}
