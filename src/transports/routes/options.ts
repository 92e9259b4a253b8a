import type { FastifyInstance, RouteOptions } from 'fastify';
import type { DocumentNode } from 'graphql';
import type { JobContext } from '../../jobs/options.js';
import type { Variables } from '../../operation/plan/variables.js';
import type { MaybePromise } from '../../platform/maybe-async.js';

export interface RouteResult<Data> {
  readonly data: Data;
}

/** What `request.unguarded` gives. Its writes, events, jobs and invalidations take effect only if the work returns. */
export interface RouteTransaction extends Pick<JobContext, 'em' | 'jobs' | 'pubsub' | 'cache' | 'limits'> {
  /** The mail goes out after the commit, and a failure is logged. */
  readonly mail: JobContext['mail'];
  /** Aborts when `limits.timeout` has passed. The caller's leaving does not stop the work. */
  readonly signal: AbortSignal;
}

export type UnguardedWork<T> = (transaction: RouteTransaction) => MaybePromise<T>;

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Keeps the body as it was sent, in `request.bodyBytes`. */
    bodyBytes?: boolean;
  }

  interface FastifyRequest {
    /** Runs an operation as this request's caller. On any error it rejects, with the status that fits. */
    execute<Data = Record<string, unknown>>(
      document: string | DocumentNode,
      variables?: Variables,
    ): Promise<RouteResult<Data>>;
    /** The same for a subscription. Its events end when the caller leaves. */
    subscribe<Data = Record<string, unknown>>(
      document: string | DocumentNode,
      variables?: Variables,
    ): Promise<AsyncIterableIterator<RouteResult<Data>>>;
    /** Runs `work` as one transaction, to which no rule applies. The route must check its caller first. */
    unguarded<T>(work: UnguardedWork<T>): Promise<T>;
    /** The body as it was sent, to check a signature. Only in a route with `config: { bodyBytes: true }`. */
    bodyBytes: Buffer;
  }
}

/** A Fastify plugin, or a list of Fastify's route options. */
export type Routes = ((app: FastifyInstance) => unknown) | readonly RouteOptions[];

export type NamedRoutes = readonly [Routes, PropertyKey[]];
