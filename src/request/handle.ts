import { GraphQLError, OperationTypeNode } from 'graphql';
import type { Limiter } from '../limits/limiter.js';
import { authorizeRoots } from '../operation/authorize.js';
import { chargeRoots } from '../operation/charge.js';
import type { ScopedContext } from '../operation/context/context.js';
import { isLongDocument } from '../operation/document/shape.js';
import type { ErrorMask } from '../operation/errors.js';
import {
  beginLookup,
  executeOrReuse,
  type OperationRequest,
  type Planned,
  type Result,
} from '../operation/execute/execute.js';
import type { LiveRun } from '../operation/live/run.js';
import type { Call, Plan } from '../operation/plan/plan.js';
import { prepare, type PrepareParts } from '../operation/plan/prepare.js';
import type { EventParts } from '../operation/subscription/events.js';
import { openSource, type Source } from '../operation/subscription/source.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import type { Caller } from '../platform/viewer.js';
import type { Apollo } from './apollo.js';
import type { Deprecations } from './deprecations.js';
import { isMultipart } from './http-request.js';
import type { IncomingRequest } from './incoming.js';
import type { Progress, Reply } from './outcome.js';
import type { MakeContext, Question } from './protocol.js';
import type { Renewals } from './renewals.js';
import { DocumentRefusal, type TrustedDocuments } from './trusted.js';

export interface PathParts extends EventParts, PrepareParts {
  readonly apollo: Apollo;
  readonly deprecations: Deprecations | undefined;
  readonly limiter: Limiter;
  readonly mask: ErrorMask;
  readonly renewals: Renewals;
  readonly trusted: TrustedDocuments | undefined;
}

/** What `RequestHandler` follows an operation by, so that it can answer for one that fails or hangs. */
export interface Attempt extends Progress {
  /** Makes the operation's scope, and at its turn its context. Its deadline runs from here. */
  readonly begin: (caller: Caller) => MaybePromise<ScopedContext>;
  /** A subscription's, once it has opened. */
  source?: Source;
  /** Set if the operation may be a live query: the project has those, and the transport can stream. */
  readonly run: LiveRun | undefined;
}

type Produce = (work: Planned) => Promise<Result>;

/** Reading the cache's versions spends nothing, so it starts at once, and shares the charges' round trip. */
function throughCache(
  parts: PathParts,
  question: Question,
  request: OperationRequest,
  plan: Plan,
  calls: readonly Call[],
): Produce {
  const lookup = parts.limiter.mayLinger(calls) ? undefined : beginLookup(parts, request, plan);
  return (work) => {
    if (parts.checked.hints.allowsStale)
      request.context[SCOPE].renew = (stale, root) =>
        parts.renewals.start({ parts, question, request }, stale, root);
    return executeOrReuse(parts, request, work, lookup);
  };
}

/**
 * The whole path of an operation, from any transport:
 *
 *     admit -> identify -> document -> plan -> authorize -> charge -> cache -> execute -> respond
 */
export async function handle(
  parts: PathParts,
  incoming: IncomingRequest,
  asked: Question,
  attempt: Attempt,
): Promise<Reply> {
  // Admit. HTTP has done so before it read the body, so that what cannot be parsed counts too.
  // A live query's later run is admitted below, and only if it cannot share another's result.
  if (!attempt.run?.repeat) await incoming.admit();

  // An id becomes its trusted document's text, and `documents.only` refuses any other.
  const question = parts.trusted?.resolve(asked) ?? asked;
  if (question instanceof DocumentRefusal) {
    const errors = [parts.mask.report(question, incoming.log)];
    return { status: question.status, headers: [], result: { errors } };
  }

  // Identify, and find the document. A landing page or a forged request is answered with no caller.
  const makeContext: MakeContext = () => andThen(incoming.caller(), attempt.begin);
  return parts.apollo.protocolFor(question).serve(makeContext, async (request) => {
    const scope = request.context[SCOPE];
    // `server.execute` is the project's own code, and starts when that calls it.
    const waitsItsTurn = question.transport !== 'direct';
    const live = attempt.run?.begin(request.operation);
    // No cache key tells one file from another.
    if (question.http && isMultipart(question.http)) scope.reads.restrict({ maxAge: 0, private: false });

    /** Logs the errors and notes a refusal's code, before the protocol masks and formats them. */
    function respond(result: Result): Result {
      if (result.errors) for (const error of result.errors) parts.mask.log(error, scope.log);
      if (result.data === undefined) attempt.refusal = result.errors?.[0]?.extensions.code;
      return result;
    }

    try {
      // Plan. A long document takes a while at each step.
      const isLong = isLongDocument(request.document);
      if (isLong) await scope.takeTurn();
      const planned = prepare(parts, request, question.subscriber !== undefined);
      attempt.deprecated = parts.deprecations?.usedBy(request, scope.suppliedVariables, incoming.request);
      if ('errors' in planned) return respond(planned);
      const { plan, coerced } = planned;

      // Authorize. Rules and constraints come before limits, so that a caller who is refused spends nothing.
      if (isLong) await scope.takeTurn();
      const calls = await authorizeRoots(parts, planned, request.context);
      if (isLong) await scope.takeTurn();
      if ('errors' in calls) return respond(calls);

      // A live query that can take another subscriber's result spends nothing, not even its admission.
      if (live) {
        const shared = await live.follow(parts, request);
        if (shared) return respond(shared);
        await incoming.admit();
      }
      const produce: Produce = live
        ? (work) => live.execute(parts, request, work)
        : throughCache(parts, question, request, plan, calls);

      // Charge. That comes before the cache, so that a hit spends what a miss would.
      const estimate = planned.estimateWithout(scope.refusedRoots);
      const settle = await chargeRoots(parts.limiter, calls, scope, estimate, request);

      // A subscription pays its estimate, and holds its leases until its stream ends.
      if (calls[0] && request.operation.operation === OperationTypeNode.SUBSCRIPTION) {
        scope.meter.cost = estimate;
        // Planning has coerced the variables, which may be large, and graphql-js does so again.
        await scope.takeTurn();
        attempt.source = await openSource(parts.checked.schema, request, calls[0], async () => settle());
        // Plugins are shown an empty result, and may still fail it.
        return respond({ data: {} });
      }

      // Cache, or execute.
      let result: Result;
      try {
        // Many charges are answered at once, and their operations must not all run before the next poll for I/O.
        const turn = waitsItsTurn && scope.takeTurn();
        if (turn) await turn;
        scope.assertWanted();
        result = await produce({ plan, coerced, estimate });
      } finally {
        await settle();
      }
      return respond(result);
    } catch (error) {
      // A limit's refusal, or the deadline's, which may have found a call still waiting its turn.
      const refusal = scope.deadline.reason ?? error;
      if (refusal instanceof GraphQLError) return respond({ errors: [refusal] });
      throw error;
    }
  });
}
