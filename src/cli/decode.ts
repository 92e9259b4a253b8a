import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';

/** A file's text, less its byte-order mark. Windows PowerShell's `>` writes UTF-16. It throws on any other encoding. */
export function decodeFile(bytes: Buffer): string {
  return new TextDecoder(getBOMEncoding(bytes) ?? 'utf-8', { fatal: true }).decode(bytes);
}
