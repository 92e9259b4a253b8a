import type { ConstDirectiveNode } from 'graphql';
import { canonical } from '../../platform/canonical.js';
import { DURATION_FORM } from '../../platform/duration.js';
import type { Field } from '../../platform/fields.js';
import { problemAt, suggest, type Problem } from '../../platform/problems.js';
import type { Roles } from '../../platform/roles.js';
import { hasLength, parsePath, typeAt } from '../argument-path.js';
import { declare, type Declared, type LimitArgs } from './declaration.js';

/** Where a limit stands. */
export interface Surroundings {
  readonly owner: string;
  readonly fields: readonly Field[];
  readonly roles: Roles;
  /** The names in `limits.keys`. */
  readonly keys: readonly string[];
  readonly timeoutMs: number;
}

export type Fault = readonly [argument: keyof LimitArgs, value: unknown, remedy: string];

type Check = (limit: Declared, args: LimitArgs, around: Surroundings) => Iterable<Fault>;

const MAX_FORM = 'Write a number of calls, or 0 to refuse every call.';

/** A lease is renewed three times in its length, and a store may take half a second to answer. */
const SHORTEST_LEASE_MS = 1000;

const size: Check = function* ({ max, windowMs, burst, algorithm }, { window }) {
  if (max < 0) yield ['max', max, MAX_FORM];
  if (windowMs === 0) yield ['window', window, DURATION_FORM];
  if (burst === undefined || algorithm === 'QUOTA') return;
  if (algorithm !== 'TOKEN_BUCKET' && algorithm !== 'LEAKY_BUCKET')
    yield ['burst', burst, `${algorithm} has no burst. Use TOKEN_BUCKET or LEAKY_BUCKET, or remove it.`];
  else if (burst < 1) yield ['burst', burst, 'Write 1 or more.'];
};

const quota: Check = function* ({ period, burst, local }, { window, algorithm }) {
  if (period === undefined) return;
  if (window !== undefined)
    yield ['window', window, '`period` replaces `window`. Keep one, or write two limits.'];
  if (algorithm !== undefined)
    yield ['algorithm', algorithm, 'A quota counts from the start of its `period`. Remove `algorithm`.'];
  if (burst !== undefined)
    yield ['burst', burst, 'A quota has no burst. Add a second limit with a `window`.'];
  if (local) yield ['local', local, 'A quota is shared by every process. Remove `local`, or use `window`.'];
};

const paths: Check = function* (_, { identityArgs = [], arrayLengthField: counted }, { owner, fields }) {
  for (const text of identityArgs) {
    const type = typeAt(owner, fields, parsePath(text));
    if (typeof type === 'string') yield ['identityArgs', text, type];
  }
  if (counted === undefined) return;
  const type = typeAt(owner, fields, parsePath(counted));
  if (typeof type === 'string') yield ['arrayLengthField', counted, type];
  else if (!hasLength(type))
    yield ['arrayLengthField', counted, `${String(type)} has no length. Name a list.`];
};

const payer: Check = function* ({ key }, { by }, { keys }) {
  if (key === undefined) return;
  if (by !== undefined) yield ['key', key, '`key` and `by` both say who shares an allowance. Keep one.'];
  if (!keys.includes(key))
    yield ['key', key, `limits.keys has no such function.${suggest(key, keys) || ' Add it there.'}`];
};

/** A bucket's name goes in headers, and `limits.read` must tell it from a field's and from the two built-in names. */
const bucketName: Check = function* ({ bucket }) {
  if (bucket === undefined) return;
  if (!/^[a-z][\w:-]{0,63}$/i.test(bucket))
    yield ['bucket', bucket, 'Write a letter, then up to 63 letters, digits, "_", "-" or ":".'];
  else if (/^(default(-\d+)?|budget)$/.test(bucket))
    yield ['bucket', bucket, 'That name belongs to a limit of the configuration. Choose another.'];
};

const tiersAndExemptions: Check = function* ({ tiers, exempt }, _, { roles }) {
  const unknown = (role: string): string =>
    `There is no such role.${suggest(role, roles.names) || ` The roles are ${roles.names.join(', ')}.`}`;
  for (const role of exempt) if (!roles.names.includes(role)) yield ['exempt', role, unknown(role)];
  const exempted = roles.satisfying(exempt);
  for (const [index, { role, max }] of tiers.entries()) {
    if (!roles.names.includes(role)) yield ['tiers', role, unknown(role)];
    if (max < 0) yield ['tiers', max, MAX_FORM];
    if (tiers.findIndex((tier) => tier.role === role) < index)
      yield ['tiers', role, 'This role has two tiers. Keep one.'];
    if (exempted.has(role))
      yield ['tiers', role, 'This role is exempt, so its tier never applies. Keep one.'];
  }
};

const leases: Check = function* ({ algorithm, window, windowMs, count, countsRefusals }) {
  if (algorithm !== 'CONCURRENT') return;
  if (windowMs > 0 && windowMs < SHORTEST_LEASE_MS)
    yield ['window', window, 'For CONCURRENT it is the length of a lease. Write "1s" or more.'];
  if (count !== 'ALL')
    yield ['count', count, 'A CONCURRENT call gives its place back however it ends. Remove `count`.'];
  if (countsRefusals)
    yield ['uncountRejected', false, 'A refused call holds no CONCURRENT place. Remove `uncountRejected`.'];
};

const waiting: Check = function* ({ waitMs, countsRefusals }, { wait }, { timeoutMs }) {
  if (wait === undefined) return;
  if (waitMs === 0) yield ['wait', wait, DURATION_FORM];
  if (waitMs >= timeoutMs)
    yield [
      'wait',
      wait,
      `An operation's deadline is ${timeoutMs / 1000}s. Wait less, or raise limits.timeout.`,
    ];
  if (countsRefusals)
    yield [
      'wait',
      wait,
      'With `uncountRejected: false`, waiting would use up the turn it waits for. Keep one.',
    ];
};

const outage: Check = function* ({ local, onOutage }) {
  if (local && onOutage !== 'LOCAL')
    yield ['onOutage', onOutage, 'A `local` limit has no store that can be away. Keep one.'];
};

const CHECKS = [size, quota, paths, payer, bucketName, tiersAndExemptions, leases, waiting, outage];

export function faultsOf(args: LimitArgs, around: Surroundings): Fault[] {
  const limit = declare(args);
  return CHECKS.flatMap((check) => [...check(limit, args, around)]);
}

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
    ...(limit.period ? { period: limit.period } : { window: limit.windowMs, algorithm }),
    ...{ max, burst, by, key, tiers, local, onOutage },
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
    if (limit.dryRun !== first.limit.dryRun) {
      const [tried, real] = limit.dryRun ? [owner, first.owner] : [first.owner, owner];
      return problemAt(
        node,
        `The bucket "${limit.bucket}" is a dry run on ${tried} and real on ${real}. ` +
          'Write `dryRun` on all of its limits or on none, or name two buckets.',
      );
    }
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
  const meaning = (limit: Declared): string =>
    canonical({ ...limit, window: undefined, dryRun: undefined, place: undefined });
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
