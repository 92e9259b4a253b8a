import { Utils } from '@mikro-orm/core';
import { groupBy } from '../../../platform/group-by.js';
import { entityOf, keyOf, type Entity } from '../../entities.js';
import { currentRows } from '../../orm/current-rows.js';
import { inBatch, type BatchScope } from '../batches.js';
import { keyValue, valueText } from '../column-values.js';
import type { ReadPlan } from '../plain/rows.js';
import { Cursors, sliceOf, type PageArgs, type PageSizes } from './cursor.js';
import { rowsSql, type Listing, type RowChoice } from './listing.js';
import { Reader, type Owner } from './reader.js';

/** One call's rows. Calls that differ only in their owner are read together. */
interface RowRequest {
  readonly listing: Listing;
  readonly owner: Owner;
  /** Calls that share this object have its SQL written once. */
  readonly choice: RowChoice | undefined;
  /** Without one, the rows are entities. */
  readonly plan?: ReadPlan;
}

/** A page of rows, in the shape of a Relay connection. */
export interface Connection<T> {
  readonly edges: { cursor: string; node: T }[];
  readonly nodes: T[];
  readonly pageInfo: {
    readonly hasNextPage: boolean;
    readonly hasPreviousPage: boolean;
    readonly startCursor: string | null;
    readonly endCursor: string | null;
  };
  /** The number of rows on all pages. GraphQL calls it only if the query selects it. */
  readonly totalCount: () => Promise<number>;
}

type Counter = () => Promise<number>;

const counters = new WeakSet<object>();

/** Marks a connection's `totalCount`: the one function that the cache can store, as its answer. */
export function counter(count: Counter): Counter {
  counters.add(count);
  return count;
}

export function isCounter(value: object): value is Counter {
  return counters.has(value);
}

async function loadEntities(scope: BatchScope, { meta, relation }: Listing, keys: readonly unknown[]) {
  const { em } = scope.data;
  const where = { [Utils.getPrimaryKeyHash(meta.primaryKeys)]: { $in: keys } };
  const nodes = await currentRows(scope, em, meta, where, { filters: relation?.property.filters });
  return new Map<string, Entity>(
    nodes.map((node) => [valueText(keyValue(meta, node, em.getPlatform())), node]),
  );
}

/** The batch's listing, with a layout if its rows can be plain. If they cannot, pending changes are flushed, as for a `find`. */
async function listingFor({ data }: BatchScope, requests: readonly RowRequest[]): Promise<Listing> {
  const [{ listing, plan }] = requests as [RowRequest];
  if (plan && data.relations.mayBePlain(plan)) return { ...listing, layout: plan.layout };
  if (requests.some(({ owner }) => entityOf(owner) && keyOf(owner) === undefined)) await data.em.flush();
  else await data.em.tryFlush(listing.meta.className, {});
  return listing;
}

/** `read` is called once for each group of requests whose SQL is the same. `kind` is what else they must have in common. */
function together<T>(
  scope: BatchScope,
  request: RowRequest,
  kind: string,
  read: (reader: Reader, owners: Owner[], rows: string) => Promise<T[]>,
): Promise<T> {
  async function load(requests: readonly RowRequest[]): Promise<(T | Error)[]> {
    const listing = await listingFor(scope, requests);
    const { selector } = scope.data;
    const answers = new Map<RowRequest, T | Error>();
    const fail = (group: RowRequest[], error: unknown) =>
      group.forEach((one) => answers.set(one, error as Error));
    const bySql = new Map<string, RowRequest[]>();
    for (const group of groupBy(requests, ({ choice }) => choice?.where ?? choice).values()) {
      await rowsSql(selector, listing, group[0]?.choice).then(
        (rows) => bySql.set(rows, bySql.get(rows)?.concat(group) ?? group),
        (error: unknown) => fail(group, error),
      );
    }
    await Promise.all(
      [...bySql].map(([rows, group]) => {
        const reader = new Reader(selector, listing, rows, (keys) => loadEntities(scope, listing, keys));
        const owners = group.map(({ owner }) => owner);
        return read(reader, owners, rows).then(
          (found) => group.forEach((one, at) => answers.set(one, found[at]!)),
          (error: unknown) => fail(group, error),
        );
      }),
    );
    return requests.map((one) => answers.get(one)!);
  }
  const { listing, plan } = request;
  const relation = listing.relation
    ? `${listing.relation.owner.className}.${listing.relation.property.name}`
    : '';
  return inBatch(scope, request, {
    name: `${kind} ${relation} ${plan?.layout.name ?? ''}`,
    load,
    size: plan && 'large',
  });
}

/** Differs between listings whose cursors mean different things. */
function orderName({ meta, order }: Listing): string {
  return JSON.stringify([meta.className, order]);
}

export function readList(scope: BatchScope, request: RowRequest, limit: number): Promise<object[]> {
  const kind = `list ${orderName(request.listing)} ${limit}`;
  return together(scope, request, kind, (reader, owners) => reader.lists(owners, limit));
}

export async function readPage(
  scope: BatchScope,
  request: RowRequest,
  args: PageArgs,
  options: PageSizes & { readonly hideSortValues?: boolean },
): Promise<Connection<object>> {
  const { listing, owner, plan } = request;
  const name = orderName(listing);
  const length = listing.order.filter(({ isKey }) => isKey || options.hideSortValues !== true).length;
  const cursors = new Cursors(scope.data.selector.driver.getPlatform(), name, length);
  const slice = sliceOf(args, options, cursors);

  const kind = `page ${name} ${length} ${plan?.needsCount} ${JSON.stringify(slice)}`;
  const { rows, hasMore, total, count } = await together(
    scope,
    request,
    kind,
    async (reader, owners, sql) => {
      const count = {
        name: `count ${sql}`,
        load: (all: readonly { owner: Owner }[]) => reader.counts(all.map((one) => one.owner)),
      };
      return (await reader.pages(owners, slice, cursors, plan?.needsCount === true)).map((page) => ({
        ...page,
        count,
      }));
    },
  );
  const edgeOf = ({ position, node }: (typeof rows)[number]) => ({ cursor: cursors.encode(position), node });
  const [first, last] = [rows[0], rows.at(-1)];
  return {
    edges: plan?.needsEdges === false ? [] : rows.map(edgeOf),
    nodes: rows.map(({ node }) => node),
    pageInfo: {
      hasNextPage: slice.isBackward ? slice.before !== undefined : hasMore,
      hasPreviousPage: slice.isBackward ? hasMore : slice.after !== undefined,
      startCursor: first ? edgeOf(first).cursor : null,
      endCursor: last ? edgeOf(last).cursor : null,
    },
    totalCount: counter(async () => total ?? inBatch(scope, { owner }, count)),
  };
}
