/**
 * A class that extends `String`, as one in the Redis client does, makes V8 keep `String.prototype` as a dictionary.
 * Every string method in the process is then looked up at each call, and a loop over characters takes three times as
 * long. To list the keys of an object that inherits from it makes V8 undo that.
 */
export function restoreFastStrings(): void {
  for (const key in Object('')) void key;
}
