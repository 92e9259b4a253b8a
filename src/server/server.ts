import { resolve } from 'node:path';
import type { RunningAccounts } from '../accounts/index.js';
import { cacheApi } from '../cache/api.js';
import { pubsubOf } from '../data/pubsub.js';
import { gatewayCheck, OPEN_SUBGRAPH, SECRET_HEADER } from '../federation/gateway.js';
import { createGate } from '../limits/gate/gate.js';
import { LoopTurns } from '../platform/loop-turns.js';
import { Overload } from '../request/overload.js';
import { RequestHandler } from '../request/handler.js';
import { Renewals } from '../request/renewals.js';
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
import { logDryRuns } from './describe/dry-runs.js';
import type { Explain } from './explain/types.js';
import { directTransport } from '../transports/direct.js';
import { startupWarnings } from './duration-warnings.js';
import { readEnvironment } from '../config/environment.js';
import { accountsHost } from './accounts-host.js';
import { createApp } from './app.js';
import { drainHttp } from '../transports/http/drain.js';
import { Listener } from '../transports/http/listen.js';
import { mountable } from '../transports/http/mount.js';
import { RouteTransactions } from '../transports/routes/unguarded.js';
import { ListenHooks } from './hooks.js';
import { identityProblems, wireIdentity } from './identity.js';
import { startJobs, transactionServices } from './jobs.js';
import { opening, Shutdown, type Closer, type Drain } from './shutdown.js';
import { openMonitor } from './monitor/open.js';
import type { Siblings } from './monitor/scrape.js';
import { createReadiness } from './readiness.js';
import { projectSecrets, secretProblems } from './secret.js';
import { limitStoreCheck, openStores, quotaStore, seed, sharedLimitStore } from './stores.js';
import type { Server, ServerOptions } from './types.js';
import { warm } from './warm.js';

/** What a test server or the command replaces. */
interface Overrides {
  readonly clock?: Clock;
  /** Stands in for a `JWT_SECRET` that is not set. */
  readonly testSecret?: string;
  /** Leaves `extensions.why` out of errors, although the mode is `dev`. */
  readonly hidesWhy?: boolean;
  readonly siblings?: Siblings;
  /** The command's own finds each warning's line first. */
  readonly printWarnings?: WarningPrinter;
  /** Called if the server has a console. */
  readonly onConsole?: () => void;
  /** For one of several workers: whether the others go on serving. */
  readonly isStoppingAlone?: () => Promise<boolean>;
}

/** The one place where the parts are wired together. Each part that opens something adds its closer. */
async function wire(
  given: unknown,
  options: ServerOptions,
  {
    clock = systemClock,
    testSecret,
    hidesWhy,
    siblings,
    printWarnings,
    onConsole,
    isStoppingAlone,
  }: Overrides,
  closers: Closer[],
  closeServer: () => Promise<void>,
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
  const warned = [...startupWarnings(api, env), ...(isOpen ? [OPEN_SUBGRAPH] : [])];
  await reportWarnings(warned, config.strict, printWarnings);
  const log = createLog(environment.logLevel, options.logStream);
  const warnings = new RuntimeWarnings(config.strict === true, log);
  logDryRuns(api, log);

  const basics = { api, root, mode, env, environment, clock, log, warnings, printWarnings };
  const monitor = await openMonitor({ ...basics, siblings }, closers);
  const project = { ...basics, monitor };
  const stores = await openStores(project, closers, {
    hasConsole: mode === 'dev' || Boolean(config.console),
  });
  const { redis, cache, database, hub, mailer, feed, mappingWarnings = [] } = stores;

  const sharedLimits = sharedLimitStore(project, stores);
  const { gate, limiter } = createGate({
    ...project,
    limits: api.limits,
    dryRunLimits: api.dryRunLimits,
    options: config.limits,
    roles,
    shared: sharedLimits,
    quotas: quotaStore(project, stores),
  });
  closers.push(() => limiter.close());
  const limits = allSafeToIgnore('limits', limiter.allowances(), project);

  let running: RunningAccounts | undefined;
  if (api.accounts && database) {
    const parts = { env, mode, roles, secrets: secrets.keys, database, redis, sharedLimits, clock, log };
    // `identify` is made below, from the sources that accounts gives. Jobs start once the seed has run.
    const host = await accountsHost(
      {
        ...parts,
        cache,
        hub,
        mailer,
        identify: (request) => identify(request),
        jobs: { for: (scope) => jobs.service.for(scope) },
      },
      closers,
    );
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

  const jobs = await startJobs({ ...stores, ...project, limits, isWorker: false });
  closers.push(jobs.close);

  const loop = new LoopTurns();
  const overload = new Overload({
    options: config.limits?.overload,
    poolTimeout: config.database?.poolTimeout,
    loop,
    pool: database?.queue,
    log,
  });
  const renewals = new Renewals(overload);
  if (config.describePolicy !== false) describePolicy(api);
  const handlerParts = {
    ...project,
    checked: api,
    gateway,
    limiter,
    cache,
    renewals,
    database,
    hub,
    changes: stores.changes,
    live: config.live,
    jobs: jobs.service,
    mailer,
    accounts: running?.flows,
    tokens,
    identifyAgain,
    inputLimits,
    loop,
    context: config.context,
    errors: config.errors,
    trusted,
    apollo: config.apollo ?? {},
    dev: mode === 'dev',
    hidesWhy,
  };
  const handler = await blaming(['apollo'], () => new RequestHandler(handlerParts).start());
  closers.push(() => handler.stop());

  const { execute, subscribe } = directTransport({ handler, gate, identify, roles, log, monitor });
  let explaining: Promise<Explain> | undefined;
  const explain: Explain = async (document, asked) => {
    explaining ??= import('./explain/explain.js').then(({ explainer }) =>
      explainer({ api, driver: database?.driver, gateway, dev: mode === 'dev' }),
    );
    return (await explaining)(document, asked);
  };
  const hooks = new ListenHooks({ config, log, close: closeServer, isStoppingAlone });
  const shutdown = new Shutdown(environment.shutdownTimeoutMs, log, () => hooks.leave());
  const transactions = new RouteTransactions({
    database,
    timeoutMs: inputLimits.timeoutMs,
    limits,
    servicesOf: transactionServices({ ...project, ...stores }, jobs.service),
  });
  const readiness = createReadiness(
    { ...stores, config, log },
    { queue: jobs.checkQueue, issuers: checkIssuers, limits: limitStoreCheck(project, sharedLimits) },
    shutdown,
  );
  monitor.watchReadiness(readiness);
  const { app, streaming, traffic, drainUploads, consoleRoutes } = await createApp({
    ...project,
    ...stores,
    readiness,
    accounts: running,
    execute,
    forConsole: feed && {
      feed,
      handlerParts,
      explain,
      startupWarnings: [...warned, ...mappingWarnings],
      closers,
    },
    transactions,
    handler,
    gate,
    overload,
    identify,
    trustProxy: environment.trustProxy,
    inputLimits,
    // No cache on the way may give a gateway's answer to another caller.
    config: gateway ? { ...config, cache: { vary: [...(config.cache?.vary ?? []), SECRET_HEADER] } } : config,
  });
  if (consoleRoutes.length > 0) onConsole?.();
  const listener = new Listener(app);
  const drainRequests: Drain = (overdue) =>
    drainHttp({ app, listener, traffic, mode, log }, overdue).finally(() => drainUploads?.(overdue));
  closers.push(() => {
    // No load balancer knows of a server that nothing could reach.
    const delayMs = app.server.listening || traffic.hasServed ? environment.shutdownDelayMs : 0;
    const underWay = (): number => handler.running + transactions.running;
    return shutdown.run(delayMs, [streaming.drain, drainRequests, jobs.drain, renewals.drain], underWay);
  });

  // By now every library has been loaded.
  restoreFastStrings();
  await warm(execute, config.cache, log);

  return {
    schema: api.schema,
    listen: ({ port = environment.port, host = environment.host } = {}) =>
      hooks.listen(listener.open(port, host)),
    execute,
    subscribe,
    explain,
    cache: cacheApi(cache),
    pubsub: allSafeToIgnore('pubsub', pubsubOf(hub), project),
    jobs: allSafeToIgnore('jobs', jobs.service.for(), project),
    limits,
    handler: mountable(app, traffic, consoleRoutes),
    upgrade: (request, socket, head) => streaming.upgrade(request, socket, head),
  };
}

export function startServer(config: unknown, options: ServerOptions, overrides: Overrides): Promise<Server> {
  return opening((closers, close) => wire(config, options, overrides, closers, close));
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
    const { limiter } = createGate({
      ...project,
      isWorker: true,
      limits: api.limits,
      dryRunLimits: api.dryRunLimits,
      options: api.config.limits,
      roles: api.roles,
      // With no shared store a worker still starts, quietly. A job that uses a limit is told then.
      shared: sharedLimitStore({ ...project, mode: 'dev' }, stores),
      quotas: quotaStore(project, stores),
    });
    closers.push(() => limiter.close());
    const limits = allSafeToIgnore('limits', limiter.allowances(), project);
    const jobs = await startJobs({ ...stores, ...project, limits, isWorker: true });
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
