import {
  HeaderMap,
  type ApolloServerOptions,
  type ApolloServerPlugin,
  type GraphQLRequestListener,
} from '@apollo/server';
import {
  execute,
  type DocumentNode,
  type ExecutionResult,
  type FormattedExecutionResult,
  type OperationDefinitionNode,
} from 'graphql';
import type { CacheHint } from '../cache/cache-control.js';
import { PluginPolicy } from '../cache/plugin-policy.js';
import { SCOPE } from '../platform/scope.js';
import type { ScopedContext } from './context.js';
import type { ErrorMask } from './errors.js';
import type { Result } from './execute.js';
import { SerializedData } from './result.js';
import { runOperation, type Parts } from './run.js';
import type { Variables } from './variables.js';

type Gateway = NonNullable<ApolloServerOptions<ScopedContext>['gateway']>;

/** What Apollo Server knows of a request once its document is valid. */
interface Resolved {
  readonly document: DocumentNode;
  readonly queryHash: string;
  readonly request: { readonly variables?: Variables };
}

const NO_HEAD = { status: undefined, headers: new HeaderMap() };

/** The two places at which Apollo Server can hand an operation to `runOperation`. */
export class Bridge {
  /** What the plugin has run and could not answer with, until the gateway takes it. */
  readonly #left = new WeakMap<ScopedContext, Promise<Result>>();

  constructor(
    private readonly parts: Parts,
    private readonly mask: ErrorMask,
    /** Those that Apollo Server adds by itself never change the cache policy. */
    private readonly hasProjectPlugins: boolean,
  ) {}

  /** The `gateway` option is the one that hands execution over and still runs every plugin hook. */
  gateway(): Gateway {
    const { schema } = this.parts.checked;
    return {
      onSchemaLoadOrUpdate(announce) {
        announce({ apiSchema: schema, coreSupergraphSdl: '' });
        return () => undefined;
      },
      load: () =>
        Promise.resolve({
          executor: async (resolved) => {
            const { document, operation, request } = resolved;
            // graphql-js explains why no operation was chosen, and runs nothing.
            if (!operation) return execute({ schema, document, operationName: request.operationName });
            const context = resolved.context as ScopedContext;
            const scope = context[SCOPE];
            if (this.hasProjectPlugins)
              scope.pluginPolicy = new PluginPolicy(resolved.overallCachePolicy as CacheHint);
            const result = await (this.#left.get(context) ?? this.#run(resolved, operation, context));
            const { data, errors } = result;
            for (const error of errors ?? []) this.mask.log(error, scope.log);
            if (data === undefined) scope.refusal = errors?.[0]?.extensions.code;
            // A plugin may read the data.
            if (data instanceof SerializedData)
              return { data: JSON.parse(data.text) as Record<string, unknown> };
            return result as ExecutionResult;
          },
        }),
      stop: () => Promise.resolve(),
    };
  }

  /**
   * Answers a step earlier, which skips the execution hooks and so suits only a server with no other plugin. It spares
   * the object that Apollo Server makes for a gateway, whose getters keep a whole request alive until a full
   * collection. Errors go on to the gateway, for Apollo Server to format.
   */
  plugin(): ApolloServerPlugin<ScopedContext> {
    const listener: GraphQLRequestListener<ScopedContext> = {
      responseForOperation: (resolved) => {
        const { operation, contextValue } = resolved;
        if (!operation) return Promise.resolve(null);
        const running = this.#run(resolved as Resolved, operation, contextValue);
        const leave = (): null => (this.#left.set(contextValue, running), null);
        return running.then((result) => {
          if (result.errors) return leave();
          return {
            http: NO_HEAD,
            body: { kind: 'single', singleResult: result as FormattedExecutionResult },
          };
        }, leave);
      },
    };
    const started = Promise.resolve(listener);
    return { requestDidStart: () => started };
  }

  #run(
    { document, queryHash, request }: Resolved,
    operation: OperationDefinitionNode,
    context: ScopedContext,
  ): Promise<Result> {
    const variables = request.variables ?? {};
    return runOperation(this.parts, { document, documentHash: queryHash, operation, variables, context });
  }
}
