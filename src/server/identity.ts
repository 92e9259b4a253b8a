import { reviseWith } from '../auth/identify-hook.js';
import { createIdentify, type CredentialSource, type Identify } from '../auth/identify.js';
import { issuerSource } from '../auth/issuers/issuers.js';
import { unprefixedProblems, type Issuer } from '../auth/issuers/settings.js';
import { identifyAgainWith, type IdentifyAgain } from '../auth/reidentify.js';
import { databaseGrants, memoryGrants, redisGrants } from '../auth/resources/grants.js';
import { RESOURCE_PREFIX, ResourceTokens, resourceRulesOf } from '../auth/resources/tokens.js';
import { branchesOf } from '../auth/rule.js';
import { secretSource } from '../auth/secret-tokens.js';
import { UNWATCHED } from '../data/stand-ins.js';
import type { Problem } from '../platform/problems.js';
import type { Api } from './definition.js';
import { needsGrants } from './own-tables.js';
import { missingSecretProblem, type ProjectSecrets } from './secret.js';
import type { Project, Stores } from './stores.js';

interface IdentityParts extends Project, Stores {
  readonly secrets: ProjectSecrets;
  /** Credentials that a module adds, such as API keys. They are asked first. */
  readonly sources?: readonly CredentialSource[];
}

/** What is wrong with this deployment's sources of identity, taken together. */
export function identityProblems(
  { config: { auth = {}, accounts }, rules }: Api,
  secrets: ProjectSecrets,
): Problem[] {
  const { issuers = [], identify } = auth;
  if (secrets.keys.length > 0) return secrets.isStandIn ? [] : unprefixedProblems(issuers);
  if (accounts) return [missingSecretProblem('accounts')];
  const enforced = [...rules.origins.keys()].filter(({ written }) => !written.dryRun);
  if (enforced.flatMap(branchesOf).some(({ resource }) => resource))
    return [missingSecretProblem('a resource token')];
  const hasRules = rules.fields.size + rules.types.size + rules.rows.size > 0;
  return hasRules && issuers.length === 0 && !identify ? [missingSecretProblem('a signed-in viewer')] : [];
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
    database && needsGrants(api)
      ? databaseGrants(database, clock)
      : redis
        ? redisGrants(redis, clock)
        : memoryGrants();
  const tokens = new ResourceTokens({
    secrets: secrets.keys,
    grants,
    resourceRules: resourceRulesOf(api.rules),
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
  const revise =
    hook && reviseWith(hook, api.roles, (waiter) => database?.session(UNWATCHED, undefined, waiter));
  return {
    identify: createIdentify({ sources, revise, roles: api.roles, clock, log }),
    identifyAgain: hook && identifyAgainWith(hook, api.roles),
    tokens,
    checkIssuers: remotes.length > 0 ? () => remotes.every(({ isAway }) => !isAway) : undefined,
    close: () => remotes.forEach((remote) => remote.close()),
  };
}
