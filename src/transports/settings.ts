import type { CacheOptions } from '../cache/options.js';
import type { ApolloOptions } from '../request/apollo.js';
import type { HttpOptions } from './http/options.js';
import type { SubscriptionOptions } from './streams/options.js';

/** What the transports read of a project's configuration. */
export interface TransportSettings {
  readonly http?: HttpOptions;
  readonly subscriptions?: SubscriptionOptions;
  readonly apollo?: Pick<ApolloOptions, 'allowBatchedHttpRequests' | 'csrfPrevention'>;
  readonly cache?: Pick<CacheOptions, 'vary'>;
  readonly auth?: { readonly identify?: unknown };
  readonly accounts?: { readonly cookies?: unknown };
}
