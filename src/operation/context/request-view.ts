import type { RequestDetails } from '../../platform/viewer.js';

/** The request, reporting each read: `vary` for a header that cache keys hold, and `request` for anything else. */
export function requestView(
  request: RequestDetails,
  varied: readonly string[],
  note: (what: 'vary' | 'request') => void,
): RequestDetails {
  if (varied.length === 0) return (note('request'), request);
  const onHeader = (name: string | symbol): void =>
    note(varied.some((one) => one.toLowerCase() === name) ? 'vary' : 'request');
  const headers = new Proxy(
    { ...request.headers },
    {
      get: (target, name) => (onHeader(name), Reflect.get(target, name) as unknown),
      has: (target, name) => (onHeader(name), name in target),
      getOwnPropertyDescriptor: (target, name) => (
        onHeader(name),
        Reflect.getOwnPropertyDescriptor(target, name)
      ),
      ownKeys: (target) => (note('request'), Reflect.ownKeys(target)),
    },
  );
  const read = <K extends keyof RequestDetails>(key: K): RequestDetails[K] => (note('request'), request[key]);
  return {
    headers,
    get id() {
      return read('id');
    },
    get ip() {
      return read('ip');
    },
    get raw() {
      return read('raw');
    },
  };
}
