import { AsyncLocalStorage } from 'node:async_hooks';
import type { Transformer } from '../../platform/fields.js';
import { SCOPE, type Scope } from '../../platform/scope.js';

type Send = () => unknown;

export interface HoldingScope extends Scope {
  /** One for each operation. */
  readonly deadline: { assertRunning(): void };
}

interface RunningField {
  readonly deadline: HoldingScope['deadline'];
  readonly held: Send[];
  state: 'running' | 'succeeded' | 'failed';
}

/** Which mutation field started the running code, which may outlive it. */
const startedBy = new AsyncLocalStorage<RunningField>();

/** Where there is no database, this stands in for the transaction: a field's events go out only if it succeeds. */
export const holdEvents: Transformer<HoldingScope> = (site, next) => {
  if (site.root !== 'mutation') return next;
  return async (source, args, context, info) => {
    const { deadline } = context[SCOPE];
    const field: RunningField = { deadline, held: [], state: 'running' };
    let result: unknown;
    try {
      result = await startedBy.run(field, next, source, args, context, info);
      if (result instanceof Error) throw result;
      // Past the deadline, the caller has been told that it failed.
      if (field.held.length > 0) deadline.assertRunning();
    } catch (error) {
      field.state = 'failed';
      throw error;
    }
    field.state = 'succeeded';
    await Promise.all(field.held.splice(0).map((send) => send()));
    return result;
  };
};

/** Sends once the operation's mutation field has succeeded, and never if it fails. Outside one, sends now. */
export async function afterField({ deadline }: HoldingScope, send: Send): Promise<void> {
  const field = startedBy.getStore();
  if (field?.deadline !== deadline || field.state === 'succeeded') await send();
  else if (field.state === 'running') field.held.push(send);
}
