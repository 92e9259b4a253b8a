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

/** Apollo Server's store of parsed, valid documents. A plan lives exactly as long as its document. */
export class DocumentStore {
  readonly #documents = new LRUCache<string, DocumentNode>({ maxSize: MAX_BYTES, sizeCalculation: sizeOf });

  get(key: string): Promise<DocumentNode | undefined> {
    return Promise.resolve(this.#documents.get(key));
  }

  set(key: string, document: DocumentNode): Promise<void> {
    this.#documents.set(key, document);
    return Promise.resolve();
  }

  delete(key: string): Promise<boolean> {
    return Promise.resolve(this.#documents.delete(key));
  }
}
