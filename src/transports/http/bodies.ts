import { brotliCompress, constants, gzip, type CompressCallback } from 'node:zlib';
import { negotiate } from '@fastify/accept-negotiator';
import { LRUCache } from 'lru-cache';
import { digest } from '../../platform/canonical.js';
import type { RequestHeaders } from '../../platform/viewer.js';

const MAX_BYTES = 8 * 1024 * 1024;
/** An entry's objects and its place in the map. */
const OVERHEAD_BYTES = 500;

/** Ours and the compression plugin's. */
export const ENCODINGS = ['br', 'gzip'] as const;
export const LEAST_COMPRESSED_BYTES = 1024;
export const BROTLI = { params: { [constants.BROTLI_PARAM_QUALITY]: 4 } };

type Encoding = (typeof ENCODINGS)[number];

const COMPRESS: Record<Encoding, (bytes: Buffer, done: CompressCallback) => void> = {
  br: (bytes, done) => brotliCompress(bytes, BROTLI, done),
  gzip,
};

/** Outside Node's pool and zlib's buffers, the whole of which a small body would keep alive. */
function ownCopy(bytes: Buffer): Buffer {
  return Buffer.from(new Uint8Array(bytes).buffer);
}

export function tagOf(content: string): string {
  return `"${digest(content)}"`;
}

/** A body that is sent again and again. */
class Body {
  readonly tag: string;
  readonly bytes: Buffer;
  /** A body that is dropped before its second use would not repay its compressing. */
  hasRepeated = false;
  /** Null while it is being made, or if that failed. */
  readonly #compressed: Partial<Record<Encoding, Buffer | null>> = {};

  constructor(content: string) {
    this.tag = tagOf(content);
    this.bytes = ownCopy(Buffer.from(content));
  }

  /** Until it gives one, the body is compressed on its way out, as any other is. */
  compressedFor(headers: RequestHeaders): { encoding: Encoding; bytes: Buffer } | undefined {
    const { 'accept-encoding': accepted, 'x-no-compression': isRefused } = headers;
    if (typeof accepted !== 'string' || isRefused !== undefined) return undefined;
    // The plugin has its own reading of a wildcard.
    if (!this.hasRepeated || this.bytes.length < LEAST_COMPRESSED_BYTES || accepted.includes('*'))
      return undefined;
    const encoding = negotiate(accepted.toLowerCase(), [...ENCODINGS]);
    if (!encoding) return undefined;
    const bytes = this.#compressed[encoding];
    if (bytes !== undefined) return bytes ? { encoding, bytes } : undefined;
    this.#compressed[encoding] = null;
    COMPRESS[encoding](
      this.bytes,
      (error, made) => (this.#compressed[encoding] = error ? null : ownCopy(made)),
    );
    return undefined;
  }
}

/**
 * The bodies of recent cache hits, so that each is hashed, encoded and compressed once. They are found by the very text that the
 * cache has just served, so nothing here can go stale or reach another caller.
 */
export class Bodies {
  readonly #bodies = new LRUCache<string, Body>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ bytes }, stored) =>
      OVERHEAD_BYTES + (1 + ENCODINGS.length) * bytes.length + 2 * stored.length,
  });

  of(stored: string, content: string): Body {
    let body = this.#bodies.get(stored);
    if (body) body.hasRepeated = true;
    else this.#bodies.set(stored, (body = new Body(content)));
    return body;
  }
}
