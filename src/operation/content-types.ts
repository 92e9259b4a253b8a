import { LRUCache } from 'lru-cache';
import Negotiator from 'negotiator';

/** What Apollo Server answers with when `Accept` is empty. */
export const DEFAULT_TYPE = 'application/json; charset=utf-8';
const TYPES = [DEFAULT_TYPE, 'application/graphql-response+json; charset=utf-8'];

/**
 * The type that Apollo Server would choose, for an answer that does not pass through it. Apollo Client reads the
 * errors of a 4xx or 5xx answer only if it is `application/graphql-response+json`.
 */
export function contentTypeFor(accept: string | undefined): string {
  return (accept && new Negotiator({ headers: { accept } }).mediaType(TYPES)) || DEFAULT_TYPE;
}

const MAX_CHARACTERS = 16 * 1024;

/**
 * The content type that Apollo Server chose for each `Accept` header. Clients send few different ones, and it would
 * parse each twice for every request. The method counts too, since a GET may prefer the landing page.
 */
export class ContentTypes {
  readonly #chosen = new LRUCache<string, string>({
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (type, key) => type.length + key.length,
  });

  for(method: string, accept: string): string | undefined {
    return this.#chosen.get(`${method} ${accept}`);
  }

  note(method: string, accept: string, type: string | undefined): void {
    if (type) this.#chosen.set(`${method} ${accept}`, type);
  }
}
