import { canonical } from '../../platform/canonical.js';
import type { StoredLimit } from './report.js';

/** True only if every run of calls that `now` admits is within `before`. */
function covers(now: StoredLimit, before: StoredLimit): boolean {
  const { max, windowMs, by, identityArgs = [], arrayLengthField, countsRefusals, ...rest } = now;
  const old: Partial<StoredLimit> = { ...before };
  for (const key of ['max', 'windowMs', 'by', 'identityArgs', 'arrayLengthField', 'countsRefusals'] as const)
    delete old[key];
  // An argument that is not reasoned about below must be the same.
  if (canonical(rest) !== canonical(old)) return false;
  if (max === 0) return true;
  const windows = Math.ceil(before.windowMs / windowMs);
  return (
    (windowMs === before.windowMs || now.algorithm === 'SLIDING_WINDOW') &&
    max * windows <= before.max &&
    (by === before.by || by === 'EVERYONE') &&
    identityArgs.every((path) => before.identityArgs?.includes(path)) &&
    (before.arrayLengthField === undefined || arrayLengthField === before.arrayLengthField) &&
    (!before.countsRefusals || (countsRefusals === true && windows === 1))
  );
}

/** A call must fit all of a field's limits, so each old one needs a new one that is at least as tight. */
export function loosens(before: readonly StoredLimit[] = [], now: readonly StoredLimit[] = []): boolean {
  return !before.every((old) => now.some((limit) => covers(limit, old)));
}
