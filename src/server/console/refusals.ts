import { addressKey } from '../../platform/address.js';
import { digest } from '../../platform/canonical.js';
import { apiError } from '../../platform/errors.js';
import type { Refusal, Refused } from '../../platform/monitor.js';
import type { Viewer } from '../../platform/viewer.js';
import { KEPT, memoryRefusals, redisRefusals, type RefusalStore, type Unstored } from './refusal-stores.js';
import { scriptsOn, WriteBehind, type Source, type StorageParts } from './storage.js';

/** What is kept of a refusal. It has no room for a credential, a variable or a row's value. */
interface RefusalDetails {
  readonly requestId: string;
  readonly code: string;
  /** `limit` includes the gate's address lists and bans. */
  readonly kind: 'rule' | 'limit';
  readonly dryRun: boolean;
  readonly operationName?: string | undefined;
  readonly viewerId?: string | undefined;
  readonly viewer?: Omit<Viewer, 'claims' | 'resource'> | undefined;
  /** The coordinate on which the rule is written. */
  readonly rule?: string | undefined;
  /** The coordinate of a field or type, or `default`, `budget`, `ban` or `block`. */
  readonly field?: string | undefined;
  /** The limit's name, as in the `RateLimit` header. */
  readonly limit?: string | undefined;
  /** The condition that failed, or the limit that was spent, in words. */
  readonly reason: string;
  readonly location?: { readonly file: string; readonly line: number } | undefined;
  /** Names the allowance that was spent, and holds no key or argument. */
  readonly allowanceId?: string | undefined;
}

type Kept = RefusalDetails & { readonly at: number };

export interface RecordedRefusal extends RefusalDetails {
  /** Also a cursor. */
  readonly id: string;
  /** In ISO 8601. */
  readonly at: string;
}

/** Each filter that is given must match. */
export interface RefusalQuery {
  /** An earlier page's `cursor`. Only what has been stored since is given. */
  readonly after?: string | null;
  /** From 1 to 1,000. Default: 100. */
  readonly first?: number | null;
  /** A request id or its start, a viewer id, or a part of a field's coordinate or of a limit's name. */
  readonly search?: string | null;
  readonly requestId?: string | null;
  readonly viewerId?: string | null;
  readonly field?: string | null;
}

export interface RefusalPage {
  /** Newest first. */
  readonly items: readonly RecordedRefusal[];
  /** The next poll's `after`. */
  readonly cursor: string | undefined;
  /** Whether older ones match too, which `first` left out. */
  readonly hasMore: boolean;
  readonly source: Source;
  /** How many were given up to stay within the bounds, or lost in an outage. */
  readonly dropped: number;
  readonly capacity: number;
  readonly perCaller: number;
  readonly maxAgeSeconds: number;
}

const WRITE_DELAY_MS = 250;
/** How many refusals wait for a write. As many more may, if each is its caller's only one. */
const WAITING = 1000;
/** Redis serves nobody else while a script runs. */
const IN_ONE_CALL = 250;
const LARGEST_PAGE = 1000;
/** In characters. A request id is never longer. */
const LONGEST_TEXT = 128;
/** A shorter start of a request id would match others by chance. */
const SHORTEST_PREFIX = 4;
/** In bytes of JSON. */
const LARGEST_VIEWER = 600;

function clip<Text extends string | undefined>(text: Text, length: number): Text | string {
  return text !== undefined && text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

/** What rules look at, and no claim. A part of that would explain someone else, so a large viewer is left out whole. */
function outlineOf(viewer: Viewer | null): RefusalDetails['viewer'] {
  if (!viewer || viewer.resource) return undefined;
  const { id, roles, scopes, tenants, mfa, narrow, limitRoles, keyTenant } = viewer;
  const outline = { id, roles, scopes, tenants, mfa, narrow, limitRoles, keyTenant };
  return Buffer.byteLength(JSON.stringify(outline)) <= LARGEST_VIEWER ? outline : undefined;
}

/** Text that takes many bytes a character is clipped further, until the whole fits. */
function jsonOf(refusal: Refusal, { caller, operationName }: Refused, at: number): string {
  const { kind, file, line } = refusal;
  const isByGate = kind === 'ban' || kind === 'block';
  const viewer = outlineOf(caller.viewer);
  for (let length = LONGEST_TEXT; ; length /= 2) {
    const json = JSON.stringify({
      at,
      requestId: clip(caller.request.id, LONGEST_TEXT),
      code: clip(refusal.code, length),
      kind: isByGate ? 'limit' : kind,
      dryRun: refusal.dryRun === true,
      operationName: clip(operationName, length),
      viewerId: clip(caller.viewer?.id, length),
      viewer,
      field: clip(isByGate ? kind : (refusal.coordinate ?? refusal.limit), length),
      rule: clip(refusal.rule, length),
      limit: clip(refusal.limit, length),
      reason: clip(refusal.reason, 3 * length),
      location: file === undefined || line === undefined ? undefined : { file: clip(file, 2 * length), line },
      allowanceId: refusal.allowance,
    } satisfies Kept);
    if (length === 1 || Buffer.byteLength(json) <= KEPT.bytesEach) return json;
  }
}

function matcher({ search, requestId, viewerId, field }: RefusalQuery): (refusal: RefusalDetails) => boolean {
  const is = (kept: string | undefined, asked: string): boolean =>
    kept === asked || (kept !== undefined && kept.length > 1 && kept === clip(asked, kept.length));
  const typed = search?.trim().toLowerCase() ?? '';
  // An id that is copied from JSON comes with its quotes. A viewer's id may have its own.
  const text = typed.replace(/^["'`“‘]|["'`”’],?$/g, '');
  const isFound = ({ requestId, viewerId, field, limit }: RefusalDetails): boolean =>
    requestId.toLowerCase() === text ||
    (text.length >= SHORTEST_PREFIX && requestId.toLowerCase().startsWith(text)) ||
    [text, typed].some((id) => is(viewerId?.toLowerCase(), id)) ||
    [field, limit].some((name) => name?.toLowerCase().includes(text));
  return (refusal) =>
    (!requestId || refusal.requestId === requestId) &&
    (!viewerId || is(refusal.viewerId, viewerId)) &&
    (!field || is(refusal.field, field)) &&
    (!text || isFound(refusal));
}

/** Recent refusals, of every instance that shares a Redis. */
export class RecentRefusals {
  readonly #store: RefusalStore;
  readonly #writes = new WriteBehind(WRITE_DELAY_MS, () => this.#write());
  /** Oldest first. */
  readonly #waiting = new Set<Unstored>();
  readonly #waitingOf = new Map<string, Unstored[]>();
  /** Those that the store has not been told of. */
  #dropped = 0;

  constructor(private readonly parts: StorageParts) {
    const { redis, namespace, clock } = parts;
    this.#store = redis ? redisRefusals(scriptsOn(redis, namespace)) : memoryRefusals(clock);
  }

  /** Notes a refusal, to be stored shortly. */
  record(refusal: Refusal, who: Refused): void {
    const { viewer, request } = who.caller;
    this.#writes.soon();
    // Anyone can collect resource tokens, so their holder is known by address.
    const caller = digest(
      viewer && !viewer.resource ? `viewer ${viewer.id}` : `address ${addressKey(request.ip)}`,
    );
    const own = this.#waitingOf.get(caller) ?? [];
    if (own.length >= KEPT.perCaller || this.#waiting.size >= (own.length === 0 ? 2 : 1) * WAITING) {
      this.#dropped++;
      const oldest = own.shift();
      if (!oldest) return;
      this.#waiting.delete(oldest);
    }
    const unstored = { caller, json: jsonOf(refusal, who, this.parts.clock.now()) };
    own.push(unstored);
    this.#waitingOf.set(caller, own);
    this.#waiting.add(unstored);
  }

  /** Rejects only for a query that makes no sense. */
  async read(query: RefusalQuery = {}): Promise<RefusalPage> {
    const [after, first] = [query.after ?? undefined, query.first ?? 100];
    if (after !== undefined && !/^\d{1,16}$/.test(after))
      throw apiError('BAD_USER_INPUT', '`after` must be the `cursor` of an earlier page.');
    if (!(first >= 1 && first <= LARGEST_PAGE))
      throw apiError('BAD_USER_INPUT', `\`first\` must be from 1 to ${LARGEST_PAGE}.`);

    await this.#writes.now();
    const bounds = { capacity: KEPT.count, perCaller: KEPT.perCaller, maxAgeSeconds: KEPT.ageMs / 1000 };
    try {
      const {
        items,
        cursor = after,
        dropped,
      } = await this.#find(matcher(query), Number(after ?? 0), first + 1);
      return {
        ...bounds,
        items: items.slice(0, first),
        cursor,
        hasMore: items.length > first,
        source: this.parts.redis ? 'redis' : 'process',
        dropped: dropped + this.#dropped,
      };
    } catch {
      // Redis's connection logs its own outages and refusals.
      return { ...bounds, items: [], cursor: after, hasMore: false, source: 'away', dropped: this.#dropped };
    }
  }

  close(): Promise<void> {
    return this.#writes.close();
  }

  async #find(matches: (refusal: RefusalDetails) => boolean, after: number, count: number) {
    const oldest = this.parts.clock.now() - KEPT.ageMs;
    const items: RecordedRefusal[] = [];
    let cursor: string | undefined;
    for (let before = Number.MAX_SAFE_INTEGER; ;) {
      const { stored, dropped } = await this.#store.read(after, before, IN_ONE_CALL);
      for (const { position, json } of stored) {
        const refusal = JSON.parse(json) as Kept;
        cursor ??= `${position}`;
        before = position;
        if (refusal.at >= oldest && matches(refusal))
          items.push({ ...refusal, id: `${position}`, at: new Date(refusal.at).toISOString() });
      }
      if (items.length >= count || stored.length < IN_ONE_CALL) return { items, cursor, dropped };
    }
  }

  async #write(): Promise<void> {
    if (this.#waiting.size === 0) return;
    // What waits is bounded, so it can wait for the outage to end.
    if (this.parts.redis?.available === false) return this.#writes.soon();
    const unwritten = [...this.#waiting];
    let dropped = this.#dropped;
    this.#waiting.clear();
    this.#waitingOf.clear();
    this.#dropped = 0;
    try {
      for (; unwritten.length > 0; dropped = 0) {
        await this.#store.add(unwritten.slice(0, IN_ONE_CALL), dropped);
        unwritten.splice(0, IN_ONE_CALL);
      }
    } catch {
      // A write that failed may still have run, so it is not sent again.
      this.#dropped += dropped + unwritten.length;
    }
  }
}
