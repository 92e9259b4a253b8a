import type { ConstDirectiveNode } from 'graphql';
import { canonical } from '../../platform/canonical.js';
import { problemAt, type Problem } from '../../platform/problems.js';
import type { Declared } from './declaration.js';

/** One `@rateLimit` in the schema. */
export interface Written {
  readonly limit: Declared;
  readonly owner: string;
  readonly node: ConstDirectiveNode;
}

/** What belongs to the allowance, by argument. The other arguments only say how a field draws on it. */
function termsOf(limit: Declared): Record<string, unknown> {
  const { max, algorithm, burst, by, key, tiers, local, onOutage, identityArgs } = limit;
  return {
    ...{ max, window: limit.windowMs, algorithm, burst, by, key, tiers, local, onOutage },
    wait: limit.waitMs,
    uncountRejected: limit.countsRefusals,
    // Several values are paired by their names. One needs no pairing.
    identityArgs: identityArgs.length > 1 ? identityArgs.map((path) => path.at(-1)) : identityArgs.length,
  };
}

export function disagreements(written: readonly Written[]): Problem[] {
  return written.flatMap(({ limit, owner, node }) => {
    const first = limit.bucket !== undefined && written.find((other) => other.limit.bucket === limit.bucket);
    if (!first) return [];
    const [ours, theirs] = [termsOf(limit), termsOf(first.limit)];
    const names = Object.keys(ours).filter((name) => canonical(ours[name]) !== canonical(theirs[name]));
    if (names.length === 0) return [];
    return problemAt(
      node,
      `The bucket "${limit.bucket}" differs in ${names.join(', ')} between ${first.owner} and ${owner}. ` +
        'Write them alike, or name two buckets.',
    );
  });
}

/** A field may get one bucket from its type, its interfaces and itself. A call still draws on it once. */
export function oncePerBucket(
  coordinate: string,
  applying: readonly Written[],
  problems: Problem[],
): Declared[] {
  const meaning = (limit: Declared): string => canonical({ ...limit, window: undefined });
  return applying.flatMap(({ limit, node }, index) => {
    const earlier =
      limit.bucket !== undefined &&
      applying.slice(0, index).find((other) => other.limit.bucket === limit.bucket);
    if (!earlier) return limit;
    if (meaning(earlier.limit) !== meaning(limit))
      problems.push(
        problemAt(node, `${coordinate} draws on the bucket "${limit.bucket}" in two ways. Keep one.`),
      );
    return [];
  });
}
