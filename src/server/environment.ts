import { LOG_LEVELS } from '../platform/log.js';
import type { Problem } from '../platform/problems.js';
import { parseTrustProxy, TRUST_PROXY_FORM, type TrustProxy } from './proxies.js';

export type Mode = 'dev' | 'serve';
export type Env = Readonly<Record<string, string | undefined>>;

/** What differs between deployments. */
export interface Environment {
  readonly port: number;
  readonly host: string;
  readonly databaseUrl: string | undefined;
  readonly redisUrl: string | undefined;
  readonly trustProxy: TrustProxy | undefined;
  readonly logLevel: string;
}

export function envProblem(name: string, fault: string): Problem {
  return { message: `${name} ${fault}`, configPath: ['env', name] };
}

/** A variable that is set to nothing counts as not set. No problem repeats a value. */
export function readEnvironment(env: Env, mode: Mode): { environment: Environment; problems: Problem[] } {
  const problems: Problem[] = [];
  function read(name: string, isValid: (value: string) => boolean, expected: string): string | undefined {
    const value = env[name]?.trim() || undefined;
    if (value === undefined || isValid(value)) return value;
    problems.push(envProblem(name, `must be ${expected}.`));
    return undefined;
  }
  const isLevel = (value: string): boolean => LOG_LEVELS.some((level) => level === value.toLowerCase());
  const environment = {
    port: Number(
      read('PORT', (value) => /^\d+$/.test(value) && Number(value) <= 65535, 'a number from 0 to 65535') ??
        4000,
    ),
    // A development server stays off the network unless it is asked.
    host:
      read('HOST', (value) => /^[\w.:%-]+$/.test(value), 'a host name or an address') ??
      (mode === 'dev' ? 'localhost' : '0.0.0.0'),
    databaseUrl: read(
      'DATABASE_URL',
      (value) => /^(postgres(ql)?:\/\/|sqlite:|file:)/.test(value),
      'a postgres:// address, or sqlite: and a path',
    ),
    redisUrl: env.REDIS_URL?.trim() || undefined,
    trustProxy: parseTrustProxy(
      read('TRUST_PROXY', (value) => !!parseTrustProxy(value), TRUST_PROXY_FORM) ?? '',
    ),
    logLevel: read('LOG_LEVEL', isLevel, `one of ${LOG_LEVELS.join(', ')}`)?.toLowerCase() ?? 'info',
  };
  return { environment, problems };
}
