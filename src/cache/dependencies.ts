import type { MaybePromise } from '../platform/maybe-async.js';
import type { Reads } from '../platform/scope.js';
import type { SourceTrace } from './trace.js';
import type { Versions } from './versions.js';

/** The `obstacle` of a run during a store's outage. Unlike the others it passes, so the next run may still be stored. */
export const OUT_OF_REACH = 'ran while the cache was out of reach';

/** Why a result with this field is not stored. It completes "it ...". */
export function hasZeroMaxAge(coordinate?: string): string {
  return coordinate ? `has ${coordinate}, whose maxAge is 0` : 'has a field whose maxAge is 0';
}

/** Stands for a version that could not be read. No source ever has it. */
const UNKNOWN = '';

/** What resolving a field does to a response's policy. */
export interface Hint {
  /** In seconds. Undefined takes the parent's, which for a root field is 0. */
  readonly maxAge: number | undefined;
  /** In seconds, after `maxAge`. Undefined is 0 beside a `maxAge`, and otherwise takes the parent's. */
  readonly staleWhileRevalidate?: number | undefined;
  readonly private: boolean;
}

/** The most that a hint leaves of a result's `staleWhileRevalidate`. */
export function staleBound({ maxAge, staleWhileRevalidate }: Hint): number {
  return staleWhileRevalidate ?? (maxAge === undefined ? Infinity : 0);
}

/** What a stored result depended on. `maxAge` is the life that it has left. */
interface Dependencies {
  readonly stamps: Iterable<readonly [source: string, version: string]>;
  readonly private: boolean;
  readonly maxAge: number;
  readonly staleWhileRevalidate?: number | undefined;
  readonly varied?: boolean;
}

export function tagSource(tag: string): string {
  return `tag:${tag}`;
}

/** Collects what one result depends on while it is worked out. What a part learns, the whole learns too. */
export class CacheDependencies implements Reads {
  maxAge = Infinity;
  staleWhileRevalidate = Infinity;
  private = false;
  /** The result depends on something in the request that no cache is keyed by. */
  readRequest = false;
  /** The result read a header that `cache.vary` names. */
  varied = false;
  /** Why the result must not be stored. It completes "it ...". */
  obstacle: string | undefined;
  /** The first field whose `maxAge` was 0, as `Type.field`. */
  zeroMaxAgeField: string | undefined;
  /** The result is a live query's, so every source is noted, whether or not it can be stored. */
  isWatched = false;
  /** Set for a live query's first run. */
  trace: SourceTrace | undefined;

  readonly #versions: Versions | undefined;
  readonly #whole: CacheDependencies | undefined;
  readonly #isNeeded: (() => boolean) | undefined;
  /** A source was read while nothing needed its version. */
  #hasGaps = false;
  // Made when first used: every request has dependencies, and most never note a version.
  #stamps: Map<string, string> | undefined;
  #stamping: Map<string, Promise<void>> | undefined;

  constructor(versions: Versions | undefined, whole?: CacheDependencies, isNeeded?: () => boolean) {
    this.#versions = versions;
    this.#whole = whole;
    this.#isNeeded = isNeeded;
  }

  /** The version that each source had before it was first read. */
  get stamps(): Map<string, string> {
    return (this.#stamps ??= new Map<string, string>());
  }

  /** False once no field's hint can change what becomes of the result. */
  get needsHints(): boolean {
    return this.maxAge > 0 || this.#isInWatched;
  }

  /** The dependencies of a part of this result. While `isNeeded` is false, it notes versions only if the whole does. */
  part(isNeeded?: () => boolean): CacheDependencies {
    return new CacheDependencies(this.#versions, this, isNeeded);
  }

  /** `coordinate` names the field whose hint it is. */
  restrict(hint: Hint, coordinate?: string): void {
    if (hint.maxAge === 0) this.zeroMaxAgeField ??= coordinate;
    if (hint.maxAge !== undefined && hint.maxAge < this.maxAge) this.maxAge = hint.maxAge;
    this.staleWhileRevalidate = Math.min(this.staleWhileRevalidate, staleBound(hint));
    if (hint.private) this.private = true;
    this.#whole?.restrict(hint, coordinate);
  }

  viewer(): void {
    this.private = true;
    this.#whole?.viewer();
  }

  request(): void {
    this.readRequest = true;
    this.obstacle ??= 'read the request';
    this.#whole?.request();
  }

  vary(): void {
    this.varied = true;
    this.#whole?.vary();
  }

  unrepeatable(reason: string): void {
    this.obstacle ??= reason;
    this.#whole?.unrepeatable(reason);
  }

  sources(names: readonly string[]): MaybePromise<void> {
    const versions = this.#versions;
    for (const name of names) this.#trace?.read(name);
    const unknown = names.filter((name) => !this.stamps.has(name));
    if (unknown.length === 0) return;
    // A result that will not be stored needs no versions, and so no round trip.
    if (!versions || !this.#needsVersions) return this.#leaveGap();
    return Promise.all(unknown.map((name) => this.#stamp(name, versions))).then(() => undefined);
  }

  tag(names: readonly string[]): MaybePromise<void> {
    return this.sources(names.map(tagSource));
  }

  /** The result holds one that was worked out elsewhere. */
  inherit(entry: Dependencies): void {
    this.restrict(entry);
    if (entry.varied) this.vary();
    for (const [name, version] of entry.stamps) {
      this.#trace?.read(name);
      this.#note(name, version);
    }
  }

  /** Makes this result as private, and as unfit to store, as the other. That decides which entries may be served for it. */
  shareAudience(other: CacheDependencies): void {
    if (other.private) this.viewer();
    if (other.varied) this.vary();
    if (other.readRequest) this.request();
    if (other.obstacle !== undefined) this.unrepeatable(other.obstacle);
  }

  /** The result may hold anything that the other has seen. */
  dependOn(other: CacheDependencies): void {
    this.shareAudience(other);
    this.inherit(other);
    if (other.#hasGaps) this.obstacle ??= 'may hold rows that were read before their versions were noted';
  }

  get #trace(): SourceTrace | undefined {
    return this.#whole ? this.#whole.#trace : this.trace;
  }

  get #isInWatched(): boolean {
    return this.isWatched || (this.#whole !== undefined && this.#whole.#isInWatched);
  }

  get #needsVersions(): boolean {
    if (this.isWatched) return true;
    if (this.obstacle === undefined && this.maxAge > 0 && (this.#isNeeded?.() ?? true)) return true;
    return this.#whole !== undefined && this.#whole.#needsVersions;
  }

  #leaveGap(): void {
    this.#hasGaps = true;
    if (this.#whole) this.#whole.#leaveGap();
  }

  #note(name: string, version: string): void {
    const known = this.stamps.get(name);
    if (known === undefined) this.stamps.set(name, version);
    else if (known !== version) {
      this.obstacle ??= 'read data that changed while it ran';
      // Which version is the older is not known, so the live query must count the source as changed.
      if (this.isWatched) this.stamps.set(name, UNKNOWN);
    }
    if (this.#whole) this.#whole.#note(name, version);
  }

  #stamp(name: string, versions: Versions): Promise<void> {
    const giveUp = (): void => {
      this.unrepeatable(OUT_OF_REACH);
      if (this.#isInWatched) this.#note(name, UNKNOWN);
    };
    // A live query runs through an outage, and must not wait for the store at each read.
    if (!versions.trusted && this.#isInWatched) return Promise.resolve(giveUp());
    this.#stamping ??= new Map();
    let wait = this.#stamping.get(name);
    wait ??= versions.current(name).then((version) => this.#note(name, version), giveUp);
    this.#stamping.set(name, wait);
    return wait;
  }
}
