import { parseDuration } from '../platform/duration.js';
import { LOG_LEVELS } from '../platform/log.js';
import type { Problem } from '../platform/problems.js';
import { parseTrustProxy, TRUST_PROXY_FORM, type TrustProxy } from '../transports/http/proxies.js';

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
  /** How long a stopping server keeps serving, with `/readyz` failing, before it stops listening. */
  readonly shutdownDelayMs: number;
  /** How long the work under way then has to finish. */
  readonly shutdownTimeoutMs: number;
}

export const isPort = (text: string): boolean => /^\d+$/.test(text) && Number(text) <= 65535;
export const isHost = (text: string): boolean => /^[\w.:%-]+$/.test(text);

const LONGEST_WAIT_MS = 86_400_000;

/** Unlike other durations, a wait may be nothing. */
function parseWait(text: string): number | undefined {
  const milliseconds = /^0(ms|s|m)?$/i.test(text) ? 0 : parseDuration(text);
  return milliseconds !== undefined && milliseconds <= LONGEST_WAIT_MS ? milliseconds : undefined;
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
  function wait(name: string, usual: string): number {
    const isWait = (value: string): boolean => parseWait(value) !== undefined;
    return parseWait(read(name, isWait, 'a duration from 0s to 1d, such as 10s') ?? usual) ?? 0;
  }
  const isLevel = (value: string): boolean => LOG_LEVELS.some((level) => level === value.toLowerCase());
  const environment = {
    port: Number(read('PORT', isPort, 'a number from 0 to 65535') ?? 4000),
    // A development server stays off the network unless it is asked.
    host: read('HOST', isHost, 'a host name or an address') ?? (mode === 'dev' ? 'localhost' : '0.0.0.0'),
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
    shutdownDelayMs: wait('SHUTDOWN_DELAY', '0s'),
    shutdownTimeoutMs: wait('SHUTDOWN_TIMEOUT', '25s'),
  };
  return { environment, problems };
}
