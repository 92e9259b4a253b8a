import { createSecretKey, randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Secrets } from '../auth/tokens.js';
import { StartupError, type Problem } from '../platform/problems.js';
import { envProblem, type Env, type Mode } from '../config/environment.js';

const MIN_BYTES = 32;
const REMEDY = 'Make one with: openssl rand -base64 32';

export function newSecret(): string {
  return randomBytes(MIN_BYTES).toString('base64url');
}

/** Kept in a file, so that tokens outlast a reload and `gatewright token` signs with the same one. */
function devSecret(root: string): string {
  const folder = join(root, '.gatewright');
  const file = join(folder, 'secret');
  if (!existsSync(file)) {
    mkdirSync(folder, { recursive: true });
    // Linked into place once it is whole: of two processes that race, both end up reading the winner's.
    const draft = `${file}.${process.pid}`;
    writeFileSync(draft, newSecret(), { mode: 0o600 });
    try {
      linkSync(draft, file);
    } catch {
      if (!existsSync(file)) writeFileSync(file, readFileSync(draft), { mode: 0o600 });
    }
    rmSync(draft);
  }
  const secret = readFileSync(file, 'utf8').trim();
  if (secret === '')
    throw new StartupError([{ file, message: 'This file is empty. Delete it, and a new secret is made.' }]);
  return secret;
}

/** What is wrong with the secret of this name, and with the one that it replaces. */
export function secretProblems(current: string, env: Env, mode: Mode): Problem[] {
  const previous = `${current}_PREVIOUS`;
  const weak = [current, previous]
    .filter((name) => mode === 'serve' && env[name] && Buffer.byteLength(env[name]) < MIN_BYTES)
    .map((name) => envProblem(name, `must be ${MIN_BYTES} bytes or more. ${REMEDY}`));
  return env[previous] && !env[current]
    ? [...weak, envProblem(previous, `is set, and ${current} is not. Set it to the new secret.`)]
    : weak;
}

export function missingSecretProblem(need: string): Problem {
  return envProblem('JWT_SECRET', `is not set, and the schema has rules that need ${need}. ${REMEDY}`);
}

export interface ProjectSecrets {
  readonly keys: Secrets;
  /** The secret was made up for development or a test, so no deployment trusts it. */
  readonly isStandIn: boolean;
}

/** The current and the previous `JWT_SECRET`. If none is set, a test server and `dev` each make their own. */
export function projectSecrets(
  { root, env, mode }: { root: string; env: Env; mode: Mode },
  testSecret?: string,
): ProjectSecrets {
  const texts = env.JWT_SECRET
    ? [env.JWT_SECRET, env.JWT_SECRET_PREVIOUS]
    : [testSecret ?? (mode === 'dev' ? devSecret(root) : undefined)];
  const keys = texts.flatMap((text) => (text ? createSecretKey(Buffer.from(text)) : []));
  return { keys, isStandIn: !env.JWT_SECRET };
}
