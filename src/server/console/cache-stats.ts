import type { GraphQLSchema } from 'graphql';
import { CacheCounts } from '../../cache/counts.js';
import type { Hints } from '../../cache/hints.js';
import { scriptsOn, WriteBehind, type RunScript, type Source, type StorageParts } from './storage.js';

interface CachePoint {
  /** The minute's start, in ISO 8601. */
  readonly at: string;
  readonly hits: number;
  readonly misses: number;
}

/** One hinted field's last hour. */
interface FieldStats {
  readonly coordinate: string;
  readonly hits: number;
  readonly misses: number;
  /** One for each minute, oldest first. The last is the running one. */
  readonly series: readonly CachePoint[];
  /** Commonest first. Each reason is a sentence. */
  readonly notStored: readonly { readonly reason: string; readonly count: number }[];
}

export interface CacheReport {
  readonly source: Source;
  /** Every field with a hint, in order of coordinate. None while Redis is away. */
  readonly fields: readonly FieldStats[];
}

const MINUTES = 60;
const MINUTE_MS = 60_000;
const WRITE_DELAY_MS = 1000;

/** One minute's numbers, by "coordinate hits", "coordinate misses" or "coordinate reason". */
type Totals = Map<string, number>;

/** Totals by minutes since the epoch. */
class Minutes extends Map<number, Totals> {
  add(minute: number, name: string, amount: number): void {
    if (amount === 0) return;
    const totals = this.get(minute) ?? new Map<string, number>();
    this.set(minute, totals.set(name, (totals.get(name) ?? 0) + amount));
  }
}

const ADD = `
for i = 1, #ARGV, 2 do redis.call('HINCRBY', KEYS[1], ARGV[i], ARGV[i + 1]) end
redis.call('PEXPIRE', KEYS[1], ${(MINUTES + 1) * MINUTE_MS})
`;
const READ = `return redis.call('HGETALL', KEYS[1])`;

/** The cache's hits and misses by field and minute, summed over every instance that shares a Redis. */
export class CacheStats {
  /** What the cache counts into. */
  readonly counts: CacheCounts;
  readonly #run: RunScript | undefined;
  readonly #writes = new WriteBehind(WRITE_DELAY_MS, () => this.#write());
  /** What is not in Redis, which with no Redis is everything. */
  readonly #held = new Minutes();
  /** When the first of what `counts` holds was counted. */
  #countedAt: number | undefined;

  constructor(
    { schema, hints }: { readonly schema: GraphQLSchema; readonly hints: Hints },
    private readonly parts: StorageParts,
  ) {
    this.#run = parts.redis && scriptsOn(parts.redis, parts.namespace);
    this.counts = new CacheCounts(schema, hints, () => {
      this.#countedAt ??= parts.clock.now();
      this.#writes.soon();
    });
  }

  /** It never rejects. */
  async read(): Promise<CacheReport> {
    await this.#writes.now();
    const first = this.#firstMinute();
    const minutes = Array.from({ length: MINUTES }, (_, index) => first + index);
    // Redis's connection logs its own outages and refusals.
    const hour = await Promise.all(minutes.map((minute) => this.#totalsOf(minute))).catch(() => undefined);
    if (!hour) return { source: 'away', fields: [] };

    const reasons = new Map<string, Totals>();
    for (const [name, count] of hour.flatMap((totals) => [...totals])) {
      const [coordinate = ''] = name.split(' ', 1);
      const reason = name.slice(coordinate.length + 1);
      if (reason === 'hits' || reason === 'misses') continue;
      const own = reasons.get(coordinate) ?? new Map<string, number>();
      reasons.set(coordinate, own.set(reason, (own.get(reason) ?? 0) + count));
    }
    const times = minutes.map((minute) => new Date(minute * MINUTE_MS).toISOString());
    const fields = this.counts.coordinates.sort().map((coordinate) => {
      const series = hour.map((totals, index) => ({
        at: times[index]!,
        hits: totals.get(`${coordinate} hits`) ?? 0,
        misses: totals.get(`${coordinate} misses`) ?? 0,
      }));
      const sum = (what: 'hits' | 'misses'): number =>
        series.reduce((total, point) => total + point[what], 0);
      const notStored = [...(reasons.get(coordinate) ?? [])].map(([reason, count]) => ({ reason, count }));
      notStored.sort((one, other) => other.count - one.count);
      return { coordinate, hits: sum('hits'), misses: sum('misses'), series, notStored };
    });
    return { source: this.#run ? 'redis' : 'process', fields };
  }

  close(): Promise<void> {
    return this.#writes.close();
  }

  #firstMinute(): number {
    return Math.floor(this.parts.clock.now() / MINUTE_MS) - MINUTES + 1;
  }

  async #totalsOf(minute: number): Promise<Totals> {
    if (!this.#run) return this.#held.get(minute) ?? new Map();
    const flat = (await this.#run(READ, [`cache:${minute}`], [])) as string[];
    return new Map(
      flat.flatMap((name, index) => (index % 2 ? [] : [[name, Number(flat[index + 1])] as const])),
    );
  }

  async #write(): Promise<void> {
    const held = this.#held;
    const counted = Math.floor((this.#countedAt ?? 0) / MINUTE_MS);
    this.#countedAt = undefined;
    for (const { coordinate, hits, misses, notStored } of this.counts.take())
      for (const [what, amount] of [['hits', hits] as const, ['misses', misses] as const, ...notStored])
        held.add(counted, `${coordinate} ${what}`, amount);

    for (const [minute, totals] of held) {
      if (minute < this.#firstMinute()) held.delete(minute);
      else if (this.parts.redis?.available === false) this.#writes.soon();
      else if (this.#run) {
        // A write that failed may still have run, so it is not sent again.
        held.delete(minute);
        await this.#run(ADD, [`cache:${minute}`], [...totals].flat().map(String)).catch(() => undefined);
      }
    }
  }
}
