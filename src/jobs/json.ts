const MAX_BYTES = 256 * 1024;

/** `what` begins the sentence of an error, which never repeats the value. */
export function toStored(value: unknown, what: string): string | null {
  if (value === undefined) return null;
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch {
    text = undefined;
  }
  if (text === undefined) throw new TypeError(`${what} cannot be written as JSON.`);
  if (Buffer.byteLength(text) > MAX_BYTES)
    throw new RangeError(`${what} is over 256 KiB as JSON. Store it elsewhere, and pass its id.`);
  return text;
}

export function fromStored(text: string | null): unknown {
  return text === null ? undefined : JSON.parse(text);
}
