import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { GraphQLSchema } from 'graphql';
import type { CacheApi } from '../cache/api.js';
import type { PubSub } from '../data/pubsub.js';
import type { JobsApi } from '../jobs/api.js';
import type { Allowances } from '../limits/limiter.js';
import type { LogStream } from '../platform/log.js';
import type { Execute, Subscribe } from '../transports/direct.js';
import type { Env, Mode } from '../config/environment.js';
import type { Explain } from './explain/types.js';

export interface ServerOptions {
  /** The project's folder, against which globs and the SQLite file are resolved. Default: the working directory. */
  readonly root?: string;
  /** Default `process.env`. */
  readonly env?: Env;
  /** Behave as `gatewright serve` (the default) or as `gatewright dev`. */
  readonly mode?: Mode;
  /** Takes each line of the JSON log. Default: standard output. */
  readonly logStream?: LogStream;
}

export interface Server {
  /** The schema that clients see. To run an operation on it, use `execute`. */
  readonly schema: GraphQLSchema;
  /** Defaults come from `PORT` and `HOST`. Gives the address of the API, once `onListen` has run. */
  readonly listen: (options?: { port?: number; host?: string }) => Promise<{ url: string }>;
  /** Runs an operation in this process, with every directive applied. */
  readonly execute: Execute;
  /** The same for a subscription. A refusal is its only result. */
  readonly subscribe: Subscribe;
  /** What an operation's rules, limits, cost and cache policy come to for a viewer. It runs and charges nothing. */
  readonly explain: Explain;
  readonly pubsub: PubSub;
  /** Enqueues jobs, and reads the status of any. */
  readonly jobs: JobsApi;
  /** Retires cached results, and caches any function's. */
  readonly cache: CacheApi;
  /** Reads and resets callers' allowances. */
  readonly limits: Allowances;
  /** For Express or `node:http`, under any path. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  /** For the `upgrade` event of a host's own HTTP server. */
  readonly upgrade: (request: IncomingMessage, socket: Duplex, head: Buffer) => void;
  /** Fails `/readyz`, runs `onClose` and drains all work within `SHUTDOWN_TIMEOUT`, then closes every connection. */
  readonly close: () => Promise<void>;
}
