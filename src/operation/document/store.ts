import { hash } from 'node:crypto';
import type { DocumentNode } from 'graphql';
import { LRUCache } from 'lru-cache';

const MAX_BYTES = 32 * 1024 * 1024;
/** A token, its share of the syntax tree with locations, and of the plan. */
const BYTES_PER_TOKEN = 400;

function sizeOf(document: DocumentNode): number {
  let bytes = 1000 + 2 * (document.loc?.source.body.length ?? 0);
  for (let token = document.loc?.startToken ?? null; token; token = token.next) bytes += BYTES_PER_TOKEN;
  return bytes;
}

/** Apollo Server puts the schema's hash first, which never changes here. */
const hashIn = (key: string): string => key.slice(key.indexOf(':') + 1);

const textOf = (document: DocumentNode): string => document.loc?.source.body ?? '';
/** V8 hashes a longer text by its length alone, so a map of such texts can be made slow. */
const isShort = (text: string): boolean => text.length < 16_000;

/** Apollo Server's store of parsed, valid documents. A plan and its code live exactly as long as their document. */
export class DocumentStore {
  readonly #documents = new LRUCache<string, DocumentNode>({
    maxSize: MAX_BYTES,
    sizeCalculation: sizeOf,
    onInsert: (document, key) => isShort(textOf(document)) && this.#hashes.set(textOf(document), key),
    dispose: (document) => this.#hashes.delete(textOf(document)),
  });
  readonly #hashes = new Map<string, string>();

  /** Those that Apollo Server has found by a persisted query's hash. */
  readonly persisted = new WeakSet<DocumentNode>();

  /** The text's SHA-256 in hexadecimal, or undefined if it is sure to name no stored document. */
  hashOf(text: string): string | undefined {
    return isShort(text) ? this.#hashes.get(text) : hash('sha256', text);
  }

  find(sha256: string): DocumentNode | undefined {
    return this.#documents.get(sha256);
  }

  get(key: string): Promise<DocumentNode | undefined> {
    return Promise.resolve(this.find(hashIn(key)));
  }

  set(key: string, document: DocumentNode): Promise<void> {
    this.#documents.set(hashIn(key), document);
    return Promise.resolve();
  }

  /** Counts more memory against a document. False if it is not stored. The search starts with the latest used. */
  grow(document: DocumentNode, bytes: number): boolean {
    for (const [key, stored] of this.#documents.entries()) {
      if (stored !== document) continue;
      const size = (this.#documents.info(key)?.size ?? 0) + bytes;
      // The cache measures only what is new to it.
      this.#documents.delete(key);
      return this.#documents.set(key, document, { size }).has(key);
    }
    return false;
  }

  delete(key: string): Promise<boolean> {
    return Promise.resolve(this.#documents.delete(hashIn(key)));
  }
}
