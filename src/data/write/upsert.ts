import type { QueryResult } from '@mikro-orm/core';
import { lostRace } from '../errors.js';
import { keyColumns, keysIn, textOf, type Key, type Row } from '../rows/keys.js';
import { checkedInsert, paired, type Write } from './writes.js';

interface Upsert extends Write {
  /** The columns on which rows conflict, or undefined if they are given as raw SQL. */
  readonly unique: readonly string[] | undefined;
  readonly merges: boolean;
  readonly onInserted: (keys: readonly Key[]) => void;
}

/**
 * A row that does not exist cannot be locked, so another request could insert it between the check and the merge.
 * Hence two steps: insert what is missing, and then merge, when every row exists and is locked.
 */
export async function checkedUpsert(
  write: Upsert,
  run: (action: 'ignore' | 'merge') => Promise<QueryResult>,
): Promise<QueryResult> {
  const { check, meta, rows, unique = [], merges } = write;
  const canConflict = (key: Key) => key.every((value) => value !== undefined && value !== null);
  const values = keysIn(rows, unique);
  const checkLinks = (stored: readonly Row[]) => {
    const changes = paired(rows, rows, stored, unique);
    return check.links.check(write, merges ? changes : changes.filter(([, row]) => !row));
  };
  if (!check.parts.rules.restrictsWrites(meta)) {
    await checkLinks(
      unique.length > 0 ? await check.lockAmong(write, unique, values.filter(canConflict)) : [],
    );
    return run(merges ? 'merge' : 'ignore');
  }
  if (unique.length > 0 && !values.some(canConflict)) return checkedInsert(write, () => run('ignore'));
  if (unique.length === 0 || !values.every(canConflict)) {
    throw new Error(
      `An upsert of ${meta.className}, which has row rules, must name its onConflictFields and give them in every row.`,
    );
  }
  const lock = async () => keysIn(await check.lockAmong(write, unique, values), keyColumns(meta));
  // An upsert that does not merge still hands back the stored row.
  const action = merges ? 'UPDATE' : 'READ';
  const locked = await check.lockAmong(write, unique, values);
  const stored = keysIn(locked, keyColumns(meta));
  await check.stored(write, action, stored);
  await checkLinks(locked);
  await check.linkedRows(write, rows);

  if (stored.length < values.length || !merges) {
    if (stored.length < values.length && check.parts.rules.forbids(meta, 'CREATE'))
      await check.refuse(meta, 'CREATE');
    const result = await run('ignore');
    const present = await lock();
    if (present.length < values.length) throw lostRace();
    const known = new Set(stored.map(textOf));
    const added = present.filter((key) => !known.has(textOf(key)));
    // Another request inserted some of the rows, and we cannot tell which.
    if (result.affectedRows < added.length) await check.stored(write, action, added);
    if (result.affectedRows > 0) check.wrote(write, 'CREATE', added);
    if (result.affectedRows === added.length) write.onInserted(added);
    if (!merges || result.affectedRows === rows.length) return result;
  }
  const result = await run('merge');
  check.wrote(write, 'UPDATE', await lock());
  return result;
}
