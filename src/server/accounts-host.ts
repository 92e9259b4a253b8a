import type { AccountsHost, AccountVersions } from '../accounts/index.js';
import type { Cache } from '../cache/cache.js';
import { redisStore } from '../cache/store.js';
import { EVERYTHING, Versions } from '../cache/versions.js';
import type { Database } from '../data/database.js';
import type { Hub } from '../data/pubsub.js';
import type { Session } from '../data/session.js';
import { UNWATCHED } from '../data/stand-ins.js';
import type { JobService } from '../jobs/api.js';
import { MemoryStore } from '../limits/stores/memory.js';
import type { AllowanceStore } from '../limits/stores/store.js';
import type { ScopedContext } from '../operation/context/context.js';
import type { Redis } from '../platform/redis.js';
import { SCOPE } from '../platform/scope.js';
import { transactionServices } from './jobs.js';
import type { Closer } from './shutdown.js';

interface HostParts extends Pick<
  AccountsHost,
  'env' | 'mode' | 'roles' | 'secrets' | 'clock' | 'log' | 'identify' | 'mailer'
> {
  readonly database: Database;
  readonly redis: Redis | undefined;
  readonly cache: Cache;
  readonly hub: Hub;
  readonly jobs: JobService;
  readonly sharedLimits?: AllowanceStore | undefined;
}

async function accountVersions(redis: Redis, closers: Closer[]): Promise<AccountVersions> {
  const prefix = 'gatewright:account:';
  const versions = new Versions(await redisStore(redis, prefix), prefix);
  closers.push(() => versions.close());
  return {
    current: (id) =>
      Promise.all([versions.current(EVERYTHING), versions.current(id)]).then(
        (both) => (versions.trusted ? both.join(' ') : undefined),
        () => undefined,
      ),
    invalidate: (id) => versions.retire([id]),
  };
}

export async function accountsHost(
  { database, redis, cache, hub, jobs, sharedLimits, ...plain }: HostParts,
  closers: Closer[],
): Promise<AccountsHost> {
  const memory = new MemoryStore(plain.clock, plain.log);
  closers.push(() => memory.close());
  const services = transactionServices({ ...plain, cache, hub }, jobs);
  return {
    ...plain,
    limitStores: { memory, shared: sharedLimits },
    versions: redis && (await accountVersions(redis, closers)),
    transaction(work) {
      const data = database.session(UNWATCHED);
      return data.transaction(() => work(data));
    },
    servicesOf(data) {
      // Every actor's data comes from `transaction`, `actorOf` or a mutation's scope.
      const session = data as Session;
      return { ...services(session, (task) => session.afterCommit(task)), em: session.em, log: plain.log };
    },
    actorOf(context, dependsOn) {
      // From the scope, since a project's `context` function may have replaced `em` or `viewer`.
      const { data, caller, reads, given } = (context as ScopedContext)[SCOPE];
      if (dependsOn === 'viewer') given.viewer();
      else reads.request();
      return { data, viewer: caller.viewer, request: caller.request };
    },
  };
}
