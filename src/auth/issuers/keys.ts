import { createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import { isObject } from '../../platform/shape.js';

export interface PublicKey {
  readonly key: KeyObject;
  readonly id?: unknown;
  /** The one algorithm that the key is for, if its owner says. */
  readonly algorithm?: unknown;
}

function strongKey(make: () => KeyObject): KeyObject | undefined {
  try {
    const key = make();
    const { modulusLength = 0, namedCurve } = key.asymmetricKeyDetails ?? {};
    const isRsa = key.asymmetricKeyType?.startsWith('rsa');
    return (isRsa ? modulusLength >= 2048 : namedCurve === 'prime256v1') ? key : undefined;
  } catch {
    return undefined;
  }
}

/** A public key or certificate. Its line breaks may be written `\n`, as they often are in a variable. */
export function keyFromPem(pem: string): KeyObject | undefined {
  return pem.includes('PRIVATE KEY')
    ? undefined
    : strongKey(() => createPublicKey(pem.replaceAll('\\n', '\n')));
}

/** The keys of a JWKS that can verify a token. A provider's other keys are no fault. */
export function keysFromJwks(jwks: unknown): PublicKey[] {
  const listed: unknown[] = isObject(jwks) && Array.isArray(jwks.keys) ? jwks.keys : [];
  return listed.filter(isObject).flatMap((jwk) => {
    const { use = 'sig', key_ops: operations = ['verify'] } = jwk;
    if (use !== 'sig' || !Array.isArray(operations) || !operations.includes('verify')) return [];
    const key = strongKey(() => createPublicKey({ key: jwk as JsonWebKey, format: 'jwk' }));
    return key ? { key, id: jwk.kid, algorithm: jwk.alg } : [];
  });
}
