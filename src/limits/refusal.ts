import type { Refusal } from '../platform/monitor.js';
import { refOf, type LimitCharge } from './charges.js';
import type { Limit } from './limit.js';
import { capacityOf } from './stores/settle.js';

function wordsFor({ coordinate, bucket }: Limit): [subject: string, unit: string] {
  if (coordinate === 'default') return ['This API', 'operation'];
  if (coordinate === 'budget') return ['The cost budget', 'point'];
  return [bucket === undefined ? coordinate : `The limit "${bucket}"`, 'call'];
}

export function describe(charge: LimitCharge): string {
  const { limit, max, algorithm } = charge;
  const [subject, unit] = wordsFor(limit);
  const allows = `${subject} allows ${max} ${unit}${max === 1 ? '' : 's'}`;
  if (algorithm === 'CONCURRENT') return `${allows} at once`;
  if (limit.period) {
    // Anything may be spent from a bucket, and only the project knows what its units are.
    const countsUnits = unit === 'call' && (limit.bucket ?? limit.arrayLengthField) !== undefined;
    return `${countsUnits ? `${subject} allows ${max}` : allows} a ${limit.period.toLowerCase()}`;
  }
  const capacity = capacityOf(charge);
  return `${allows} in ${limit.window}${capacity === max ? '' : `, ${capacity} at a time`}`;
}

/** Describes a charge that did not fit, for logs and the console. */
export function limitRefusal(charge: LimitCharge): Refusal {
  const { name, field, coordinate, place, dryRun } = charge.limit;
  return {
    kind: 'limit',
    code: 'RATE_LIMITED',
    coordinate: field && coordinate,
    limit: name,
    ...place,
    reason: `${describe(charge)}.`,
    dryRun: dryRun || undefined,
    allowance: refOf(charge),
  };
}
