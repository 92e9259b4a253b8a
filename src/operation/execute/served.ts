import type { HeadStart, ServeScope } from '../../cache/lookup.js';
import type { Caller } from '../../platform/viewer.js';
import type { OperationScope } from '../context/scope.js';

/** Wherever a narrow credential counts, the document decides. So a private entry is the credential's. */
export const ownerOf = (scope: OperationScope): Caller => (scope.narrow ? scope.identified : scope.caller);

/** An operation as the cache sees it. It is a class, since V8 keeps an object literal with getters, and so the request, until a full collection. */
export class ServedResponse implements ServeScope {
  readonly isResponse = true;

  constructor(
    readonly id: string,
    private readonly operationName: string | undefined,
    readonly waiter: OperationScope,
    readonly headStart: HeadStart | undefined,
  ) {}

  get name(): string {
    return this.operationName ? `The response to ${this.operationName}` : 'The response';
  }

  get reads(): ServeScope['reads'] {
    return this.waiter.reads;
  }

  get pluginPolicy(): ServeScope['pluginPolicy'] {
    return this.waiter.pluginPolicy;
  }

  get caller(): Caller {
    return ownerOf(this.waiter);
  }

  /** A hit logs nothing, and so need not make the request's log. */
  get log(): ServeScope['log'] {
    return this.waiter.log;
  }
}
