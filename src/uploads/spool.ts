import { randomUUID } from 'node:crypto';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { deferred } from '../platform/maybe-async.js';

export interface ReadOptions {
  readonly encoding?: BufferEncoding | undefined;
  readonly highWaterMark?: number | undefined;
}

const CHUNK_BYTES = 64 * 1024;

/** Its name is removed before it holds a byte, so not even a process that is killed leaves a file's content behind. */
async function openNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `gatewright-upload-${randomUUID()}`);
  const handle = await open(path, 'wx+', 0o600);
  try {
    await unlink(path);
    return handle;
  } catch (error) {
    await handle.close();
    throw error;
  }
}

/** A temporary file that any number of streams can read, each from its start, while it is still being written. */
export class Spool {
  readonly readers = new Set<Readable>();
  #handle: Promise<FileHandle> | undefined;
  #size = 0;
  #isWhole = false;
  #failure: Error | undefined;
  #change = deferred<void>();

  /** Copies the source at the disk's pace. It never waits for a reader, since that may be waiting for a later file. */
  async fill(source: AsyncIterable<Buffer>): Promise<void> {
    for await (const chunk of source) {
      if (this.#failure) throw this.#failure;
      const handle = await (this.#handle ??= openNameless());
      await handle.writeFile(chunk);
      this.#size += chunk.length;
      this.#announce();
    }
    if (this.#failure) throw this.#failure;
    this.#isWhole = true;
    this.#announce();
  }

  /** The stream ends only if the file is whole. */
  read({ encoding, highWaterMark = CHUNK_BYTES }: ReadOptions = {}): Readable {
    let position = 0;
    const reader: Readable = new Readable({
      encoding,
      highWaterMark,
      read: (size) =>
        void this.#chunkAt(position, size).then(
          (chunk) => ((position += chunk?.length ?? 0), reader.push(chunk)),
          (error: Error) => reader.destroy(error),
        ),
    });
    // `pipe` listens for no error, and a caller who hangs up must not be able to end the process.
    reader.on('error', () => undefined).once('close', () => this.readers.delete(reader));
    this.readers.add(reader);
    return reader;
  }

  /** Fails the streams that are still open, and frees the disk. It never rejects. */
  async close(reason: Error): Promise<void> {
    this.#failure ??= reason;
    for (const reader of this.readers) reader.destroy(reason);
    this.#announce();
    await this.#handle?.then((handle) => handle.close()).catch(() => undefined);
  }

  async #chunkAt(position: number, most: number): Promise<Buffer | null> {
    while (position === this.#size && !this.#isWhole && !this.#failure) await this.#change.promise;
    if (this.#failure) throw this.#failure;
    if (position === this.#size || !this.#handle) return null;
    const buffer = Buffer.allocUnsafeSlow(Math.min(most || CHUNK_BYTES, this.#size - position));
    const { bytesRead } = await (await this.#handle).read(buffer, 0, buffer.length, position);
    return buffer.subarray(0, bytesRead);
  }

  #announce(): void {
    this.#change.resolve();
    this.#change = deferred();
  }
}
