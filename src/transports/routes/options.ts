import type { FastifyInstance, RouteOptions } from 'fastify';
import type { DocumentNode } from 'graphql';
import type { Variables } from '../../operation/plan/variables.js';

export interface RouteResult<Data> {
  readonly data: Data;
}

declare module 'fastify' {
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
  }
}

/** A Fastify plugin, or a list of Fastify's route options. */
export type Routes = ((app: FastifyInstance) => unknown) | readonly RouteOptions[];

export type NamedRoutes = readonly [Routes, PropertyKey[]];
