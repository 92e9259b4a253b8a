// The console's data: a schema of its own, on the same path through the server as the project's.
import { readFile } from 'node:fs/promises';
import {
  ApolloServerPluginSchemaReportingDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { LRUCache } from 'lru-cache';
import type { Identify } from '../../auth/identify.js';
import { asAnonymous, isConfined } from '../../auth/narrow.js';
import { withLists, type ListedRule } from '../../config/console.js';
import { createGate } from '../../limits/gate/gate.js';
import { inputLimitsOf } from '../../operation/input-limits.js';
import type { MonitoringOptions } from '../../config/monitoring.js';
import type { Log } from '../../platform/log.js';
import { andThen } from '../../platform/maybe-async.js';
import type { Monitor, Refusal } from '../../platform/monitor.js';
import { RequestHandler } from '../../request/handler.js';
import { buildCheckedSchema, type CheckedSchema } from '../../schema/build.js';
import { graphqlRoute, type GraphqlParts, type GraphqlRoute } from '../../transports/http/graphql.js';
import { operationLogger } from '../monitor/lines.js';
import type { ConsoleParts } from './parts.js';
import { consoleResolvers } from './resolvers.js';

export interface Endpoint extends GraphqlRoute {
  readonly close: () => Promise<void>;
}

/** For each caller, in each process. It stands in for the project's limits, which must not lock out whoever lifts them. */
const RATE = '600/1m';
/** A viewer's repeated reads of one field get one log line in this time. */
const QUIET_MS = 600_000;

function argumentsOf({ requires, anyOf, ...others }: ListedRule): string {
  const written = {
    ...Object.fromEntries(Object.entries(others).map(([name, value]) => [name, JSON.stringify(value)])),
    requires: requires && `[${requires.join()}]`,
    anyOf: anyOf && `[${anyOf.map((branch) => `{${argumentsOf(branch)}}`).join()}]`,
  };
  return Object.entries(written)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}: ${value}`))
    .join();
}

async function buildSchema(parts: ConsoleParts): Promise<CheckedSchema> {
  const { config, roles, policies } = parts.api;
  const sdl = await readFile(new URL('../../../schema/console.graphql', import.meta.url), 'utf8');
  const guard = config.console ? `@auth(${argumentsOf(withLists(config.console.rule))})` : '@public';
  const includedBy = (name: string) => roles.names.filter((other) => roles.satisfying([other]).has(name));
  return buildCheckedSchema({
    root: parts.root,
    schema: undefined,
    typeDefs: [
      {
        typeDefs: [sdl, `extend type Query ${guard} extend type Mutation ${guard}`],
        configPath: ['console'],
      },
    ],
    resolvers: [[consoleResolvers(parts), ['console']]],
    entities: [],
    roles: Object.fromEntries(roles.names.map((name) => [name, { includes: includedBy(name) }])),
    transforms: [],
    auth: { policies, default: 'explicit', manual: [] },
    limits: undefined,
    timeoutMs: Infinity,
    uploads: undefined,
  });
}

/** The project wrote the rule in its configuration, and has never seen the schema that carries it. */
function asConfigured(refusal: Refusal): Refusal {
  if (refusal.kind !== 'rule') return refusal;
  const reason = refusal.reason.replace(/^The rule on \S+/, '`console.rule`');
  return { ...refusal, rule: 'console.rule', file: undefined, line: undefined, reason };
}

/** It feeds no metric, and records no refusal. */
function consoleMonitor(log: Log, options: MonitoringOptions | undefined): Monitor {
  const logOperation = operationLogger(log, options);
  const logged = new LRUCache<string, true>({ max: 1000, ttl: QUIET_MS });
  return {
    answered(report) {
      if (report.type === 'query' && report.outcome === 'ok') {
        const read = `${report.field} ${report.viewerId}`;
        if (logged.has(read)) return;
        logged.set(read, true);
      }
      logOperation({ ...report, refusedBy: report.refusedBy?.map(asConfigured) });
    },
    turnedAway: (requestId, code) => log.info({ requestId, code }, 'A request was refused at the gate.'),
  };
}

/** A narrow credential or a tenant's key counts for nothing here, whatever scopes the rule names. */
function unconfined(identify: Identify): Identify {
  return (request) =>
    andThen(identify(request), (caller) => (isConfined(caller.viewer) ? asAnonymous(caller) : caller));
}

export async function openEndpoint(parts: ConsoleParts & GraphqlParts): Promise<Endpoint> {
  const { api, handlerParts, clock } = parts;
  const checked = await buildSchema(parts);
  const log = parts.log.child({ console: true });
  const monitor = consoleMonitor(log, api.config.monitoring);
  // A project's tight bounds are meant for its own schema.
  const inputLimits = inputLimitsOf(undefined);
  const { gate, limiter } = createGate({
    api: checked,
    limits: checked.limits,
    dryRunLimits: checked.dryRunLimits,
    options: { default: RATE },
    roles: api.roles,
    shared: undefined,
    clock,
    log,
    monitor,
  });
  const handler = await new RequestHandler({
    ...handlerParts,
    checked,
    // The rule's policies get the context that they would in the API, with its row filters.
    forContext: { rules: api.rules, database: handlerParts.database, limiter: handlerParts.limiter },
    // With no rule it has nothing to decide, and may need headers that only the project's own clients send.
    context: api.config.console && handlerParts.context,
    // The project's entities have nothing to do with types of the same name here.
    database: undefined,
    gateway: undefined,
    trusted: undefined,
    errors: undefined,
    dev: false,
    limiter,
    inputLimits,
    log,
    monitor,
    apollo: {
      introspection: false,
      hideSchemaDetailsFromClientErrors: true,
      persistedQueries: false,
      // Apollo Server would turn these on from the environment, and report this schema as the project's.
      plugins: [ApolloServerPluginUsageReportingDisabled(), ApolloServerPluginSchemaReportingDisabled()],
    },
  }).start();
  const config = { apollo: { allowBatchedHttpRequests: false } };
  const own = { ...parts, handler, gate, monitor, log, config, identify: unconfined(parts.identify) };
  return {
    ...graphqlRoute(own, () => undefined),
    close: () => handler.stop().finally(() => limiter.close()),
  };
}
