import type { Readable } from 'node:stream';
import { GraphQLError } from 'graphql';
import { deferred } from '../platform/maybe-async.js';
import { Spool, type ReadOptions } from './spool.js';

/** What an `Upload` argument is a promise of. The client chose its name and type, so trust neither. */
export interface FileUpload {
  /** Without any folder. */
  readonly filename: string;
  readonly mimetype: string;
  /** The part's `Content-Transfer-Encoding`, which is not undone. */
  readonly encoding: string;
  /** Each call gives the file from its start. The stream fails if the file turns out too large or cut off. */
  readonly createReadStream: (options?: ReadOptions) => Readable;
}

/** What is wrong with a multipart request. It never holds a file's name or content. */
export class UploadFault extends GraphQLError {
  constructor(
    readonly status: number,
    message: string,
    extensions?: Record<string, unknown>,
  ) {
    super(message, { extensions: { code: 'BAD_REQUEST', ...extensions } });
  }
}

export function tooManyFiles(max: number): UploadFault {
  const message = `The request is over the limit of ${max} files (uploads.maxFiles).`;
  return new UploadFault(413, message, { limit: 'maxFiles', max });
}

const ANSWERED = 'The request has been answered, so its files can no longer be read.';

/** A file that a request's `map` has announced. Its bytes stay with the client until something wants them. */
export class IncomingFile {
  isWanted = false;
  /** A field has succeeded with it, so a stream that the resolver did not wait for may finish after the answer. */
  isUsed = false;
  failure: UploadFault | undefined;

  readonly #spool = new Spool();
  readonly #arrival = deferred<FileUpload>();
  readonly #whole = deferred<void>();
  #source: Readable | undefined;
  #state: 'announced' | 'arrived' | 'storing' | 'whole' = 'announced';
  #isReleased = false;

  constructor(
    private readonly onWanted: () => void,
    private readonly onDiskError: (error: unknown) => void,
  ) {
    for (const { promise } of [this.#arrival, this.#whole]) promise.catch(() => undefined);
  }

  get hasArrived(): boolean {
    return this.#state !== 'announced';
  }

  /** Resolves once its last byte is stored. */
  get whole(): Promise<void> {
    return this.#whole.promise;
  }

  get readers(): ReadonlySet<Readable> {
    return this.#spool.readers;
  }

  want(): Promise<FileUpload> {
    if (!this.isWanted) {
      this.isWanted = true;
      this.onWanted();
    }
    return this.#arrival.promise;
  }

  /** Its part has begun. */
  arrive(source: Readable, details: Omit<FileUpload, 'createReadStream'>): void {
    this.#state = 'arrived';
    this.#source = source;
    this.#arrival.resolve({
      ...details,
      createReadStream: (options) => {
        if (this.failure) throw this.failure;
        if (this.#isReleased) throw new Error(ANSWERED);
        return this.#spool.read(options);
      },
    });
  }

  store(): void {
    if (this.#state !== 'arrived' || !this.#source || this.failure) return;
    this.#state = 'storing';
    this.#spool.fill(this.#source).then(
      () => {
        if (this.failure) return;
        this.#state = 'whole';
        this.#whole.resolve();
      },
      (error: unknown) => this.failure ?? this.onDiskError(error),
    );
  }

  /** A file that is whole stays good. */
  fail(fault: UploadFault): void {
    if (this.#state === 'whole' || this.failure) return;
    this.failure = fault;
    this.#arrival.reject(fault);
    this.#whole.reject(fault);
    this.#source?.destroy();
    void this.#spool.close(fault);
  }

  /** The request is over. Open streams have `graceMs` to finish, and then the disk is freed. */
  async release(graceMs: number): Promise<void> {
    this.#isReleased = true;
    if (this.isUsed && this.readers.size > 0) {
      const timer = setTimeout(() => void this.close(), graceMs).unref();
      await Promise.all([...this.readers].map((each) => new Promise((done) => each.once('close', done))));
      clearTimeout(timer);
    }
    await this.close();
  }

  close(): Promise<void> {
    this.#isReleased = true;
    return this.#spool.close(new Error(ANSWERED));
  }
}

const TOO_EARLY =
  'A file can be read only by the resolver of a field that takes it as an Upload, once rules and limits have passed.';

/**
 * A file among the variables. Awaiting it is what starts to read it. It shows nothing of itself, so no log, cache key or
 * limit's key can tell one from another.
 */
export class Upload extends Promise<FileUpload> {
  readonly #file: IncomingFile;
  #isAllowed = false;

  constructor(file: IncomingFile) {
    super(() => undefined);
    this.#file = file;
  }

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  /** For a field whose rules and limits have passed. */
  static allow(upload: Upload): IncomingFile {
    upload.#isAllowed = true;
    return upload.#file;
  }

  /** Where graphql-upload keeps the promise, and so where a scalar that was written for it looks. */
  get promise(): this {
    return this;
  }

  override then<Value = FileUpload, Rescued = never>(
    onValue?: ((file: FileUpload) => Value | PromiseLike<Value>) | null,
    onError?: ((reason: unknown) => Rescued | PromiseLike<Rescued>) | null,
  ): Promise<Value | Rescued> {
    const file = this.#isAllowed ? this.#file.want() : Promise.reject(new Error(TOO_EARLY));
    return file.then(onValue, onError);
  }
}
