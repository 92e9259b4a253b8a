import { createHmac, createSecretKey, randomBytes, type KeyObject } from 'node:crypto';
import { ConnectionException } from '@mikro-orm/core';
import { getNullableType, isObjectType } from 'graphql';
import { canonical, digest } from '../../platform/canonical.js';
import type { Clock } from '../../platform/clock.js';
import { AMBIGUOUS_UNIT, DURATION_FORM, hasAmbiguousUnit, parseDuration } from '../../platform/duration.js';
import { apiError } from '../../platform/errors.js';
import { RedisAwayError } from '../../platform/redis.js';
import type { AuthScope } from '../evaluate.js';
import type { CredentialSource, Identity } from '../identify.js';
import type { Rules } from '../read.js';
import { branchesOf, type Path, type Rule } from '../rule.js';
import { holderOf, isSignedBy, refuse, signToken, whyNotInForce, type Jwt, type Secrets } from '../tokens.js';
import type { Grants } from './grants.js';

/** A `resource` rule whose resource type can be read from the schema. */
interface ResourceRule {
  readonly type: string;
  readonly scopes: readonly string[];
}

function isId(path: Path | undefined, from: Path['from']): boolean {
  return path?.from === from && path.steps.join('.') === 'id';
}

function resourceRulesIn(rules: readonly Rule[], from: Path['from'], type: string): ResourceRule[] {
  return rules
    .flatMap(branchesOf)
    .flatMap(({ resource, scopes = [] }) => (isId(resource, from) ? { type, scopes } : []));
}

/** `id` is that of the type where the rule stands, and `args.id` that of the type which its field returns. */
export function resourceRulesOf({ fields, rows }: Rules): ResourceRule[] {
  const ofTypes = [...rows].flatMap(([type, rules]) =>
    resourceRulesIn(Object.values(rules).flat(), 'object', type),
  );
  const ofFields = [...fields.values()].flatMap(({ site, rules }) => {
    const returned = getNullableType(site.field.type);
    const hasId = isObjectType(returned) && 'id' in returned.getFields();
    return [
      ...resourceRulesIn(rules, 'object', site.type.name),
      ...(hasId ? resourceRulesIn(rules, 'args', returned.name) : []),
    ];
  });
  return [...ofTypes, ...ofFields];
}

/** No other source of identity gives an id that starts so. */
export const RESOURCE_PREFIX = 'resource:';
const TYP = 'resource+jwt';

interface Resource {
  /** The name of its type in the schema. */
  readonly type: string;
  readonly id: string | number | bigint;
}

export interface Tokens {
  /** A bearer token for this resource alone. `ttl` is a duration such as `'5m'`. */
  issue(token: Resource & { readonly scopes: readonly string[]; readonly ttl: string }): Promise<string>;
  /** Ends every token issued for this resource so far. In a mutation, it takes effect with the commit. */
  revoke(resource: Resource): Promise<void>;
}

type ClaimedResource = { type: string; id: string };
type ResourceClaims = { resource: ClaimedResource; scope: string; grant: string };

interface ResourceParts {
  readonly secrets: Secrets;
  readonly grants: Grants;
  readonly resourceRules: readonly ResourceRule[];
  readonly clock: Clock;
}

/** A service that shares `JWT_SECRET` cannot take a resource token for a person's. */
function derivedKey(secret: KeyObject): KeyObject {
  return createSecretKey(createHmac('sha256', secret).update('gatewright resource tokens').digest());
}

function resourceIn({ type, id }: Resource): ClaimedResource {
  if (typeof type !== 'string' || !/^\w+$/.test(type))
    throw new TypeError('A resource\'s `type` is the name of a type, such as "Link".');
  if (!['string', 'number', 'bigint'].includes(typeof id) || id === '' || Number.isNaN(id))
    throw new TypeError(`This ${type} has no \`id\`. A new row gets its own from em.flush().`);
  return { type, id: String(id) };
}

function keyOf({ type, id }: ClaimedResource): string {
  return digest(canonical([type, id]));
}

function explainOutage(error: unknown): never {
  throw error instanceof RedisAwayError
    ? apiError('SERVICE_UNAVAILABLE', 'Tokens cannot be issued or revoked just now. Try again.')
    : error;
}

/** Issues, revokes and checks resource tokens. */
export class ResourceTokens {
  readonly #keys: Secrets;

  constructor(private readonly parts: ResourceParts) {
    this.#keys = parts.secrets.map(derivedKey);
  }

  readonly source: CredentialSource = ({ jwt }) => (jwt?.header.typ === TYP ? this.#check(jwt) : undefined);

  /** `context.tokens`, for one operation. */
  for(scope: AuthScope): Tokens {
    const { grants, clock } = this.parts;
    const revoked = new Set<string>();
    const { resource: own, claims } = scope.caller.viewer ?? {};
    const holds = (key: string): boolean =>
      Boolean(own && claims?.grant && keyOf(own) === key && !revoked.has(key));

    /** A token that was revoked while its request ran must not live on in a successor, nor revoke the rightful one. */
    async function grantOf(key: string, ttl: number): Promise<string> {
      const fresh = randomBytes(16).toString('base64url');
      const grant = await grants
        .open(key, fresh, clock.now() + ttl + 1000, scope.session)
        .catch(explainOutage);
      if (holds(key) && claims?.grant !== grant)
        throw apiError('UNAUTHENTICATED', 'Your credential is not valid.', { reason: 'INVALID' });
      return grant;
    }

    return {
      issue: async (token) => {
        const resource = resourceIn(token);
        const { secret, ttl } = this.#checkRequest(resource, token.scopes, token.ttl);
        if (hasAmbiguousUnit(token.ttl))
          scope.warnings.raise('ambiguous-duration', 'tokens.issue', `ttl: ${AMBIGUOUS_UNIT}`);
        const now = clock.now();
        const grant = await grantOf(keyOf(resource), ttl);
        const payload: ResourceClaims = { resource, scope: token.scopes.join(' '), grant };
        return signToken(secret, payload, now, ttl, { typ: TYP });
      },
      async revoke(resource) {
        const key = keyOf(resourceIn(resource));
        if (holds(key)) await grantOf(key, 0);
        revoked.add(key);
        await grants.end(key, scope.session).catch(explainOutage);
      },
    };
  }

  #checkRequest({ type }: ClaimedResource, scopes: readonly string[], lifetime: unknown) {
    const [secret] = this.#keys;
    if (!secret) throw new Error('Resource tokens are signed with JWT_SECRET, which is not set.');
    const isWord = (scope: unknown): boolean => typeof scope === 'string' && /^\S+$/.test(scope);
    if (!Array.isArray(scopes) || scopes.length === 0 || !scopes.every(isWord))
      throw new TypeError('A resource token needs `scopes`: a list of one or more words.');
    const ttl = typeof lifetime === 'string' ? parseDuration(lifetime) : undefined;
    if (ttl === undefined) throw new TypeError(`A resource token needs a \`ttl\`. ${DURATION_FORM}`);
    const other = this.parts.resourceRules.find(
      (rule) =>
        rule.type.toLowerCase() !== type.toLowerCase() &&
        rule.scopes.every((scope) => scopes.includes(scope)),
    );
    if (other) {
      throw new Error(
        `With ${other.scopes.join(' and ')}, a token for this ${type} would open the ${other.type} of the same id. ` +
          `Give each type its own scopes, or if that id is the ${type}'s, do not name it \`id\`.`,
      );
    }
    return { secret, ttl };
  }

  async #check(jwt: Jwt): Promise<Identity> {
    const { grants, clock } = this.parts;
    if (!isSignedBy(jwt, this.#keys, ['HS256']))
      return refuse(jwt, 'It is a resource token that this JWT_SECRET did not sign.');
    const lapse = whyNotInForce(jwt, clock.now());
    if (lapse) return lapse;
    const { resource, scope, grant } = jwt.claims as ResourceClaims;
    try {
      if ((await grants.current(keyOf(resource))) !== grant)
        return refuse(jwt, "Its resource's tokens were revoked.");
    } catch (error) {
      // Either store has logged its outage, once.
      if (error instanceof ConnectionException || error instanceof RedisAwayError) return 'unavailable';
      throw error;
    }
    const id = `${RESOURCE_PREFIX}${resource.type}:${resource.id}`;
    return holderOf(jwt, this, () => ({ id, resource, scopes: scope.split(' '), claims: jwt.claims }));
  }
}
