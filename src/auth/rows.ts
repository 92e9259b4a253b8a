import type { RowGuard } from '../data/session.js';
import type { AuthScope } from './evaluate.js';
import type { Rules } from './read.js';

export function rowGuard(_rules: Rules, _scope: AuthScope): RowGuard | undefined {
  return undefined;
}
