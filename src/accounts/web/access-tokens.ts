import { createSecretKey, hkdfSync, randomUUID, type KeyObject } from 'node:crypto';
import jwt from 'jsonwebtoken';
import type { Accounts } from '../core.js';
import { isSignedBy, whyNotInForce, type Claims, type Jwt, type Rejection } from '../host.js';
import { signingOf } from './signing.js';

const HEADER = { typ: 'at+jwt', gatewright: 'account' };

/** Not `JWT_SECRET` itself, whose tokens are taken at their word: one of these would then outlive its revocation. */
function derivedSecrets({ secrets }: Accounts): KeyObject[] {
  return secrets.map((secret) =>
    createSecretKey(Buffer.from(hkdfSync('sha256', secret, '', 'gatewright access token', 32))),
  );
}

/**
 * Other services learn of the viewer only what `claims` says, so it should hold `roles` and `amr`. A `local` token is
 * never signed with the published key, so that none of them accepts it.
 */
export function signAccess(
  accounts: Accounts,
  claims: Claims,
  ttlMs: number,
  { local = false } = {},
): string {
  const { issuer, audience, current: published } = accounts.use(signingOf);
  const current = local ? undefined : published;
  const key = current?.privateKey ?? accounts.use(derivedSecrets)[0];
  if (!key) throw new Error('An access token needs JWT_SECRET.');
  const iat = Math.floor(accounts.clock.now() / 1000);
  const exp = iat + Math.ceil(ttlMs / 1000);
  return jwt.sign({ ...claims, iss: issuer, aud: audience, iat, exp, jti: randomUUID() }, key, {
    header: { ...HEADER, alg: current?.algorithm ?? 'HS256', kid: current?.id },
  });
}

/** Undefined for a token that is not this module's, such as another Gatewright server's. */
export function readAccess(accounts: Accounts, token: Jwt): Claims | Rejection | undefined {
  const { header, claims } = token;
  if (header.gatewright !== HEADER.gatewright) return undefined;
  if (header.alg === 'HS256') {
    if (!isSignedBy(token, accounts.use(derivedSecrets), ['HS256'])) return 'invalid';
  } else {
    const { issuer, audience, published } = accounts.use(signingOf);
    if (issuer === undefined || claims.iss !== issuer) return undefined;
    const key = published.find(({ id }) => id === header.kid);
    if (!key || claims.aud !== audience || !isSignedBy(token, [key.publicKey], [key.algorithm]))
      return 'invalid';
  }
  return whyNotInForce(claims, accounts.clock.now()) ?? claims;
}
