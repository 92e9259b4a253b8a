import { defaultFieldResolver, defaultTypeResolver, isAbstractType, type GraphQLSchema } from 'graphql';
import { tryDryRuns } from '../auth/dry-run.js';
import { guardEvents, guardOutput } from '../auth/guard-output.js';
import { guardFields } from '../auth/guard-fields.js';
import { rootScopes } from '../auth/narrow.js';
import { undoReidentify } from '../auth/reidentify.js';
import type { Cache } from '../cache/cache.js';
import { applyHints } from '../cache/hints.js';
import { cacheResults } from '../cache/results.js';
import { constrainInputs } from '../constraints/check.js';
import type { Database } from '../data/database.js';
import { pageCollections } from '../data/read/paginate.js';
import { holdEvents } from '../data/pubsub.js';
import { flushChanges, inTransaction, loadRelations, loadTogether } from '../data/transformers.js';
import { serveSubgraph } from '../federation/entities.js';
import { guardProtocol, type GatewayCheck } from '../federation/gateway.js';
import { keepPlaces, supplyRequired } from '../federation/resolvers.js';
import { ReadPlanner } from '../find/planner.js';
import { runFinders } from '../find/resolve.js';
import { priceCalls } from '../limits/cost/price.js';
import type { Limiter } from '../limits/limiter.js';
import { markPlain, type Field, type Resolver, type Transformer } from '../platform/fields.js';
import type { Log } from '../platform/log.js';
import type { Scope } from '../platform/scope.js';
import { ignoreItemRejections } from '../platform/unawaited.js';
import type { CheckedSchema } from '../schema/build.js';
import { receiveFiles } from '../uploads/receive.js';
import { routeContexts, routedFieldResolver, routeTypeChecks, type ContextOf } from './context/route.js';
import type { OperationScope } from './context/scope.js';
import { convertBigInts } from './execute/bigints.js';
import { paceLists } from './execute/paced-lists.js';
import { superviseFields } from './execute/supervise.js';
import type { Bounds } from './input-limits.js';
import { traceSources } from './live/unwatched.js';

function resolveEntityTypes(schema: GraphQLSchema, database: Database): void {
  for (const type of Object.values(schema.getTypeMap()).filter(isAbstractType)) {
    type.resolveType ??= (value, ...rest) =>
      defaultTypeResolver(value, ...rest) ?? database.entityNameOf(value);
  }
}

interface EnforceParts {
  /** With accounts, a mutation may give an object that is read as the new viewer. */
  readonly checked: CheckedSchema & { readonly accounts?: object };
  readonly gateway: GatewayCheck | undefined;
  readonly limiter: Limiter;
  readonly database: Database | undefined;
  readonly cache: Cache;
  readonly inputLimits: Bounds;
  readonly contextOf: ContextOf;
  readonly log: Log;
  readonly dev: boolean;
}

/** Wraps, in place, each resolver that a directive, a limit or the data layer concerns. The others stay as they are. */
export function enforce(parts: EnforceParts, hasPlugins: boolean): void {
  const { checked, limiter, database, cache, inputLimits, contextOf } = parts;
  const { schema, sites, rules, prices, hints, subgraph } = checked;
  const mostItems = Math.max(inputLimits.maxObjects, inputLimits.maxResponseBytes / 2);
  const hasSecondCallers = rootScopes(rules).size > 0 || checked.accounts !== undefined;
  const routing = hasSecondCallers ? routeContexts(contextOf, hasPlugins) : undefined;
  const supervising = superviseFields(checked, mostItems, hasPlugins);
  const planner = database && new ReadPlanner(checked, database, parts.dev ? parts.log : undefined);
  const hinting = applyHints(hints);
  const tracing = checked.hasLive ? traceSources(checked.finders, database) : undefined;
  if (subgraph) serveSubgraph(subgraph, { checked, database, charging: limiter.transformer, hinting });
  /** A subgraph's `_entities` does these for each representation, and not for its list. */
  const exceptEntities =
    <S extends Scope>(transformer: Transformer<S>): Transformer<S> =>
    (site, next) =>
      site.field === subgraph?.entitiesField ? next : transformer(site, next);
  // Compiled code does what these do by itself, for a field that only reads a property.
  const leavePlain = new Set<unknown>([
    paceLists,
    routing,
    supervising,
    tracing,
    hinting,
    ignoreItemRejections,
  ]);
  // Outermost first. The order in which directives are written plays no part.
  const transformers = [
    // Only graphql-js may get what it gives.
    paceLists,
    // It needs arrays, which `supervising` makes of every list.
    convertBigInts,
    // Everything below sees the context of the caller whom the field runs for.
    routing,
    supervising,
    // A caller whom a rule refuses spends no limit and opens no transaction.
    parts.gateway && guardProtocol(parts.gateway),
    guardFields(rules),
    // Nor does one whose input is refused.
    constrainInputs(checked.constraints),
    // Only calls that are allowed today.
    tryDryRuns(rules),
    limiter.transformer,
    priceCalls(prices),
    // It sees the tags that `hinting` notes, and all that is read below.
    tracing,
    hinting,
    guardEvents(rules, schema),
    undoReidentify,
    // A mutation commits only once its result has passed its type's rule,
    database ? inTransaction : holdEvents,
    exceptEntities(guardOutput(rules, schema)),
    // Every check, charge and hint above applies to a stored result too.
    exceptEntities(cacheResults(cache, hints, sites)),
    // The rule sees saved rows, with their keys,
    database && flushChanges,
    // loaded.
    planner && loadTogether(planner.planOf),
    planner && exceptEntities(loadRelations(database, schema, planner.planOf)),
    planner && exceptEntities(keepPlaces),
    planner && pageCollections(sites, rules.fields, planner.planOf),
    planner && runFinders(checked, database, planner.planOf),
    // No file is read for a caller whom anything above refuses, and nothing is saved until the files are whole.
    checked.uploads && receiveFiles(schema, checked.uploads.maxFiles),
    ignoreItemRejections,
    subgraph && supplyRequired(subgraph),
    // Each knows only its own part of the scope, and hands the context on whole.
  ] as (Transformer<OperationScope> | undefined)[];
  for (const site of sites) {
    const own = (site.field.resolve ?? defaultFieldResolver) as Resolver<OperationScope>;
    let isPlain = !site.field.resolve && !site.root;
    const wrapped = transformers.reduceRight((next, transformer) => {
      const outer = transformer?.(site, next) ?? next;
      isPlain &&= outer === next || leavePlain.has(transformer);
      return outer;
    }, own);
    if (wrapped !== own)
      site.field.resolve = markPlain(wrapped, isPlain && wrapped !== routedFieldResolver) as Field['resolve'];
  }
  planner?.seal();
  if (database) resolveEntityTypes(schema, database);
  if (hasSecondCallers) routeTypeChecks(schema);
}
