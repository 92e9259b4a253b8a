import DataLoader from 'dataloader';
import { OperationTypeNode, type OperationDefinitionNode } from 'graphql';
import { batchScheduleOf, type BatchSize, type Gathering } from '../../platform/loop-turns.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import type { DataScope, Session } from '../session.js';

export interface BatchScope extends DataScope, Gathering {
  /** Undefined in a project with no database. */
  readonly session: Session | undefined;
  /** Undefined while the project's `context` function runs. */
  readonly operation: OperationDefinitionNode | undefined;
}

/** Only a query may reuse answers. Any other operation may write, which makes them stale. */
export function isQuery({ operation }: BatchScope): boolean {
  return operation?.operation === OperationTypeNode.QUERY;
}

interface Batch<K, V> {
  /** Calls with one name share the `load` of the first. */
  readonly name: string;
  readonly load: (keys: readonly K[]) => MaybePromise<readonly (V | Error)[]>;
  /** Keep the answers for as long as the em. Otherwise equal keys share one only within a batch. */
  readonly remember?: boolean;
  readonly size?: BatchSize;
  readonly identify?: (key: K) => unknown;
}

const open = new WeakMap<object, Map<string, unknown>>();

/** Loads `key` with the others of its batch. No batch or answer crosses from one em to another, or out of `unguarded`. */
export function inBatch<K, V>(scope: BatchScope, key: K, batch: Batch<K, V>): Promise<V> {
  const { session } = scope;
  const owner = session?.generation ?? scope;
  const loaders = open.get(owner) ?? new Map<string, unknown>();
  open.set(owner, loaders);

  const isUnguarded = session?.isUnguarded === true;
  const name = `${isUnguarded} ${batch.remember} ${batch.name}`;
  // DataLoader dispatches in the async context of the batch's first caller, whose `unguarded` may have ended by then.
  const dispatch = async (keys: readonly K[]) => {
    if (!batch.remember) loaders.delete(name);
    return isUnguarded ? session.unguarded(() => batch.load(keys)) : batch.load(keys);
  };
  if (!loaders.has(name))
    loaders.set(
      name,
      new DataLoader(dispatch, {
        cacheKeyFn: batch.identify,
        batchScheduleFn: batchScheduleOf(scope, batch.size),
      }),
    );
  return (loaders.get(name) as DataLoader<K, V>).load(key);
}
