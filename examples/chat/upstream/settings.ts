export interface Settings {
  /** With no closing slash. */
  readonly url: string | undefined;
  readonly key: string | undefined;
  /** For a prompt that names none. */
  readonly model: string | undefined;
  readonly timeoutMs: number;
}

/** No message repeats a value, since any of them could be the key in the wrong place. */
export function readSettings(env: NodeJS.ProcessEnv): Settings {
  const { UPSTREAM_URL: url, UPSTREAM_KEY: key, UPSTREAM_MODEL: model } = env;
  const timeoutMs = Number(env.UPSTREAM_TIMEOUT_MS || 120_000);
  if (url && !(URL.canParse(url) && /^https?:\/\/[^@?#]+$/.test(url)))
    throw new Error('UPSTREAM_URL must be an http or https address, with no password or query.');
  if (key && !/^[!-~]+$/.test(key)) throw new Error('UPSTREAM_KEY must be printable ASCII, with no spaces.');
  if (model && !/^[ -~]{1,200}$/.test(model))
    throw new Error('UPSTREAM_MODEL must be printable ASCII, of at most 200 characters.');
  if (!Number.isInteger(timeoutMs) || timeoutMs < 1 || timeoutMs > 3_600_000)
    throw new Error('UPSTREAM_TIMEOUT_MS must be a whole number from 1 to 3600000.');
  return { url: url?.replace(/\/+$/, ''), key, model: model || undefined, timeoutMs };
}
