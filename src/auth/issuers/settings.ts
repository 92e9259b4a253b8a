import { z } from 'zod';
import type { Problem } from '../../platform/problems.js';
import { isObject, section } from '../../platform/shape.js';
import type { ClaimMap } from '../claims.js';
import { RESOURCE_PREFIX } from '../resources/tokens.js';
import { isSafeAddress } from './fetch-keys.js';
import { keyFromPem } from './keys.js';

/** An outside provider whose access tokens are accepted. Its keys come by OpenID discovery, unless it names them. */
export interface Issuer {
  /** Exactly as in its tokens' `iss`. */
  readonly issuer: string;
  /** A token must be meant for one of these. */
  readonly audience: string | readonly string[];
  /** The claim that holds the audience. Default `aud`. */
  readonly audienceClaim?: string;
  readonly jwksUri?: string;
  /** In PEM form. A list lets an old and a new key overlap. */
  readonly publicKey?: string | readonly string[];
  /** Goes before each subject to make the viewer's id. Needed beside any other source of identity. */
  readonly subjectPrefix?: string;
  /** Replaces the parts of `auth.claims` that it names. */
  readonly claims?: ClaimMap;
}

const isText = (value: unknown): value is string => typeof value === 'string' && value !== '';
const isSource = (value: unknown): boolean => isText(value) || typeof value === 'function';

function oneOrMore(isValid: (value: unknown) => boolean): (value: unknown) => boolean {
  return (value) => (Array.isArray(value) ? value.length > 0 && value.every(isValid) : isValid(value));
}

const oneClaim = z.custom(
  (value) => value === false || isSource(value),
  "Expected a claim's name, a function or false.",
);
const manyClaims = z.custom(
  (value) => value === false || isSource(value) || oneOrMore(isText)(value),
  "Expected a claim's name, a list of names, a function or false.",
);

export const claimsShape = section({
  id: z.custom(isSource, "Expected a claim's name or a function."),
  roles: manyClaims,
  scopes: manyClaims,
  tenants: oneClaim,
  mfa: oneClaim,
});

const SAFE_ADDRESS = 'an https:// address with no password, or http:// on loopback or a private name';

const issuerShape = section(
  {
    issuer: z.custom(isText, "Expected the `iss` of the provider's tokens."),
    audience: z.custom(oneOrMore(isText), "Expected this API's name at the provider, or a list of names."),
    audienceClaim: z.custom(isText, "Expected a claim's name."),
    jwksUri: z.custom(isSafeAddress, `Expected ${SAFE_ADDRESS}.`),
    publicKey: z.custom(
      oneOrMore((pem) => isText(pem) && keyFromPem(pem) !== undefined),
      'Expected a public key in PEM form: RSA of 2048 bits or more, or P-256.',
    ),
    subjectPrefix: z.string(),
    claims: claimsShape,
  },
  ['issuer', 'audience'],
);

function overlap(a: unknown, b: unknown): boolean {
  return typeof a === 'string' && typeof b === 'string' && (a.startsWith(b) || b.startsWith(a));
}

/** What is wrong between one issuer's keys, or between it and the others, as a key and a message. */
function* conflictsOf(issuers: readonly Partial<Issuer>[], index: number): Generator<[string, string]> {
  const { issuer, jwksUri, publicKey, subjectPrefix } = issuers[index] ?? {};
  const earlier = issuers.slice(0, index);
  if (jwksUri && publicKey) yield ['publicKey', 'Give `jwksUri` or `publicKey`, and not both.'];
  if (isText(issuer) && !jwksUri && !publicKey && !isSafeAddress(issuer))
    yield ['issuer', `Discovery needs ${SAFE_ADDRESS}. Or give \`jwksUri\` or \`publicKey\`.`];
  if (isText(issuer) && earlier.some((other) => other.issuer === issuer))
    yield ['issuer', 'This issuer is listed twice. List it once, with a list as its `audience`.'];
  if (!subjectPrefix) {
    if (issuers.length > 1)
      yield ['subjectPrefix', 'Each of several issuers needs its own, such as "staff:".'];
  } else if (overlap(subjectPrefix, RESOURCE_PREFIX)) {
    yield ['subjectPrefix', `Ids that start with "${RESOURCE_PREFIX}" are resource tokens'. Choose another.`];
  } else if (earlier.some((other) => other.subjectPrefix && overlap(other.subjectPrefix, subjectPrefix))) {
    yield ['subjectPrefix', "It overlaps an earlier issuer's, so both could give one id. Choose another."];
  }
}

export const issuersShape = z.unknown().check(({ value, issues }) => {
  const report = (message: string, path: PropertyKey[]): unknown =>
    issues.push({ code: 'custom', input: value, message, path });
  for (const { message, path } of z.array(issuerShape).safeParse(value).error?.issues ?? [])
    report(message, path);
  if (!Array.isArray(value) || !value.every(isObject)) return;
  for (const index of value.keys()) {
    for (const [key, message] of conflictsOf(value, index)) report(message, [index, key]);
  }
});

/** For a deployment that has a `JWT_SECRET`, whose tokens give ids with no prefix. */
export function unprefixedProblems(issuers: readonly Issuer[]): Problem[] {
  const index = issuers.findIndex(({ subjectPrefix }) => subjectPrefix === undefined);
  const message =
    `auth.issuers.${index}.subjectPrefix: JWT_SECRET is set, so its tokens and this issuer's could give one id. ` +
    'Give a prefix such as "sso:", or "" to let this issuer alone sign people in.';
  return index < 0 ? [] : [{ message, configPath: ['auth', 'issuers', index] }];
}
