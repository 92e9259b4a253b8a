import { GraphQLError, Kind, OperationTypeNode, print, type GraphQLFormattedError } from 'graphql';
import { assertKeyIsUsable, rootScopes } from '../../auth/narrow.js';
import { tenantRoots } from '../../auth/tenant-keys.js';
import { makeViewer } from '../../auth/viewers.js';
import { CacheDependencies } from '../../cache/dependencies.js';
import { bindFinders } from '../../find/bind.js';
import { isRestAnswered } from '../../operation/authorize.js';
import { Meter } from '../../operation/execute/size/meter.js';
import { inputLimitsOf } from '../../operation/input-limits.js';
import { asksLive } from '../../operation/live/run.js';
import { Planner, type Plan } from '../../operation/plan/plan.js';
import { prepare } from '../../operation/plan/prepare.js';
import { SCOPE } from '../../platform/scope.js';
import { isObject } from '../../platform/shape.js';
import { asSent } from '../../transports/direct.js';
import type { CallParts } from './call.js';
import { chooseOperation, formatted } from './document.js';
import { LimitExplainer, refuses } from './limits.js';
import type { Explain, ExplainedCache, ExplainedLimit, Explanation } from './types.js';
import { Walk, type WalkParts } from './walk.js';

const NOT_STORED = { maxAge: 0, scope: 'PUBLIC', reason: 'The response would have errors.' } as const;

function invalid(errors: readonly GraphQLFormattedError[]): Explanation {
  return { verdict: 'refused', errors, fields: [], limits: [], cost: 0, cache: NOT_STORED };
}

function verdictOf(
  { fields, roots }: Walk,
  { calls, asksMeta }: Plan,
  limits: readonly ExplainedLimit[],
  isQuery: boolean,
): Explanation['verdict'] {
  const callOf = (key: string) => roots.get(key)?.call;
  const refused = calls.filter(({ key }) => callOf(key)?.refusal?.stage === 'authorize');
  if (refused.length > 0 && !(isQuery && isRestAnswered(calls, refused, asksMeta))) return 'refused';
  // The root fields are charged together, all or none. One that its policy refuses is not among them.
  const admitted = [...roots.values()].flatMap(({ call }) =>
    call.refusal?.stage === 'authorize' ? [] : call,
  );
  if (admitted.some(({ refusal, isInDoubt }) => refusal?.stage === 'charge' && !isInDoubt)) return 'refused';
  if (admitted.some(({ isInDoubt }) => isInDoubt)) return 'depends';
  if (limits.some(refuses)) return 'refused';
  if (fields.some(({ verdict }) => verdict === 'refused')) return 'partial';
  return fields.some(({ verdict }) => verdict === 'depends') ? 'depends' : 'allowed';
}

function cacheOf(
  reads: CacheDependencies,
  { fields, own }: Walk,
  isQuery: boolean,
  isLive: boolean,
): ExplainedCache {
  const scope = reads.private ? 'PRIVATE' : 'PUBLIC';
  if (!isQuery) return { maxAge: 0, scope, reason: 'Only a query is cached.' };
  if (fields.some(({ verdict }) => verdict === 'refused')) return { ...NOT_STORED, scope };
  if (isLive)
    return { maxAge: 0, scope, reason: 'It is a live query, which runs again when what it read changes.' };
  const ageless = fields.find(({ cache }) => cache.maxAge === 0);
  if (ageless) return { maxAge: 0, scope, reason: `The maxAge of ${ageless.coordinate} is 0.` };
  const maxAge = fields.length > 0 ? reads.maxAge : 0;
  const obstacle =
    reads.obstacle ?? (reads.private && !own.caller.viewer && 'is private, and the caller is anonymous');
  const { staleWhileRevalidate } = reads;
  const stale = maxAge > 0 && staleWhileRevalidate > 0 && { staleWhileRevalidate };
  return { maxAge, ...stale, scope, ...(obstacle && { reason: `It ${obstacle}.` }) };
}

interface ExplainerParts extends Pick<CallParts, 'api' | 'driver' | 'gateway'> {
  /** It decides whether introspection is on, unless `apollo.introspection` does. */
  readonly dev: boolean;
}

/** Makes `server.explain`. It needs the entities' metadata, and no connection. */
export function explainer({ api, driver, gateway, dev }: ExplainerParts): Explain {
  const inputLimits = inputLimitsOf(api.config.limits);
  const planning = { checked: api, planner: new Planner(api), inputLimits };
  const parts: WalkParts = {
    api,
    driver,
    gateway,
    finders: driver ? bindFinders(api, driver) : new Map(),
    limits: new LimitExplainer(api),
    rootScopes: rootScopes(api.rules),
    tenantRoots: api.accounts && tenantRoots(api.rules),
    inputLimits,
  };

  return async (given, options = {}) => {
    const { viewer: named, variables: values, operationName, ...unknown } = options;
    const [stray] = Object.keys(unknown);
    if (stray) throw new TypeError(`explain has no option "${stray}". Variables go in { variables }.`);
    if (typeof given !== 'string' && given?.kind !== Kind.DOCUMENT)
      throw new TypeError('explain takes the document itself, and then { viewer, variables }.');
    const variables = asSent(values) ?? {};
    if (!isObject(variables) || Array.isArray(variables))
      throw new TypeError('The variables must be an object.');
    const viewer = named ? makeViewer(named, api.roles) : null;
    assertKeyIsUsable(viewer, parts);

    const query = typeof given === 'string' ? given : print(given);
    const chosen = chooseOperation(api, dev, inputLimits, query, { variables, operationName });
    if (Array.isArray(chosen)) return invalid(chosen);

    const scope = {
      reads: new CacheDependencies(undefined),
      meter: new Meter(inputLimits),
      suppliedVariables: {},
    };
    const planned = prepare(planning, { ...chosen, variables, context: { [SCOPE]: scope } }, true);
    if ('errors' in planned) return invalid(planned.errors.map((error) => formatted(error, inputLimits)));

    const { plan, coerced } = planned;
    const asked = { coerced, supplied: scope.suppliedVariables, reads: scope.reads };
    const request = { id: 'explain', headers: {}, ip: undefined };
    const walk = new Walk(parts, asked, plan.estimates.subject, { viewer, request });
    try {
      await walk.run();
    } catch (error) {
      if (!(error instanceof GraphQLError)) throw error;
      return invalid([formatted(error, inputLimits, 'BAD_USER_INPUT')]);
    }

    const refused = new Map([...walk.roots].filter(([, { call }]) => call.refusal?.stage === 'authorize'));
    const running = [...walk.roots].flatMap(([key, root]) => (refused.has(key) ? [] : root));
    const cost = planned.estimateWithout(refused);
    const limits = parts.limits.ofOperation(running, walk, cost, chosen);
    const isQuery = chosen.operation.operation === OperationTypeNode.QUERY;
    const verdict = verdictOf(walk, plan, limits, isQuery);
    const isLive = api.hasLive && asksLive(chosen.operation);
    const cache = verdict === 'refused' ? NOT_STORED : cacheOf(scope.reads, walk, isQuery, isLive);
    return { verdict, errors: [], fields: walk.fields, limits, cost, cache };
  };
}
