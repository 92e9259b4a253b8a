import { reviseWith } from '../auth/identify-hook.js';
import { createIdentify, type CredentialSource, type Identify } from '../auth/identify.js';
import { issuerSource } from '../auth/issuers/issuers.js';
import { unprefixedProblems, type Issuer } from '../auth/issuers/settings.js';
import { rootScopes } from '../auth/narrow.js';
import { identifyAgainWith, type IdentifyAgain } from '../auth/reidentify.js';
import { databaseGrants, GRANT_TABLES, memoryGrants, redisGrants } from '../auth/resources/grants.js';
import { RESOURCE_PREFIX, ResourceTokens, resourceOpenings } from '../auth/resources/tokens.js';
import { branchesOf } from '../auth/rule.js';
import { secretSource } from '../auth/secret-tokens.js';
import type { Database } from '../data/database.js';
import type { OwnTables } from '../data/migrate/own-tables.js';
import { UNWATCHED } from '../data/stand-ins.js';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import type { Problem } from '../platform/problems.js';
import type { Redis } from '../platform/redis.js';
import type { Api } from './definition.js';
import { missingSecretProblem, type ProjectSecrets } from './secret.js';

interface IdentityParts {
  readonly api: Api;
  readonly secrets: ProjectSecrets;
  /** Credentials that a module adds, such as API keys. They are asked first. */
  readonly sources?: readonly CredentialSource[];
  readonly database: Database | undefined;
  readonly redis: Redis | undefined;
  readonly clock: Clock;
  readonly log: Log;
}

/** What is wrong with this deployment's sources of identity, taken together. */
export function identityProblems(
  { config: { auth = {}, accounts }, rules }: Api,
  secrets: ProjectSecrets,
): Problem[] {
  const { issuers = [], identify } = auth;
  if (secrets.keys.length > 0) return secrets.isStandIn ? [] : unprefixedProblems(issuers);
  if (accounts) return [missingSecretProblem('accounts')];
  if ([...rules.origins.keys()].flatMap(branchesOf).some(({ resource }) => resource))
    return [missingSecretProblem('a resource token')];
  const hasRules = rules.fields.size + rules.types.size + rules.rows.size > 0;
  return hasRules && issuers.length === 0 && !identify ? [missingSecretProblem('a signed-in viewer')] : [];
}

/** A schema in which no resource token could count needs no table for them. */
export function identityTables({ rules }: Api): OwnTables[] {
  return rootScopes(rules).size > 0 ? [GRANT_TABLES] : [];
}

/** The id prefixes that a token signed with `JWT_SECRET` may not use. A development secret may use any issuer's. */
export function reservedPrefixes(issuers: readonly Issuer[], { isStandIn }: ProjectSecrets): string[] {
  return [RESOURCE_PREFIX, ...(isStandIn ? [] : issuers.map(({ subjectPrefix = '' }) => subjectPrefix))];
}

export function wireIdentity(parts: IdentityParts): {
  identify: Identify;
  /** Undefined with no `auth.identify`. */
  identifyAgain: IdentifyAgain | undefined;
  tokens: ResourceTokens;
  /** Whether each issuer's keys came when they were last fetched. Undefined if none are fetched. */
  checkIssuers: (() => boolean) | undefined;
  close: () => void;
} {
  const { api, secrets, database, redis, clock, log } = parts;
  const { issuers = [], claims = {}, identify: hook } = api.config.auth ?? {};
  const grants =
    database && identityTables(api).length > 0
      ? databaseGrants(database, clock)
      : redis
        ? redisGrants(redis, clock)
        : memoryGrants();
  const tokens = new ResourceTokens({
    secrets: secrets.keys,
    grants,
    openings: resourceOpenings(api.rules),
    clock,
  });
  const outside = issuers.map((issuer) => issuerSource(issuer, { claims, clock, log }));
  const sources = [
    ...(parts.sources ?? []),
    tokens.source,
    secretSource({ secrets: secrets.keys, claims, reserved: reservedPrefixes(issuers, secrets), clock }),
    ...outside.map(({ source }) => source),
  ];
  const remotes = outside.flatMap(({ remote }) => remote ?? []);
  // It runs for every request and the cache is keyed by its result, so its reads go unrecorded.
  const revise = hook && reviseWith(hook, api.roles, () => database?.session(UNWATCHED));
  return {
    identify: createIdentify({ sources, revise, roles: api.roles, log }),
    identifyAgain: hook && identifyAgainWith(hook, api.roles),
    tokens,
    checkIssuers: remotes.length > 0 ? () => remotes.every(({ isAway }) => !isAway) : undefined,
    close: () => outside.forEach(({ close }) => close()),
  };
}
