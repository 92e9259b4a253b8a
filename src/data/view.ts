/** An object that is `base` but for these members. */
export function view<T extends object>(base: T, members: object): T {
  return Object.assign(Object.create(base) as T, members);
}
