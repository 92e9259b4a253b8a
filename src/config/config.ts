import type { GraphQLSchema } from 'graphql';
import type { AccountOptions } from '../accounts/index.js';
import type { AuthOptions } from '../auth/options.js';
import type { CacheOptions } from '../cache/options.js';
import type { Em, EntityDefinition } from '../data/database.js';
import type { DatabaseSettings } from '../data/settings.js';
import type { FederationOptions } from '../federation/gateway.js';
import type { JobDefinition } from '../jobs/options.js';
import type { GateOptions, LimiterOptions } from '../limits/options.js';
import type { MailOptions } from '../mail/message.js';
import type { ApolloOptions } from '../request/apollo.js';
import type { OverloadOptions } from '../request/overload.js';
import type { Context, FullContext } from '../operation/context/context.js';
import type { DocumentOptions } from '../operation/document/manifest.js';
import type { ErrorOptions } from '../operation/exposure.js';
import type { InputLimits } from '../operation/input-limits.js';
import type { LiveOptions } from '../operation/live/options.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { RoleDefinition } from '../platform/roles.js';
import type { Viewer } from '../platform/viewer.js';
import type { SchemaTransform } from '../schema/build.js';
import type { ResolverMap } from '../schema/resolvers.js';
import type { TypeDefs } from '../schema/sources.js';
import type { CodegenOptions } from './codegen.js';
import type { ConsoleOptions } from './console.js';
import type { MonitoringOptions } from './monitoring.js';
import type { HttpOptions } from '../transports/http/options.js';
import type { SubscriptionOptions } from '../transports/streams/options.js';
import type { UploadOptions } from '../uploads/options.js';
import type { Routes } from '../transports/routes/options.js';

// `Module` and `Config` are generic, so they are written by hand. shape.ts does not compile unless it has the same keys.
// The type of each section is derived from its shape.

interface PolicyInput<C> {
  viewer: Viewer;
  object: unknown;
  args: Record<string, unknown>;
  context: C;
}

/** Only `true` allows. A policy that throws refuses, and is logged. */
export type Policy<C = FullContext> = {
  // Declared as a method, so that a policy may name narrower types for `object` and `args`.
  allows(input: PolicyInput<C>): MaybePromise<boolean>;
}['allows'];

/**
 * A policy that names its context's type, as any extension of `Context`. TypeScript takes no parameter types from
 * overloads that differ in their type parameters, so in a union the other member types a policy that names none.
 */
type AnnotatedPolicy = {
  allows(input: PolicyInput<Context>): MaybePromise<boolean>;
  allows<C extends Context>(input: PolicyInput<Context | C>): MaybePromise<boolean>;
}['allows'];

/** A part of an API. Its pieces are merged with the project's own. */
export interface Module<C = Context> {
  /** SDL strings, documents or globs. The project's default is `schema/**\/*.graphql`. */
  readonly typeDefs?: TypeDefs;
  /** A resolver map as for `makeExecutableSchema`, or a list of them. */
  readonly resolvers?: ResolverMap | readonly ResolverMap[];
  /** MikroORM entities. With none, no database is opened. */
  readonly entities?: readonly EntityDefinition[];
  /** Functions that `@auth(policy:)` and `@policy` name. */
  readonly policies?: Readonly<Record<string, Policy<FullContext<C>> | AnnotatedPolicy>>;
  /** Background work, by name. */
  readonly jobs?: Readonly<Record<string, JobDefinition>>;
  /** Fastify routes. They reach data by `request.execute`, so the directives apply. */
  readonly routes?: Routes;
}

export interface Config<Added extends object = object> extends Module<Context & Added> {
  /** A schema built in code, in place of `typeDefs`. It is read, and never changed. */
  readonly schema?: GraphQLSchema;
  /** Makes each warning a refusal, at start-up or when it shows. Default false: it is printed or logged. */
  readonly strict?: boolean;
  readonly modules?: readonly Module<Context & Added>[];
  /** Default: ADMIN includes MODERATOR, which includes USER. */
  readonly roles?: Readonly<Record<string, RoleDefinition>>;
  readonly auth?: AuthOptions;
  /** Turns on the built-in accounts. Off when absent. */
  readonly accounts?: AccountOptions;
  /** The sender of `context.mail`, and a function to send by in place of `SMTP_URL`. */
  readonly mail?: MailOptions;
  readonly database?: DatabaseSettings;
  readonly limits?: LimiterOptions<FullContext<Added>> & GateOptions & InputLimits & OverloadOptions;
  readonly cache?: CacheOptions;
  readonly federation?: FederationOptions;
  readonly http?: HttpOptions;
  readonly subscriptions?: SubscriptionOptions;
  /** Supplies `@live`, which keeps a query's result up to date over a socket or SSE. Off when absent. */
  readonly live?: LiveOptions;
  /** Takes files in GraphQL multipart requests, and supplies the `Upload` scalar. Off when absent. */
  readonly uploads?: UploadOptions;
  /** Adds the project's own values to the context of each operation. Its keys win. */
  readonly context?: (context: FullContext) => MaybePromise<Added>;
  /** Transformers for the project's own directives. Gatewright's wrap outside them. */
  readonly transforms?: readonly SchemaTransform[];
  /** Sample data. `dev` and test servers run it, in one transaction, when the database has no rows. */
  readonly seed?: (context: { em: Em }) => MaybePromise<unknown>;
  /** Add each field's rule, limits and cache time to its description in introspection. Default true. */
  readonly describePolicy?: boolean;
  /** Globs of the clients' operations, for `codegen` and the explorer. Default `operations/**\/*.graphql`. */
  readonly operations?: string | readonly string[];
  readonly codegen?: CodegenOptions;
  /** Trusted documents, which clients send by id. Off when absent. */
  readonly documents?: DocumentOptions;
  /** Turns on the console under `serve`, for those who pass its rule. `dev` has one without it. */
  readonly console?: ConsoleOptions;
  /** Further checks for `/readyz`, by name. Anything but `true` within 1.5 seconds makes it `degraded`, and is logged. */
  readonly readiness?: Readonly<Record<string, () => MaybePromise<boolean>>>;
  /** Runs once the port is open, in each worker. If it throws, the server closes and start-up fails. */
  readonly onListen?: (server: { url: string }) => MaybePromise<unknown>;
  /**
   * Runs when a server that listened begins to stop, before it drains: the time to leave a service registry. It has
   * half of `SHUTDOWN_TIMEOUT`, and a throw is logged. A worker that stops alone, to be replaced, does not run it.
   */
  readonly onClose?: () => MaybePromise<unknown>;
  /** The project's own metrics, and what an operation's log line holds. */
  readonly monitoring?: MonitoringOptions;
  readonly errors?: ErrorOptions;
  readonly apollo?: ApolloOptions<FullContext<Added>>;
}

/** Adds types, and nothing else. */
export function defineConfig<Added extends object = object>(config: Config<Added>): Config<Added> {
  return config;
}

/** Adds types, and nothing else. */
export function defineModule<C = Context>(module: Module<C>): Module<C> {
  return module;
}
