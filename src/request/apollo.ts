import {
  ApolloServer,
  HeaderMap,
  type ApolloServerOptions,
  type GraphQLRequestContext,
} from '@apollo/server';
import { ApolloServerErrorCode } from '@apollo/server/errors';
import { execute, type ExecutionResult, type GraphQLFormattedError, type GraphQLSchema } from 'graphql';
import { PluginPolicy } from '../cache/plugin-policy.js';
import { RUN, withoutProxy, type FullContext, type ScopedContext } from '../operation/context/context.js';
import { documentLimitsRule, parseLimits } from '../operation/document/gate.js';
import type { Bounds } from '../operation/input-limits.js';
import { SerializedData } from '../operation/result.js';
import type { Log } from '../platform/log.js';
import { SCOPE } from '../platform/scope.js';
import type { RequestHeaders } from '../platform/viewer.js';
import { elementsOf } from '../schema/elements.js';
import type { GraphQLParams, HttpRequest } from './http-request.js';
import type { Reply } from './outcome.js';
import { cacheControlOf, pluginsToRun, type CacheControlSettings } from './plugins.js';
import type { MakeContext, Protocol, Question, RunOperation } from './protocol.js';
import { Straight, type StraightParts } from './straight.js';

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

export type ApolloOptions<C extends object = FullContext> = Pick<
  ApolloServerOptions<C>,
  (typeof APOLLO_OPTIONS)[number]
>;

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

/** Apollo Server gives these faults of a request no code, so they would pass for faults of the server. */
const UNCODED = ['Unsupported persisted query version', 'provided sha does not match query'];

function withRequestCode(formatted: GraphQLFormattedError): GraphQLFormattedError {
  if (formatted.path || !UNCODED.includes(formatted.message)) return formatted;
  return { ...formatted, extensions: { ...formatted.extensions, code: ApolloServerErrorCode.BAD_REQUEST } };
}

interface ApolloParts extends StraightParts {
  readonly options: ApolloOptions;
  readonly schema: GraphQLSchema;
  readonly inputLimits: Bounds;
  readonly dev: boolean;
  readonly log: Log;
}

type Server = ApolloServer<ScopedContext>;
type Gateway = NonNullable<ApolloServerOptions<ScopedContext>['gateway']>;
type Resolved = Parameters<NonNullable<Awaited<ReturnType<Gateway['load']>>['executor']>>[0];

type RunnableContext = ScopedContext & { readonly [RUN]: RunOperation };

/** An operation that Apollo Server reads, parses and validates, hands to the gateway, and formats the result of. */
class ThroughApollo implements Protocol {
  constructor(
    private readonly server: Server,
    private readonly question: Question,
  ) {}

  serve(makeContext: MakeContext, run: RunOperation): Promise<Reply> {
    const context = async (): Promise<ScopedContext> =>
      Object.assign(withoutProxy(await makeContext()), { [RUN]: run });
    const { http, params } = this.question;
    return http ? this.#overHttp(http, context) : this.#direct(params, context);
  }

  async #overHttp(request: HttpRequest, context: () => Promise<ScopedContext>): Promise<Reply> {
    const httpGraphQLRequest = { ...request, headers: headerMapOf(request.headers) };
    const { status, headers, body } = await this.server.executeHTTPGraphQLRequest({
      httpGraphQLRequest,
      context,
    });
    if (body.kind !== 'complete') throw new Error('Incremental delivery is not supported.');
    return { status, headers, result: body.string };
  }

  async #direct(params: GraphQLParams, context: () => Promise<ScopedContext>): Promise<Reply> {
    const { http, body } = await this.server.executeOperation(params, { contextValue: await context() });
    if (body.kind !== 'single') throw new Error('Incremental delivery is not supported.');
    return { status: http.status, headers: http.headers, result: body.singleResult };
  }
}

/**
 * Given a document store, Apollo Server prints the schema for a prefix of its keys. graphql-js cannot print a default
 * that is an object of a JSON scalar. Null prints, and keeps an argument optional.
 */
function withoutDefaults(schema: GraphQLSchema, work: () => void): void {
  const defaults = [...elementsOf(schema)]
    .map(({ element }) => [element, (element as { defaultValue?: unknown }).defaultValue] as const)
    .filter(([, value]) => value !== undefined);
  for (const [input] of defaults) Object.assign(input, { defaultValue: null });
  try {
    work();
  } finally {
    for (const [input, defaultValue] of defaults) Object.assign(input, { defaultValue });
  }
}

/** Apollo Server: the authority on the protocol, and the host of plugins. */
export class Apollo {
  readonly #server: Server;
  readonly #hasPlugins: boolean;
  #cacheControl: CacheControlSettings | undefined;
  #isRunning = false;

  constructor(private readonly parts: ApolloParts) {
    const { options, schema, documents, inputLimits, mask, dev, log } = parts;
    this.#hasPlugins = hasPlugins(options, schema);
    this.#server = new ApolloServer<ScopedContext>({
      ...options,
      gateway: this.#gateway(),
      documentStore: documents,
      parseOptions: parseLimits(inputLimits),
      validationRules: [documentLimitsRule(inputLimits), ...(options.validationRules ?? [])],
      plugins: pluginsToRun(options.plugins ?? []),
      formatError: (formatted, error) => mask.format(withRequestCode(formatted), error),
      // The result is passed on as it is, and serialised where the request's id is known.
      stringifyResult: (result) => result as string,
      nodeEnv: dev ? 'development' : 'production',
      includeStacktraceInErrorResponses: false,
      stopOnTerminationSignals: false,
      logger: log,
    });
  }

  async start(): Promise<void> {
    this.#cacheControl = await cacheControlOf(this.parts.options.plugins ?? []);
    await this.#server.start();
    this.#isRunning = true;
  }

  stop(): Promise<void> {
    this.#isRunning = false;
    return this.#server.stop();
  }

  /** Plugins see every request. With none, Apollo Server has nothing to add for a document that it has accepted. */
  protocolFor(question: Question): Protocol {
    const through = (): Protocol => new ThroughApollo(this.#server, question);
    return (this.#isRunning && !this.#hasPlugins && Straight.for(this.parts, question, through)) || through();
  }

  #policyOf({ overallCachePolicy, response }: Resolved): PluginPolicy {
    const settings = this.#cacheControl;
    const policy = overallCachePolicy as GraphQLRequestContext<object>['overallCachePolicy'];
    if (settings?.isDisabled) policy.restrict({ maxAge: 0 });
    if (settings?.setsHeaders === false) response?.http?.headers.set('cache-control', 'no-store');
    return new PluginPolicy(policy, settings?.defaultMaxAge);
  }

  /** The `gateway` option is the one that hands execution over and still runs every plugin hook. */
  #gateway(): Gateway {
    const { schema, options, documents } = this.parts;
    return {
      onSchemaLoadOrUpdate(announce) {
        // With a supergraph's SDL, even an empty one, schema reporting would report that in place of the schema.
        withoutDefaults(schema, () => announce({ apiSchema: schema } as Parameters<typeof announce>[0]));
        return () => undefined;
      },
      load: () =>
        Promise.resolve({
          executor: async (resolved) => {
            const { document, operation, request, queryHash, metrics } = resolved;
            // graphql-js explains why no operation was chosen, and runs nothing.
            if (!operation) return execute({ schema, document, operationName: request.operationName });
            if (metrics.persistedQueryHit) documents.persisted.add(document);
            const context = resolved.context as RunnableContext;
            // The plugins that Apollo Server adds by itself never change the cache policy.
            if (options.plugins?.length) context[SCOPE].pluginPolicy = this.#policyOf(resolved);
            const variables = request.variables ?? {};
            const result = await context[RUN]({
              document,
              documentHash: queryHash,
              operation,
              variables,
              context,
            });
            if (context[SCOPE].freshness?.hit) metrics.responseCacheHit = true;
            // A plugin may read the data.
            if (this.#hasPlugins && result.data instanceof SerializedData)
              return { ...result, data: result.data.toObject() };
            return result as ExecutionResult;
          },
        }),
      stop: () => Promise.resolve(),
    };
  }
}
