import { badCursor, Cursors } from '../../data/read/pages/cursor.js';
import { sliceOf } from '../../data/read/pages/slice.js';
import type { Call } from '../call.js';

export interface PageRequest {
  readonly first?: number | null;
  readonly after?: string | null;
}

export interface Page<T> {
  readonly nodes: T[];
  readonly pageInfo: { readonly hasNextPage: boolean; readonly endCursor: string | null };
}

/** Rows in the order of one unique key. */
interface Listing<T> {
  readonly name: string;
  /** Anyone can make up a cursor, so its key is checked. */
  readonly keyForm: RegExp;
  keyOf(row: T): string;
  read(afterKey: string | undefined, limit: number): Promise<T[]>;
}

export async function pageOf<T>({ data }: Call, request: PageRequest, listing: Listing<T>): Promise<Page<T>> {
  const cursors = new Cursors(data.em.getPlatform(), listing.name, 1);
  const { size, after } = sliceOf(request, {}, cursors);
  const key = after?.[0];
  if (key === null || (key !== undefined && !listing.keyForm.test(key))) throw badCursor('after');
  const rows = await listing.read(key, size + 1);
  const nodes = rows.slice(0, size);
  const last = nodes.at(-1);
  const endCursor = last === undefined ? null : cursors.encode([listing.keyOf(last)]);
  return { nodes, pageInfo: { hasNextPage: rows.length > size, endCursor } };
}
