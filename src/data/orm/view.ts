/** An object that inherits from `base`, and overrides these members. */
export function view<T extends object>(base: T, members: object): T {
  return Object.assign(Object.create(base) as T, members);
}

/**
 * The same for a base that is itself one operation's view, whose members it copies. V8 would keep a prototype, and
 * every row that it leads to, until a full collection.
 */
export function viewOfView<T extends object>(base: T, members: object): T {
  return view(Object.getPrototypeOf(base) as T, { ...base, ...members });
}

/** Overrides a method of one object. V8 would put a function that is assigned in place straight into its old space. */
export function replace<T, K extends keyof T>(target: T, name: K, method: T[K]): void {
  target[name] = method;
}
