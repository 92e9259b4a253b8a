import { canonical, digest } from '../../platform/canonical.js';
import { parseDuration } from '../../platform/duration.js';
import { parsePath, type ArgumentPath } from '../argument-path.js';
import type { Limit, Tier } from '../limit.js';
import type { RateOptions } from '../options.js';
import { PERIOD_MS } from '../stores/calendar.js';

/** The arguments of `@rateLimit`, or the same keys in the configuration. */
export interface LimitArgs extends Omit<RateOptions, 'rate' | 'algorithm' | 'tiers'> {
  readonly identityArgs?: readonly string[];
  readonly arrayLengthField?: string;
  readonly algorithm?: Limit['algorithm'];
  /** A tier whose fault is already reported lacks a part. */
  readonly tiers?: readonly Partial<Tier>[];
  readonly count?: Limit['count'];
  readonly wait?: string;
  readonly dryRun?: boolean;
}

/** A limit as it is written, before it is applied to a field. */
export type Declared = Omit<Limit, 'id' | 'name' | 'coordinate' | 'field'>;

const byText = (a: string, b: string): number => Number(a > b) - Number(a < b);

/** The fields of a bucket may reach one value by different paths, so there the last step sets the order. */
function identityOf({ identityArgs = [], bucket }: LimitArgs): ArgumentPath[] {
  const paths = identityArgs.map(parsePath).sort();
  return bucket === undefined ? paths : paths.sort((a, b) => byText(a.at(-1) ?? '', b.at(-1) ?? ''));
}

/** Lists are sorted, so that limits which mean the same are equal. */
export function declare(args: LimitArgs): Declared {
  const { period } = args;
  const window = period ?? (args.window ?? '60s').trim();
  return {
    algorithm: period ? 'QUOTA' : (args.algorithm ?? 'SLIDING_WINDOW'),
    max: args.max ?? 5,
    burst: args.burst,
    window,
    windowMs: period ? PERIOD_MS[period] : (parseDuration(window) ?? 0),
    period,
    by: args.by ?? 'CALLER',
    key: args.key,
    bucket: args.bucket,
    tiers: (args.tiers ?? [])
      .flatMap(({ role, max }) => (role === undefined || max === undefined ? [] : { role, max }))
      .sort((a, b) => b.max - a.max || byText(a.role, b.role)),
    exempt: [...new Set(args.exempt)].sort(),
    except: [...new Set(args.except)].sort(),
    identityArgs: identityOf(args),
    arrayLengthField: args.arrayLengthField === undefined ? undefined : parsePath(args.arrayLengthField),
    countsRefusals: args.uncountRejected === false,
    count: args.count ?? 'ALL',
    waitMs: parseDuration(args.wait ?? '') ?? 0,
    local: args.local ?? false,
    onOutage: args.onOutage ?? 'LOCAL',
    message: args.message || undefined,
    dryRun: args.dryRun ?? false,
  };
}

/** Sorted, so that the order in which directives are written changes no id, name or message. */
export function applyTo(coordinate: string, declared: readonly Declared[]): Limit[] {
  const textOf = (limit: Declared): string => canonical({ ...limit, place: undefined });
  const sorted = declared.toSorted(
    (a, b) => a.windowMs - b.windowMs || a.max - b.max || byText(textOf(a), textOf(b)),
  );
  const seen: string[] = [];
  return sorted.map((limit) => {
    const { algorithm, windowMs, by, key, bucket, identityArgs, arrayLengthField, count } = limit;
    const payer = key === undefined ? by : { key };
    const idOf = (text: string): string => digest(limit.dryRun ? `dry run ${text}` : text);
    if (bucket !== undefined) {
      const id = idOf(canonical([{ bucket }, algorithm, windowMs, payer]));
      return { ...limit, id, name: bucket, coordinate };
    }
    const counted = count === 'ALL' ? arrayLengthField : [arrayLengthField, { count }];
    const counts = canonical([coordinate, algorithm, windowMs, payer, identityArgs, counted]);
    // Two limits that count the same thing still keep a count each.
    const twins = seen.filter((other) => other === counts).length;
    seen.push(counts);
    const name = seen.length === 1 ? coordinate : `${coordinate}-${seen.length}`;
    return { ...limit, id: idOf(`${counts}${twins}`), name, coordinate };
  });
}
