import type { CacheDependencies } from '../../cache/dependencies.js';
import { SCOPE } from '../../platform/scope.js';

const scoped = new WeakSet<object>();

/** Marks a context's getter whose value comes from the scope alone. */
export function ofScope<Getter extends object>(getter: Getter): Getter {
  scoped.add(getter);
  return getter;
}

function isOfScope(context: object, key: string): boolean {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is compared, and not called.
  const getter = Object.getOwnPropertyDescriptor(context, key)?.get;
  return getter !== undefined && scoped.has(getter);
}

/** The operation's context with another scope behind it. The project's own values stay, and each use is reported. */
export function contextApart<Context extends object>(
  context: Context,
  scope: { readonly reads: CacheDependencies },
  onBorrow: () => void,
): Context {
  return new Proxy(context, {
    get(target, key, receiver) {
      if (key === SCOPE) return scope;
      if (typeof key === 'string' && isOfScope(target, key))
        return Reflect.get(target, key, receiver) as unknown;
      if (key !== 'then') onBorrow();
      return Reflect.get(target, key) as unknown;
    },
    set(target, key, value) {
      // A hit would not leave the value for the fields below.
      scope.reads.obstacle ??= 'changed the context';
      return Reflect.set(target, key, value);
    },
  });
}
