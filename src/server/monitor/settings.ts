import { StartupError, type Problem } from '../../platform/problems.js';
import { envProblem, isHost, isPort, type Env, type Mode } from '../../config/environment.js';

interface MetricsSettings {
  readonly token: string | undefined;
  /** Set when the metrics have a port of their own. They are then not on the API's. */
  readonly address: { readonly port: number; readonly host: string } | undefined;
}

/** Undefined when nobody could read the metrics, so that none are kept. No problem repeats a value. */
export function readMetricsSettings(env: Env, mode: Mode): MetricsSettings | undefined {
  const [token, port, host = '127.0.0.1'] = [env.METRICS_TOKEN, env.METRICS_PORT, env.METRICS_HOST].map(
    (value) => value?.trim() || undefined,
  );
  const problems: Problem[] = [];
  if (token && !/^[!-~]{16,}$/.test(token))
    problems.push(envProblem('METRICS_TOKEN', 'must be 16 or more ASCII characters, with no space.'));
  if (port && !isPort(port)) problems.push(envProblem('METRICS_PORT', 'must be a number from 0 to 65535.'));
  if (port && !isHost(host)) problems.push(envProblem('METRICS_HOST', 'must be a host name or an address.'));
  if (problems.length > 0) throw new StartupError(problems);
  if (!token && !port && mode !== 'dev') return undefined;
  return { token, address: port ? { port: Number(port), host } : undefined };
}
