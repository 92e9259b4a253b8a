// Reads a GraphQL multipart request: https://github.com/jaydenseric/graphql-multipart-request-spec
import { finished, type Readable } from 'node:stream';
import { Busboy, type BusboyFileStream, type BusboyInstance } from '@fastify/busboy';
import type { Log } from '../platform/log.js';
import { deferred } from '../platform/maybe-async.js';
import { isObject } from '../platform/shape.js';
import { IncomingFile, tooManyFiles, Upload, UploadFault, type FileUpload } from './file.js';
import type { UploadOptions } from './options.js';

interface MultipartParts extends Required<UploadOptions> {
  /** Bounds `operations`, and `map`. */
  readonly maxBodyBytes: number;
  readonly timeoutMs: number;
  /** Undefined if the text is not JSON. */
  readonly parseJson: (text: string) => unknown;
  readonly log: Log;
}

/** Room for a part's boundary and headers. */
const PART_BYTES = 16 * 1024;
/** What the streams may have taken in by the time that `map` is known to have ended. */
const BUFFERED_BYTES = 512 * 1024;

const ORDER = 'A multipart request has the field `operations`, then `map`, and then its files.';

const malformed = (message: string): UploadFault => new UploadFault(400, message);
const quoted = (text: string): string => JSON.stringify(text.slice(0, 100));

function canHold(holder: unknown, key: string): holder is Record<string, unknown> {
  if (Array.isArray(holder)) return /^(0|[1-9]\d*)$/.test(key) && Number(key) <= holder.length;
  return isObject(holder) && !(holder instanceof Upload) && key !== '__proto__';
}

/** False if the path leads to no place among the variables. Only its last step may be one that is not there yet. */
function place(operations: unknown, path: string, upload: Upload): boolean {
  const steps = path.split('.');
  const last = steps.pop() ?? '';
  if (steps[Array.isArray(operations) ? 1 : 0] !== 'variables') return false;
  const holder = steps.reduce(
    (value, key) => (canHold(value, key) && Object.hasOwn(value, key) ? value[key] : undefined),
    operations,
  );
  if (!canHold(holder, last) || holder[last] instanceof Upload) return false;
  holder[last] = upload;
  return true;
}

/** One request's body. The parser stands still at a file that nothing wants yet, and so does the client. */
export class Multipart {
  readonly #operations = deferred<unknown>();
  readonly #files = new Map<string, IncomingFile>();
  readonly #timer: NodeJS.Timeout;
  #parser: BusboyInstance | undefined;
  #given: unknown;
  #hasMap = false;
  #hasStopped = false;
  #bytes = 0;

  constructor(
    private readonly body: Readable,
    contentType: string,
    private readonly parts: MultipartParts,
  ) {
    const { timeoutMs } = parts;
    // From then on the operation has a deadline of its own.
    const late = `\`operations\` and \`map\` did not arrive within ${timeoutMs} ms (limits.timeout).`;
    this.#timer = setTimeout(() => this.#stop(new UploadFault(408, late)), timeoutMs);
    try {
      this.#parser = this.#parserFor(contentType);
    } catch {
      this.#stop(malformed('The Content-Type of a multipart request must name a boundary.'));
      return;
    }
    finished(body, (error) => error && this.#stop(malformed('The upload was cut off.')));
    body.on('data', this.#count).pipe(this.#parser);
  }

  /** The operation or batch, with an `Upload` wherever `map` puts a file. It rejects with an `UploadFault`. */
  get operations(): Promise<unknown> {
    return this.#operations.promise;
  }

  /** The request has its answer. What is left of its body is thrown away. Resolves once every file is closed. */
  async release(): Promise<void> {
    this.#stop(malformed('The request was answered before this file had arrived.'));
    await Promise.all([...this.#files.values()].map((file) => file.release(this.parts.timeoutMs)));
  }

  /** Whether the project's code is reading a file, as opposed to holding a stream that it never started. */
  get isBeingRead(): boolean {
    return [...this.#files.values()].some(({ readers }) =>
      [...readers].some((reader) => reader.readableFlowing !== null),
    );
  }

  async close(): Promise<void> {
    this.#stop(new UploadFault(503, 'The server is stopping.', { code: 'SERVICE_UNAVAILABLE' }));
    await Promise.all([...this.#files.values()].map((file) => file.close()));
  }

  #parserFor(contentType: string): BusboyInstance {
    const { maxBodyBytes, maxBytes, maxFiles } = this.parts;
    return new Busboy({
      headers: { 'content-type': contentType },
      limits: { fieldSize: maxBodyBytes, fileSize: maxBytes, files: maxFiles, parts: 2 * maxFiles + 20 },
      // Some clients send the two JSON fields as blobs.
      isPartAFile: (name, type, filename) =>
        name !== 'operations' &&
        name !== 'map' &&
        (filename !== undefined || type === 'application/octet-stream'),
    })
      .on('field', (name, text, _isNameCut, isCut) => this.#onField(name, text, isCut))
      .on('file', (name, source, filename: string | undefined, encoding, mimetype) =>
        this.#onFile(name, source, { filename: filename ?? '', mimetype, encoding }),
      )
      .on('filesLimit', () => this.#stop(tooManyFiles(maxFiles)))
      .on('partsLimit', () => this.#stop(malformed(`The request has too many parts. ${ORDER}`)))
      .on('error', () => this.#stop(malformed('The multipart body ends before its closing boundary.')))
      .on('finish', () => this.#onEnd());
  }

  /** The parser's own limits leave out whatever it skips. */
  readonly #count = (chunk: Buffer): void => {
    const { maxBodyBytes, maxBytes, maxFiles } = this.parts;
    const files = this.#hasMap ? maxFiles * (maxBytes + PART_BYTES) : 0;
    if (this.#bytes > 2 * maxBodyBytes + files + BUFFERED_BYTES)
      this.#stop(new UploadFault(413, `The body is larger than its parts may be. ${ORDER}`));
    // Afterwards, since a body that a host has read comes as one chunk.
    this.#bytes += chunk.length;
  };

  #onField(name: string, text: string, isCut: boolean): void {
    if (this.#hasStopped || (name !== 'operations' && name !== 'map')) return;
    const { maxBodyBytes, parseJson } = this.parts;
    if (isCut) {
      const message = `\`${name}\` is over the limit of ${maxBodyBytes} bytes (limits.maxBodyBytes).`;
      return this.#stop(new UploadFault(413, message));
    }
    if (this.#hasMap || name !== (this.#given ? 'map' : 'operations')) return this.#stop(malformed(ORDER));
    const value = parseJson(text);
    if (name === 'map') {
      const fault = this.#readMap(value);
      if (fault) return this.#stop(fault);
      this.#hasMap = true;
      clearTimeout(this.#timer);
      this.#operations.resolve(this.#given);
    } else if (isObject(value) || Array.isArray(value)) this.#given = value;
    else this.#stop(malformed('`operations` must be JSON: an operation, or a list of them.'));
  }

  #readMap(map: unknown): UploadFault | undefined {
    const form =
      '`map` must be JSON that gives each file a list of paths, such as {"0": ["variables.file"]}.';
    if (!isObject(map)) return malformed(form);
    if (Object.keys(map).length > this.parts.maxFiles) return tooManyFiles(this.parts.maxFiles);
    for (const [name, paths] of Object.entries(map)) {
      if (!Array.isArray(paths) || !paths.every((path) => typeof path === 'string')) return malformed(form);
      const file = new IncomingFile(
        () => this.#storeWanted(),
        (error) => this.#onDiskError(error),
      );
      this.#files.set(name, file);
      const stray = paths.find((path) => !place(this.#given, path, new Upload(file)));
      if (stray !== undefined)
        return malformed(`The path ${quoted(stray)} in \`map\` leads to no free place among the variables.`);
    }
    return undefined;
  }

  #onFile(name: string, source: BusboyFileStream, details: Omit<FileUpload, 'createReadStream'>): void {
    // The parser reports the same error.
    source.on('error', () => undefined);
    if (this.#hasStopped) return;
    if (!this.#hasMap) return this.#stop(malformed(ORDER));
    const { maxBytes: max } = this.parts;
    source.on('limit', () => {
      const message = `A file is over the limit of ${max} bytes (uploads.maxBytes).`;
      this.#stop(new UploadFault(413, message, { limit: 'maxBytes', max }));
    });
    const file = this.#files.get(name);
    if (!file) return void source.resume();
    if (file.hasArrived) return this.#stop(malformed(`The request has two files for ${quoted(name)}.`));
    file.arrive(source, details);
    this.#storeWanted();
  }

  /** A file that nothing wants yet is stored too, if it stands in the way of one that is wanted. */
  #storeWanted(): void {
    const files = [...this.#files.values()];
    const isWaiting = files.some((file) => file.isWanted && !file.hasArrived);
    for (const file of files) if (isWaiting || file.isWanted) file.store();
  }

  #onEnd(): void {
    if (!this.#hasMap) return this.#stop(malformed(ORDER));
    for (const [name, file] of this.#files)
      if (!file.hasArrived)
        file.fail(malformed(`\`map\` names the file ${quoted(name)}, which was not sent.`));
  }

  #onDiskError(err: unknown): void {
    this.parts.log.error({ err }, 'An upload could not be written to the temporary folder.');
    this.#stop(new UploadFault(503, 'The file could not be stored.', { code: 'SERVICE_UNAVAILABLE' }));
  }

  /** Fails whatever is not whole yet. The rest of the body is let through unparsed, so that the client gets to its answer. */
  #stop(fault: UploadFault): void {
    if (this.#hasStopped) return;
    this.#hasStopped = true;
    clearTimeout(this.#timer);
    this.#operations.reject(fault);
    for (const file of this.#files.values()) file.fail(fault);
    this.body.unpipe(this.#parser).off('data', this.#count);
    // This may be in the middle of a write to the parser, after which `pipe` would pause the body again.
    setImmediate(() => this.body.resume());
  }
}
