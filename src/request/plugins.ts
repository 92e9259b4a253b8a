// Apollo Server's own plugins that cannot simply be handed to it. The others run as any plugin does.
import { ApolloServer, type ApolloServerPlugin } from '@apollo/server';
import {
  ApolloServerPluginCacheControlDisabled,
  ApolloServerPluginLandingPageDisabled,
  ApolloServerPluginSchemaReportingDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import type { ScopedContext } from '../operation/context/context.js';
import { SCOPE } from '../platform/scope.js';

/** With the marks by which Apollo Server knows its own. */
type Plugin = ApolloServerPlugin<ScopedContext> & {
  readonly __internal_plugin_id__?: string;
  readonly __is_disabled_plugin__?: boolean;
};

const isCacheControl = (plugin: Plugin): boolean => plugin.__internal_plugin_id__ === 'CacheControl';

/** `ApolloServerPluginSubscriptionCallback` has no mark, so it is known by a name that its source reads from the router's request. */
const isSubscriptionCallback = (plugin: Plugin): boolean =>
  /\bheartbeat_interval_ms\b/.test(String(Reflect.get(plugin, 'requestDidStart')));

/** Apollo Server is handed the entries of a batch one by one. This comes first, so that other plugins see what it sets. */
const MARK_BATCHES: Plugin = {
  requestDidStart(context) {
    const requestIsBatched = context.request.http !== undefined && context.contextValue[SCOPE].meter.isShared;
    Object.assign(context, { requestIsBatched });
    return Promise.resolve();
  },
};

/**
 * Apollo Server's cache control is never run, even if the project lists it. It would hook into every field, and would
 * call a response public that a rule has made private. Only its settings are taken, by `cacheControlOf`.
 */
export function pluginsToRun(plugins: readonly Plugin[]): Plugin[] {
  if (plugins.some(isSubscriptionCallback))
    throw new Error(
      'ApolloServerPluginSubscriptionCallback opens subscriptions by itself, past @auth and @rateLimit. Remove it, and let the router subscribe over WebSocket.',
    );
  const others = plugins.filter((plugin) => !isCacheControl(plugin));
  return [ApolloServerPluginCacheControlDisabled(), ...(others.length > 0 ? [MARK_BATCHES] : []), ...others];
}

/** What a project's `ApolloServerPluginCacheControl`, or its `Disabled` twin, asks for. */
export interface CacheControlSettings {
  readonly isDisabled: boolean;
  readonly setsHeaders: boolean;
  readonly defaultMaxAge: number;
}

const SAMPLE = `
  directive @cacheControl(maxAge: Int) on FIELD_DEFINITION
  type Query { hinted: Int @cacheControl(maxAge: 1), unhinted: Int }`;

/** The plugin keeps its options to itself, so they are read from the headers that it gives to two sample queries. */
export async function cacheControlOf(plugins: readonly Plugin[]): Promise<CacheControlSettings | undefined> {
  const own = plugins.filter(isCacheControl);
  if (own.length === 0) return undefined;
  const server = new ApolloServer<object>({
    typeDefs: SAMPLE,
    plugins: [
      ...(own as ApolloServerPlugin<object>[]),
      // Otherwise the environment could turn these on.
      ApolloServerPluginUsageReportingDisabled(),
      ApolloServerPluginSchemaReportingDisabled(),
      ApolloServerPluginLandingPageDisabled(),
    ],
    stopOnTerminationSignals: false,
  });
  async function maxAgeOf(query: string): Promise<number> {
    const { http } = await server.executeOperation({ query });
    return Number(/^max-age=(\d+)/.exec(http.headers.get('cache-control') ?? '')?.[1] ?? 0);
  }
  await server.start();
  try {
    return {
      isDisabled: own.some((plugin) => plugin.__is_disabled_plugin__),
      setsHeaders: (await maxAgeOf('{ hinted }')) > 0,
      defaultMaxAge: await maxAgeOf('{ unhinted }'),
    };
  } finally {
    await server.stop();
  }
}
