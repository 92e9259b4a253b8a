import { getHeapStatistics } from 'node:v8';
import {
  isAbstractType,
  type FieldNode,
  type GraphQLError,
  type GraphQLNamedType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
} from 'graphql';
import type { Args } from '../../../platform/fields.js';
import { overLimit, tooComplex, type Bounds } from '../../input-limits.js';
import type { Pacer } from '../pacer.js';
import { BYTES_AROUND_A_VALUE, bytesOf, fieldsUnder, widthOf, type Width } from './bytes.js';
import { LARGE_ARGUMENTS, type Hazards } from './hazards.js';
import { introspectionBytes } from './introspection.js';

/** The first objects of a short document are not measured: so few fit in memory however wide they are. */
const FEW_OBJECTS = 64;
/** Up to this many values fit in memory even if each of them waits or fails. */
const MANY_VALUES = 30_000;
/** From this length, a list is emptied when its operation is cut short. */
export const LONG_LIST = 1000;
/** In bytes. */
const LONG_RESULT = 1024 * 1024;
/** An error takes far more time and memory than its text suggests. */
const BYTES_OF_AN_ERROR = 2000;
/** graphql-js collects a selection anew at each place that fragments put it. No document as written has this many. */
const MAX_PLACES = 50_000;
/** A field that waits holds one or two kilobytes of promises, whatever the size of its value. */
const MAX_WAITING = Math.floor(getHeapStatistics().heap_size_limit / 5000);
/** Each resolver may copy its arguments, so a large variable may be used only as often as fits in this. */
const LEAST_ARGUMENT_BYTES = 32 * 1024 * 1024;

/** What has been produced so far. The entries of a batch share one, and so do the running operations of a socket. */
export class Tally {
  objects = 0;
  /** The fields of those objects, and the items of lists of scalars. */
  values = 0;
  places = 0;
  /** Resolvers whose promises have not settled. */
  waiting = 0;
  /** An estimate of the JSON, which grows during execution. */
  bytes = 0;
  /** The JSON of the finished results. */
  resultBytes = 0;
  introspectionBytes = 0;
  argumentBytes = 0;
}

function addTo(tally: Tally, objects: number, fields: number, bytes: number): void {
  tally.objects += objects;
  tally.values += objects * fields;
  tally.bytes += objects * bytes;
}

const UNMEASURED: Width = { fields: 0, bytes: 0 };

function tooLong(bounds: Bounds): GraphQLError {
  return overLimit("The response's bytes would be", 'maxResponseBytes', bounds);
}

/** Introspection can be asked for wherever the query type is returned. */
export function mayBeQuery(schema: GraphQLSchema, type: GraphQLNamedType): boolean {
  const query = schema.getQueryType();
  return type === query || (!!query && isAbstractType(type) && schema.isSubType(type, query));
}

/** Counts what one operation has produced, as it grows. The limits apply to the whole of its request. */
export class Meter {
  cost = 0;
  /** Set past `MANY_VALUES`. From then on, even a field with no resolver is counted. */
  isLarge = false;
  hazards: Hazards | undefined;
  /** Set when execution begins. */
  pacer: Pacer | undefined;
  /** It met a limit while others took room in the shared tally, so it might fit at another time. */
  wasCrowded = false;
  readonly #own = new Tally();
  /** The same as `#own`, for an operation that is alone in its request. */
  #total: Tally;
  /** The width of an object at each place, and under each field that is at several places. */
  #places: Map<object, Width> | undefined;
  #widths: Map<object, Width> | undefined;
  #argumentBytes: Map<FieldNode | undefined, number> | undefined;
  #valueBytes: WeakMap<object, number> | undefined;
  #hadLargeArguments = false;
  #refusal: GraphQLError | undefined;
  #isOver = false;

  constructor(
    private readonly bounds: Bounds,
    shared?: Tally,
  ) {
    this.#total = shared ?? this.#own;
  }

  get objects(): number {
    return this.#own.objects;
  }

  /** Whether serialising the result in one go would hold others up. */
  get isLong(): boolean {
    return this.#own.bytes > LONG_RESULT;
  }

  get isShared(): boolean {
    return this.#total !== this.#own;
  }

  /** Takes this operation out of a shared tally. What it built stays in memory until its resolvers have settled. */
  release(): void {
    this.#isOver = true;
    if (!this.isShared || this.#own.waiting > 0) return;
    for (const kind of Object.keys(this.#own) as (keyof Tally)[]) this.#total[kind] -= this.#own[kind];
    this.#total = this.#own;
  }

  add(kind: keyof Tally, amount: number): void {
    this.#own[kind] += amount;
    if (this.isShared) this.#total[kind] += amount;
  }

  /** The counterpart of adding one to `waiting`. */
  settled(): void {
    this.add('waiting', -1);
    if (this.#isOver) this.release();
  }

  /** Called before any of their fields is resolved. */
  addObjects(count: number, info: GraphQLResolveInfo, mayIntrospect: boolean): void {
    if (count === 0) return;
    const isFew = this.#total.objects + count <= FEW_OBJECTS && !mayIntrospect && !this.hazards;
    const { fields, bytes } = isFew ? UNMEASURED : this.#widthOf(info, mayIntrospect);
    const each = this.hazards?.failsFields ? bytes + fields * BYTES_OF_AN_ERROR : bytes;
    if (this.#admit(count, 'bytes', count * each)) this.addValues(count * fields);
  }

  /** As `addObjects`, for a known width. False, with nothing counted, if they would pass a limit or set `isLarge`. */
  addPlainObjects(count: number, width: Width, costOfEach: number): boolean {
    const { bounds, hazards } = this;
    const total = this.#total;
    const objects = total.objects + count;
    const { fields, bytes } = objects <= FEW_OBJECTS && !hazards ? UNMEASURED : width;
    const fits = objects <= bounds.maxObjects && total.bytes + count * bytes <= bounds.maxResponseBytes;
    if (!fits || total.values + count * fields > MANY_VALUES || hazards?.failsFields) return false;
    this.cost += count * costOfEach;
    addTo(total, count, fields, bytes);
    if (this.isShared) addTo(this.#own, count, fields, bytes);
    return true;
  }

  /** Counts a finished result. `objects` are those of a cached one, which were not counted as it grew. */
  addResult(bytes: number, objects = 0): GraphQLError | undefined {
    return this.#admit(objects, 'resultBytes', bytes) ? undefined : this.#refusal;
  }

  addValues(count: number): void {
    this.add('values', count);
    if (this.#total.values > MANY_VALUES) this.isLarge = true;
  }

  addError({ fieldNodes }: GraphQLResolveInfo, error?: unknown): void {
    this.pacer?.countError();
    const message = error instanceof Error ? String(error.message) : '';
    this.add('bytes', BYTES_OF_AN_ERROR + 24 * fieldNodes.length + message.length);
  }

  /** Called before the resolver. Only large arguments count, and their first use is free. */
  addArguments(args: Args, { fieldNodes: [node] }: GraphQLResolveInfo): void {
    const bytes = this.#argumentBytes?.get(node) ?? this.#measureArguments(args);
    (this.#argumentBytes ??= new Map()).set(node, bytes);
    if (bytes < LARGE_ARGUMENTS) return;
    if (this.#hadLargeArguments) this.add('argumentBytes', bytes);
    this.#hadLargeArguments = true;
  }

  /** One variable may stand under thousands of aliases, and is walked only once. */
  #measureArguments(args: Args): number {
    const known = (this.#valueBytes ??= new WeakMap<object, number>());
    let total = 0;
    for (const [name, value] of Object.entries(args)) {
      const isObject = typeof value === 'object' && value !== null;
      const bytes = (isObject ? known.get(value) : undefined) ?? bytesOf(value, this.#maxArgumentBytes);
      if (isObject) known.set(value, bytes);
      total += name.length + BYTES_AROUND_A_VALUE + bytes;
    }
    return total;
  }

  get #maxArgumentBytes(): number {
    return Math.max(LEAST_ARGUMENT_BYTES, 32 * this.bounds.maxBodyBytes);
  }

  /** The limit that has been passed, if any. */
  get excess(): GraphQLError | undefined {
    if (this.#refusal) return this.#refusal;
    const excess = this.#excessOfTotal();
    if (excess) this.#noteCrowd();
    return excess;
  }

  #excessOfTotal(): GraphQLError | undefined {
    const { bounds } = this;
    const total = this.#total;
    if (total.places > MAX_PLACES)
      return tooComplex(`The document's fragments expand to over ${MAX_PLACES} selections.`, 'repeats');
    if (total.bytes > bounds.maxResponseBytes) return tooLong(bounds);
    if (total.waiting > MAX_WAITING)
      return tooComplex(
        `Over ${MAX_WAITING} fields would be waiting for their resolvers at once.`,
        'waiting',
      );
    if (total.argumentBytes > 0 && total.argumentBytes > this.#maxArgumentBytes)
      return tooComplex(`Large arguments are repeated to over ${this.#maxArgumentBytes} bytes.`, 'arguments');
    return undefined;
  }

  /** Introspection is measured before anything runs. False if the request's other operations leave it no room. */
  admitIntrospection(bytes: number, allowance: number): boolean {
    const most = Math.max(allowance, this.bounds.maxResponseBytes);
    if (bytes > allowance) return false;
    if (this.#total.introspectionBytes + bytes > most) return (this.#noteCrowd(), false);
    this.add('introspectionBytes', bytes);
    return true;
  }

  /** What is refused is never built, so it takes no room from the request's other operations. */
  #admit(objects: number, kind: 'bytes' | 'resultBytes', bytes: number): boolean {
    const { bounds } = this;
    if (this.#total.objects + objects > bounds.maxObjects)
      this.#refusal ??= overLimit("The response's objects would be", 'maxObjects', bounds);
    else if (this.#total[kind] + bytes > bounds.maxResponseBytes) this.#refusal ??= tooLong(bounds);
    else {
      this.add('objects', objects);
      this.add(kind, bytes);
      return true;
    }
    this.#noteCrowd();
    return false;
  }

  #noteCrowd(): void {
    const kinds = Object.keys(this.#own) as (keyof Tally)[];
    this.wasCrowded ||= kinds.some((kind) => this.#total[kind] > this.#own[kind]);
  }

  #widthOf(info: GraphQLResolveInfo, mayIntrospect: boolean): Width {
    const { fieldNodes, fragments } = info;
    const known = (this.#places ??= new Map<object, Width>()).get(fieldNodes);
    if (known && !mayIntrospect) return known;
    if (!known) this.add('places', 1);
    // A fragment's field comes in a new array for each place that the fragment is spread.
    const id = (fieldNodes.length === 1 && fieldNodes[0]) || fieldNodes;
    let width = this.#widths?.get(id);
    if (!width || mayIntrospect) {
      const fields = fieldsUnder(fieldNodes, fragments);
      const extra = mayIntrospect ? introspectionBytes(fields, info, this.bounds.maxResponseBytes) : 0;
      (this.#widths ??= new Map()).set(id, (width = widthOf(fields, extra)));
    }
    this.#places.set(fieldNodes, width);
    return width;
  }
}
