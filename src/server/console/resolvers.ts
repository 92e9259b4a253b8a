import { makeViewer, type ViewerInput } from '../../auth/viewers.js';
import type { ScopedContext } from '../../operation/context/context.js';
import { apiError, messageOf } from '../../platform/errors.js';
import { SCOPE } from '../../platform/scope.js';
import { isObject } from '../../platform/shape.js';
import type { ResolverMap } from '../../schema/resolvers.js';
import { storedCache } from '../describe/stored.js';
import { cacheWords } from '../describe/words.js';
import { accessTable, shownWarning } from './access.js';
import { allowanceId, ConsoleAllowances, type Owner } from './allowances.js';
import { draftOperation } from './draft.js';
import type { ConsoleParts } from './parts.js';
import type { RecordedRefusal, RefusalQuery } from './refusals.js';
import type { Source } from './storage.js';

interface ExplainArgs {
  readonly document: string;
  readonly operationName?: string | null;
  readonly variables?: unknown;
  readonly viewer?: unknown;
}

function objectIn(argument: string, value: unknown): Record<string, unknown> | undefined {
  if (value === undefined || value === null || isObject(value)) return value ?? undefined;
  throw apiError('BAD_USER_INPUT', `\`${argument}\` must be a JSON object.`, { argument });
}

const SOURCE = {
  isShared: ({ source }: { source: Source }) => source !== 'process',
  isAway: ({ source }: { source: Source }) => source === 'away',
};

/** For schema/console.graphql. They read the scope, since the project's `context` may replace any value of the context. */
export function consoleResolvers(parts: ConsoleParts): ResolverMap {
  const { api, feed, mode, startupWarnings } = parts;
  const allowances = new ConsoleAllowances(parts);
  const sites = new Map(api.sites.map((site) => [site.coordinate, site]));
  let access: ReturnType<typeof accessTable> | undefined;

  function explain({ document, operationName, variables, viewer }: ExplainArgs): Promise<unknown> {
    const options = {
      operationName: operationName ?? undefined,
      variables: objectIn('variables', variables),
      viewer: (objectIn('viewer', viewer) as ViewerInput | undefined) ?? null,
    };
    try {
      if (options.viewer) makeViewer(options.viewer, api.roles);
    } catch (error) {
      throw apiError('BAD_USER_INPUT', messageOf(error), { argument: 'viewer' });
    }
    if (options.viewer?.keyTenant !== undefined && !api.accounts)
      throw apiError('BAD_USER_INPUT', 'Only a project with accounts has a `keyTenant`.', {
        argument: 'viewer',
      });
    return parts.explain(document, options);
  }

  return {
    Query: {
      overview: (_: unknown, _args: unknown, context: ScopedContext) => ({
        mode,
        viewerId: context[SCOPE].caller.viewer?.id,
        roles: api.roles.names,
        hasAuditLog: parts.accounts !== undefined,
      }),
      access: () => (access ??= accessTable(api, startupWarnings)),
      warnings: () => startupWarnings.map(shownWarning),
      refusals: (_: unknown, query: RefusalQuery) => feed.refusals.read(query),
      explain: (_: unknown, args: ExplainArgs) => explain(args),
      draft: (_: unknown, { coordinate }: { coordinate: string }) => draftOperation(api.schema, coordinate),
      limits: () => allowances.limits(),
      allowances: (_: unknown, { owner }: { owner: Owner }) =>
        allowances.of({ ...owner, args: objectIn('args', owner.args) }),
      hasAccount: async (_: unknown, { viewerId }: { viewerId: string }) =>
        parts.accounts && (await parts.accounts.find(viewerId)) !== undefined,
      allowance: (_: unknown, { id }: { id: string }) => allowances.find(id),
      cache: () => feed.cacheStats.read(),
    },
    Mutation: {
      resetAllowance: (
        _: unknown,
        { id, requestId }: { id: string; requestId?: string | null },
        context: ScopedContext,
      ) => allowances.reset(id, requestId, context[SCOPE]),
    },
    RefusalPage: SOURCE,
    Refusal: {
      allowanceId: ({ allowanceId: reference, viewerId, dryRun }: RecordedRefusal) =>
        // A dry run refuses nobody, so there is nothing to lift.
        reference && !dryRun ? allowanceId(reference, viewerId && `viewer ${viewerId}`) : null,
    },
    CacheReport: SOURCE,
    CachedField: {
      hint({ coordinate }: { coordinate: string }) {
        const site = sites.get(coordinate);
        return cacheWords(site && storedCache(site, api.hints));
      },
    },
  };
}
