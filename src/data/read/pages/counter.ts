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
