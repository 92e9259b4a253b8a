import { ApolloServer, type ApolloServerOptions, HeaderMap, type HTTPGraphQLRequest } from '@apollo/server';
import { ApolloServerPluginCacheControlDisabled } from '@apollo/server/plugin/disabled';
import type { DocumentNode, FormattedExecutionResult, GraphQLSchema } from 'graphql';
import type { Log } from '../platform/log.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { RequestHeaders } from '../platform/viewer.js';
import { Compiler } from './compiled/compiler.js';
import { ContentTypes, DEFAULT_TYPE } from './content-types.js';
import type { Context, ScopedContext } from './context.js';
import { gateRule, parseLimits } from './document/gate.js';
import { DocumentStore } from './document/store.js';
import type { ErrorMask } from './errors.js';
import { Bridge } from './gateway.js';
import type { Parts } from './run.js';
import type { Variables } from './variables.js';

/** The options of Apollo Server that a project may set. The others would bypass the directives, or are ours. */
export const APOLLO_OPTIONS = [
  'allowBatchedHttpRequests',
  'apollo',
  'cache',
  'csrfPrevention',
  'formatError',
  'hideSchemaDetailsFromClientErrors',
  'introspection',
  'maxRecursiveSelections',
  'persistedQueries',
  'plugins',
  'validationRules',
] as const;

export type ApolloOptions<C extends object = Context> = Pick<
  ApolloServerOptions<C>,
  (typeof APOLLO_OPTIONS)[number]
>;

/** What Apollo Server gives. Only the landing page comes as text. */
export interface Reply<Result = FormattedExecutionResult | string> {
  readonly status: number | undefined;
  readonly headers: HeaderMap;
  readonly result: Result;
}

export interface HttpRequest extends Omit<HTTPGraphQLRequest, 'headers'> {
  readonly headers: RequestHeaders;
}

export interface DirectRequest {
  readonly query: string | DocumentNode;
  readonly variables?: Variables;
  readonly operationName?: string;
}

/**
 * Whether any plugin may hook into execution. Apollo Server adds two by itself: usage reporting if it has a key, which
 * it reads from the process's own environment, and inline tracing if the schema is a federation subgraph.
 */
export function hasPlugins({ plugins = [], apollo }: ApolloOptions, schema: GraphQLSchema): boolean {
  return plugins.length > 0 || Boolean(apollo?.key || process.env.APOLLO_KEY || schema.getType('_Service'));
}

function headerMapOf(headers: RequestHeaders): HeaderMap {
  const map = new HeaderMap();
  for (const name of Object.keys(headers)) {
    const value = headers[name];
    if (value !== undefined) map.set(name, typeof value === 'string' ? value : value.join(', '));
  }
  return map;
}

/** Apollo Server, which parses and validates each operation, runs the plugins, and hands over to `runOperation`. */
export class Apollo {
  readonly #server: ApolloServer<ScopedContext>;
  /** Absent if a plugin may read `Accept`, or choose a type. */
  readonly #contentTypes: ContentTypes | undefined;

  constructor(parts: Parts, options: ApolloOptions, dev: boolean, mask: ErrorMask, log: Log) {
    const { plugins = [], validationRules = [] } = options;
    const isPlugged = hasPlugins(options, parts.checked.schema);
    this.#contentTypes = isPlugged ? undefined : new ContentTypes();
    const documentStore = new DocumentStore();
    const compiler = new Compiler(parts.checked.schema, documentStore);
    const bridge = new Bridge({ ...parts, compiler }, mask, plugins.length > 0);
    this.#server = new ApolloServer<ScopedContext>({
      ...options,
      gateway: bridge.gateway(),
      documentStore,
      parseOptions: parseLimits(parts.inputLimits),
      validationRules: [gateRule(parts.inputLimits), ...validationRules],
      // It would instrument every field. The plan and the hints work the policy out instead.
      plugins: [ApolloServerPluginCacheControlDisabled(), ...(isPlugged ? plugins : [bridge.plugin()])],
      formatError: (formatted, error) => mask.format(formatted, error),
      // The result is passed on as it is, and the engine serialises it, where the request's id is known.
      stringifyResult: (result) => result as string,
      nodeEnv: dev ? 'development' : 'production',
      includeStacktraceInErrorResponses: false,
      stopOnTerminationSignals: false,
      logger: log,
    });
  }

  start(): Promise<void> {
    return this.#server.start();
  }

  stop(): Promise<void> {
    return this.#server.stop();
  }

  /** `contextOf` is called only once the request has passed the CSRF check. */
  async overHttp(
    { method, headers: given, search, body: operation }: HttpRequest,
    contextOf: () => MaybePromise<ScopedContext>,
  ): Promise<Reply> {
    const asked = headerMapOf(given);
    const accept = asked.get('accept') ?? '';
    const known = this.#contentTypes?.for(method, accept);
    if (known) asked.set('accept', '');
    const { status, headers, body } = await this.#server.executeHTTPGraphQLRequest({
      httpGraphQLRequest: { method, headers: asked, search, body: operation },
      context: () => Promise.resolve(contextOf()),
    });
    if (body.kind !== 'complete') throw new Error('Incremental delivery is not supported.');
    const result = body.string as Reply['result'];
    // An error may name a type of its own.
    const type = headers.get('content-type');
    if (known && type === DEFAULT_TYPE) headers.set('content-type', known);
    if (!known && typeof result !== 'string' && !result.errors)
      this.#contentTypes?.note(method, accept, type);
    return { status, headers, result };
  }

  async direct(request: DirectRequest, context: ScopedContext): Promise<Reply<FormattedExecutionResult>> {
    const { http, body } = await this.#server.executeOperation(request, { contextValue: context });
    if (body.kind !== 'single') throw new Error('Incremental delivery is not supported.');
    return { status: http.status, headers: http.headers, result: body.singleResult };
  }
}
