import { createSecretKey, randomBytes, type KeyObject } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { StartupError, type Problem } from '../platform/problems.js';
import { envProblem, type Env, type Mode } from './environment.js';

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

export function weakSecretProblems(env: Env, mode: Mode): Problem[] {
  const isWeak = mode === 'serve' && !!env.JWT_SECRET && Buffer.byteLength(env.JWT_SECRET) < MIN_BYTES;
  return isWeak ? [envProblem('JWT_SECRET', `must be ${MIN_BYTES} bytes or more. ${REMEDY}`)] : [];
}

export function missingSecretProblem(): Problem {
  return envProblem(
    'JWT_SECRET',
    `is not set, and the schema has rules that need a signed-in viewer. ${REMEDY}`,
  );
}

/** `JWT_SECRET`, or in `dev` the project's own. */
export function projectSecret({
  root,
  env,
  mode,
}: {
  root: string;
  env: Env;
  mode: Mode;
}): KeyObject | undefined {
  const secret = env.JWT_SECRET || (mode === 'dev' ? devSecret(root) : undefined);
  return secret === undefined ? undefined : createSecretKey(Buffer.from(secret));
}
