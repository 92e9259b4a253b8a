import type { Accounts } from '../../accounts/parts.js';
import type { GraphqlParts } from '../http/graphql.js';
import type { Connections } from './connections.js';
import type { LiveSettings } from './options.js';

export interface LiveParts extends GraphqlParts {
  readonly accounts?: Accounts | undefined;
  readonly settings: LiveSettings;
  readonly connections: Connections;
}
