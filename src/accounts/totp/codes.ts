import { Secret, TOTP } from 'otpauth';

/** What every authenticator app supports. Stored secrets rely on these. */
const SETTINGS = { algorithm: 'SHA1', digits: 6, period: 30 };

function secretOf(bytes: Buffer): Secret {
  return Secret.fromHex(bytes.toString('hex'));
}

/** Apps show a code as `123 456`, and recovery codes are written in groups. */
export function normalCode(code: string): string {
  return code.replace(/[\s-]/g, '').toLowerCase();
}

export function isTotpCode(normal: string): boolean {
  return /^\d{6}$/.test(normal);
}

/** The step that the code is for, if that is the present one or its neighbour. */
export function stepOf(secret: Buffer, normal: string, now: number): number | undefined {
  if (!isTotpCode(normal)) return undefined;
  const delta = TOTP.validate({
    ...SETTINGS,
    secret: secretOf(secret),
    token: normal,
    timestamp: now,
    window: 1,
  });
  return delta === null ? undefined : TOTP.counter({ period: SETTINGS.period, timestamp: now }) + delta;
}

/** What an authenticator app is given. There a colon parts the issuer from the label, so neither may hold one. */
export function setupOf(secret: Buffer, appName: string, email: string): { secret: string; uri: string } {
  const totp = new TOTP({
    ...SETTINGS,
    secret: secretOf(secret),
    issuer: appName.replaceAll(':', ''),
    label: email,
  });
  return { secret: totp.secret.base32, uri: totp.toString() };
}
