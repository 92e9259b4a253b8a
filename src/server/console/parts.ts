import type { RunningAccounts } from '../../accounts/index.js';
import type { Warning } from '../../platform/warnings.js';
import type { HandlerParts } from '../../request/handler.js';
import type { Explain } from '../explain/types.js';
import type { Closer } from '../shutdown.js';
import type { Project } from '../stores.js';
import type { Feed } from './feed.js';

/** What only the console needs of the server. */
export interface ConsoleSources {
  /** Those of the project's own handler. */
  readonly handlerParts: HandlerParts;
  readonly feed: Feed;
  readonly explain: Explain;
  readonly startupWarnings: readonly Warning[];
  readonly closers: Closer[];
}

export interface ConsoleParts extends ConsoleSources, Project {
  readonly accounts: RunningAccounts | undefined;
}
