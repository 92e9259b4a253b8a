import { resolve } from 'node:path';
import type { RunningAccounts } from '../accounts/index.js';
import { cacheApi } from '../cache/api.js';
import { pubsubOf } from '../data/pubsub.js';
import { gatewayCheck, OPEN_SUBGRAPH, SECRET_HEADER } from '../federation/gateway.js';
import { createGate } from '../limits/gate/gate.js';
import { LoopTurns } from '../platform/loop-turns.js';
import { Overload } from '../request/overload.js';
import { RequestHandler } from '../request/handler.js';
import { TrustedDocuments } from '../request/trusted.js';
import { readManifests } from '../operation/document/manifest.js';
import { inputLimitsOf } from '../operation/input-limits.js';
import { systemClock, type Clock } from '../platform/clock.js';
import { restoreFastStrings } from '../platform/fast-strings.js';
import { createLog } from '../platform/log.js';
import { blaming, StartupError } from '../platform/problems.js';
import { allSafeToIgnore } from '../platform/unawaited.js';
import { reportWarnings, RuntimeWarnings, type WarningPrinter } from '../platform/warnings.js';
import type { Config } from '../config/config.js';
import { defineApi } from './definition.js';
import { describePolicy } from './describe/describe.js';
import { directTransport } from '../transports/direct.js';
import { startupWarnings } from './duration-warnings.js';
import { readEnvironment } from '../config/environment.js';
import { accountsHost } from './accounts-host.js';
import { createApp } from './app.js';
import { drainHttp } from '../transports/http/drain.js';
import { Listener } from '../transports/http/listen.js';
import { mountable } from '../transports/http/mount.js';
import { identityProblems, wireIdentity } from './identity.js';
import { startJobs } from './jobs.js';
import { opening, Shutdown, type Closer, type Drain } from './shutdown.js';
import { openMonitor } from './monitor/open.js';
import type { Siblings } from './monitor/scrape.js';
import { createReadiness } from './readiness.js';
import { projectSecrets, secretProblems } from './secret.js';
import { openStores, seed, sharedLimitStore } from './stores.js';
import type { Server, ServerOptions } from './types.js';
import { warm } from './warm.js';

/** What a test server or the command replaces. */
interface Overrides {
  readonly clock?: Clock;
  /** Stands in for a `JWT_SECRET` that is not set. */
  readonly testSecret?: string;
  readonly siblings?: Siblings;
  /** The command's own finds each warning's line first. */
  readonly printWarnings?: WarningPrinter;
}

/** The one place where the parts are wired together. Each part that opens something adds its closer. */
async function wire(
  given: unknown,
  options: ServerOptions,
  { clock = systemClock, testSecret, siblings, printWarnings }: Overrides,
  closers: Closer[],
): Promise<Omit<Server, 'close'>> {
  const { env = process.env, mode = 'serve' } = options;
  const root = resolve(options.root ?? '.');
  const { environment, problems } = readEnvironment(env, mode);
  const api = await defineApi(given, root, [...problems, ...secretProblems('JWT_SECRET', env, mode)]);
  const { config, roles } = api;
  const inputLimits = inputLimitsOf(config.limits);
  const trusted =
    config.documents &&
    new TrustedDocuments({
      entries: await readManifests(config, root),
      only: config.documents.only === true,
      hasAccounts: api.accounts !== undefined,
      inputLimits,
      dev: mode === 'dev',
    });

  const secrets = projectSecrets({ root, env, mode }, testSecret);
  const gateway = gatewayCheck(api.schema, [env.FEDERATION_SECRET, env.FEDERATION_SECRET_PREVIOUS]);
  const faults = [
    ...identityProblems(api, secrets),
    // In a project that is no subgraph, a variable of this name is the project's own.
    ...(gateway ? secretProblems('FEDERATION_SECRET', env, mode) : []),
  ];
  if (faults.length > 0) throw new StartupError(faults);
  const isOpen = api.subgraph && mode === 'serve' && !gateway && !config.federation?.open;
  await reportWarnings(
    [...startupWarnings(api, env), ...(isOpen ? [OPEN_SUBGRAPH] : [])],
    config.strict,
    printWarnings,
  );
  const log = createLog(environment.logLevel, options.logStream);
  const warnings = new RuntimeWarnings(config.strict === true, log);

  const basics = { api, root, mode, env, environment, clock, log, warnings, printWarnings };
  const monitor = await openMonitor({ ...basics, siblings }, closers);
  const project = { ...basics, monitor };
  const stores = await openStores(project, closers);
  const { redis, cache, database, hub } = stores;

  const sharedLimits = sharedLimitStore(project, stores);
  const { gate, limiter } = createGate({
    ...project,
    limits: api.limits,
    options: config.limits,
    roles,
    shared: sharedLimits,
  });
  closers.push(() => limiter.close());

  let running: RunningAccounts | undefined;
  if (api.accounts && database) {
    const parts = { env, mode, roles, secrets: secrets.keys, database, redis, sharedLimits, clock, log };
    // `identify` is made below, from the sources that accounts gives.
    const host = await accountsHost({ ...parts, identify: (request) => identify(request) }, closers);
    running = await api.accounts.start(host);
    closers.push(running.close);
  }
  if (database && mode === 'dev') await seed(database, config);

  const { identify, identifyAgain, tokens, checkIssuers, close } = wireIdentity({
    ...project,
    ...stores,
    secrets,
    sources: running?.sources,
  });
  closers.push(close);

  const jobs = await startJobs({ ...stores, ...project, isWorker: false });
  closers.push(jobs.close);

  const loop = new LoopTurns();
  const overload = new Overload({
    options: config.limits?.overload,
    poolTimeout: config.database?.poolTimeout,
    loop,
    pool: database?.queue,
    log,
  });
  if (config.describePolicy !== false) describePolicy(api);
  const handler = await blaming(['apollo'], () =>
    new RequestHandler({
      ...project,
      checked: api,
      gateway,
      limiter,
      cache,
      database,
      hub,
      jobs: jobs.service,
      tokens,
      identifyAgain,
      inputLimits,
      loop,
      context: config.context,
      errors: config.errors,
      trusted,
      apollo: config.apollo ?? {},
      dev: mode === 'dev',
    }).start(),
  );
  closers.push(() => handler.stop());

  const { execute, subscribe } = directTransport({ handler, gate, identify, roles, log, monitor });
  const shutdown = new Shutdown(environment.shutdownTimeoutMs, log);
  const { app, live, traffic, drainUploads } = await createApp({
    ...project,
    ...stores,
    readiness: createReadiness(stores, { queue: jobs.checkQueue, issuers: checkIssuers }, shutdown),
    accounts: running,
    execute,
    handler,
    gate,
    overload,
    identify,
    trustProxy: environment.trustProxy,
    inputLimits,
    // No cache on the way may give a gateway's answer to another caller.
    config: gateway ? { ...config, cache: { vary: [...(config.cache?.vary ?? []), SECRET_HEADER] } } : config,
  });
  const listener = new Listener(app);
  const drainRequests: Drain = (overdue) =>
    drainHttp({ app, listener, traffic, mode, log }, overdue).finally(() => drainUploads?.(overdue));
  closers.push(() => {
    // No load balancer knows of a server that nothing could reach.
    const delayMs = app.server.listening || traffic.hasServed ? environment.shutdownDelayMs : 0;
    return shutdown.run(delayMs, [live.drain, drainRequests, jobs.drain], () => handler.running);
  });

  // By now every library has been loaded.
  restoreFastStrings();
  await warm(execute, config.cache, log);

  return {
    schema: api.schema,
    listen: async ({ port = environment.port, host = environment.host } = {}) => ({
      url: await listener.open(port, host),
    }),
    execute,
    subscribe,
    cache: cacheApi(cache),
    pubsub: allSafeToIgnore('pubsub', pubsubOf(hub), project),
    jobs: allSafeToIgnore('jobs', jobs.service.for(), project),
    limits: allSafeToIgnore('limits', limiter.allowances(), project),
    handler: mountable(app, traffic),
    upgrade: (request, socket, head) => live.upgrade(request, socket, head),
  };
}

export function startServer(config: unknown, options: ServerOptions, overrides: Overrides): Promise<Server> {
  return opening((closers) => wire(config, options, overrides, closers));
}

/** Runs the project's jobs, and serves nothing. */
export function startWorker(
  config: unknown,
  options: ServerOptions,
  printWarnings: WarningPrinter,
): Promise<{ close: () => Promise<void> }> {
  return opening(async (closers) => {
    const { env = process.env, mode = 'serve' } = options;
    const root = resolve(options.root ?? '.');
    const { environment, problems } = readEnvironment(env, mode);
    const api = await defineApi(config, root, problems);
    await reportWarnings(startupWarnings(api, env), api.config.strict, printWarnings);
    const log = createLog(environment.logLevel, options.logStream);
    const basics = { api, root, mode, env, environment, clock: systemClock, log, printWarnings };
    const project = { ...basics, monitor: await openMonitor(basics, closers) };
    const stores = await openStores(project, closers);
    const jobs = await startJobs({ ...stores, ...project, isWorker: true });
    closers.push(jobs.close, () => new Shutdown(environment.shutdownTimeoutMs, log).run(0, [jobs.drain]));
    return {};
  });
}

/** Checks the project and opens its connections. Rejects with a StartupError that lists every problem. */
export function createServer<Added extends object>(
  config: Config<Added>,
  options: ServerOptions = {},
): Promise<Server> {
  return startServer(config, options, {});
}
