import type { FastifyInstance } from 'fastify';
import type { GraphQLSchema } from 'graphql';
import { envProblem, isHost, isPort, type Env, type Mode } from '../../config/environment.js';
import type { MonitoringOptions } from '../../config/monitoring.js';
import type { Clock } from '../../platform/clock.js';
import type { Log } from '../../platform/log.js';
import type { Monitor } from '../../platform/monitor.js';
import { StartupError, type Problem } from '../../platform/problems.js';
import { deprecatedIn } from '../../request/deprecations.js';
import type { Closer } from '../shutdown.js';
import type { Survey } from './checks.js';
import { logged, logRefusal, operationLogger } from './lines.js';
import type { Metrics } from './metrics.js';
import type { Scrape, Siblings } from './scrape.js';
import type { Traces } from './traces.js';

interface MonitoringParts {
  readonly monitor: ServerMonitor;
  readonly log: Log;
}

/** Before the hooks that may answer a request or do work for it. With no metrics and no traces, it adds none. */
export function addMonitoring(app: FastifyInstance, { monitor }: MonitoringParts): void {
  const { onRequest, responded } = monitor;
  if (onRequest) app.addHook('onRequest', onRequest);
  if (!responded) return;
  app.addHook('onResponse', (request, reply, done) => {
    const { url, config } = request.routeOptions;
    if (!('isUnmonitored' in config)) responded(url, reply.statusCode);
    done();
  });
}

/** After the project's routes, since one of its own at this path wins. */
export function addMetricsRoute(app: FastifyInstance, { monitor: { scrape }, log }: MonitoringParts): void {
  if (!scrape) return;
  if (app.hasRoute({ method: 'GET', url: '/metrics' }))
    return log.info("The project has a /metrics route of its own. Set METRICS_PORT to read Gatewright's.");
  app.get('/metrics', { exposeHeadRoute: false }, async (request, reply) => {
    const { status, headers, body } = await scrape(request.headers.authorization);
    return reply.status(status).headers(headers).send(body);
  });
}

interface MonitorParts {
  readonly api: {
    readonly schema: GraphQLSchema;
    readonly config: { readonly monitoring?: MonitoringOptions };
  };
  readonly clock: Clock;
  readonly mode: Mode;
  readonly env: Env;
  readonly log: Log;
  readonly siblings?: Siblings | undefined;
}

/** A `Monitor`, with the hooks that only the HTTP server needs. */
export interface ServerMonitor extends Monitor {
  readonly onRequest: Traces['onRequest'] | undefined;
  readonly responded: Metrics['responded'] | undefined;
  /** Set when the metrics are served on the API's port. */
  readonly scrape: Scrape | undefined;
  /** Passes every later refusal to the console, which opens after the monitor. */
  watchRefusals(watcher: Monitor['refused']): void;
  /** Has every later scrape run these checks, which are made after the monitor. */
  watchReadiness(readiness: Survey): void;
}

/** Where every copy of `@opentelemetry/api` 1.x keeps what an SDK registers. Looking there loads nothing. */
const OPENTELEMETRY = Symbol.for('opentelemetry.js.api.1');

async function openTraces(): Promise<Traces | undefined> {
  const registered = (globalThis as { [OPENTELEMETRY]?: { trace?: unknown } })[OPENTELEMETRY];
  return registered?.trace ? (await import('./traces.js')).createTraces() : undefined;
}

async function openMetrics(
  { api, clock, env, mode, log, siblings }: MonitorParts,
  readiness: () => Survey | undefined,
  closers: Closer[],
): Promise<{ metrics?: Metrics; scrape?: Scrape }> {
  const settings = readMetricsSettings(env, mode);
  if (!settings) return {};
  const metrics = (await import('./metrics.js')).createMetrics(deprecatedIn(api.schema).values());
  const { createScrape, listenForScrapes, watchProcess } = await import('./scrape.js');
  // Tests run as `dev` does, and should leave no observer behind. There the first scrape starts them.
  if (mode === 'serve') watchProcess();
  const scrape = createScrape({
    registry: metrics.registry,
    project: api.config.monitoring?.registry,
    readiness,
    token: settings.token,
    siblings,
    clock,
    log,
  });
  if (!settings.address) return { metrics, scrape };
  closers.push(await listenForScrapes(settings.address, scrape, log));
  return { metrics };
}

/** With both traces and metrics on, the trace's span encloses the metric's timing. */
function wrappersOf(traces?: Traces, metrics?: Metrics): Pick<Monitor, 'statement' | 'job'> {
  if (!traces || !metrics)
    return { statement: (traces ?? metrics)?.statement, job: (traces ?? metrics)?.job };
  return {
    statement: (system, sql, work) =>
      traces.statement(system, sql, () => metrics.statement(system, sql, work)),
    job: (name, id, work) => traces.job(name, id, () => metrics.job(name, id, work)),
  };
}

interface MetricsSettings {
  readonly token: string | undefined;
  /** Set when the metrics have a port of their own. They are then not on the API's. */
  readonly address: { readonly port: number; readonly host: string } | undefined;
}

/** Undefined when nobody could read the metrics, so that none are kept. No problem repeats a value. */
function readMetricsSettings(env: Env, mode: Mode): MetricsSettings | undefined {
  const [token, port, host = '127.0.0.1'] = [env.METRICS_TOKEN, env.METRICS_PORT, env.METRICS_HOST].map(
    (value) => value?.trim() || undefined,
  );
  const problems: Problem[] = [];
  if (token && !/^[!-~]{16,}$/.test(token))
    problems.push(envProblem('METRICS_TOKEN', 'must be 16 or more ASCII characters, with no space.'));
  if (port && !isPort(port)) problems.push(envProblem('METRICS_PORT', 'must be a number from 0 to 65535.'));
  if (port && !isHost(host)) problems.push(envProblem('METRICS_HOST', 'must be a host name or an address.'));
  if (problems.length > 0) throw new StartupError(problems);
  if (!token && !port && mode !== 'dev') return undefined;
  return { token, address: port ? { port: Number(port), host } : undefined };
}

/** Metrics and traces are loaded, and their hooks set, only if something will read them. */
export async function openMonitor(parts: MonitorParts, closers: Closer[]): Promise<ServerMonitor> {
  const { log } = parts;
  closers.push(() => log.flush());
  let readiness: Survey | undefined;
  const { metrics, scrape } = await openMetrics(parts, () => readiness, closers);
  const traces = await openTraces();
  const logOperation = operationLogger(log, parts.api.config.monitoring);
  let watcher: Monitor['refused'];
  return {
    watchRefusals: (given) => void (watcher = given),
    watchReadiness: (given) => void (readiness = given),
    refused(refusal, who) {
      if (who.during === 'event' || refusal.dryRun) logRefusal(log, refusal, who);
      watcher?.(refusal, who);
    },
    answered(report) {
      logOperation(report);
      metrics?.answered(report);
    },
    turnedAway(requestId, code, refusedBy) {
      log.info({ requestId, code, refusedBy: logged(refusedBy) }, 'A request was refused at the gate.');
      metrics?.count('error', code);
    },
    overloaded: metrics?.overloaded,
    count: metrics?.count,
    dryRun: metrics?.dryRun,
    opened: metrics?.opened,
    operation: traces?.operation,
    ...wrappersOf(traces, metrics),
    onRequest: traces?.onRequest,
    responded: metrics?.responded,
    scrape,
  };
}
