import { signToken } from '../auth/tokens.js';
import { DURATION_FORM, parseDuration } from '../platform/duration.js';
import { StartupError, suggest } from '../platform/problems.js';
import { defineApi } from '../server/definition.js';
import { projectSecret } from '../server/secret.js';
import { exit, say } from './output.js';
import { withProject } from './project/load.js';

export interface TokenOptions {
  readonly sub: string;
  readonly roles?: string[];
  readonly scopes?: string[];
  readonly ttl: string;
}

export async function token(dir: string, { sub, roles, scopes, ttl }: TokenOptions): Promise<void> {
  const refuse = (...messages: string[]) => new StartupError(messages.map((message) => ({ message })));
  const lifetime = parseDuration(ttl);
  if (lifetime === undefined) throw refuse(`--ttl ${ttl} is not a duration. ${DURATION_FORM}`);
  if (lifetime < 1000) throw refuse('--ttl must be a second or more.');
  if (sub.trim() === '') throw refuse("--sub is empty. Give the viewer's id.");

  // Whatever the project prints as it loads must not end up in `$(gatewright token)`.
  globalThis.console = new console.Console(process.stderr);

  const jwt = await withProject(dir, async ({ config, root, env }) => {
    const known = (await defineApi(config, root)).roles.names;
    const unknown = (roles ?? []).filter((role) => !known.includes(role));
    const hint = (role: string) => suggest(role, known) || ` The roles are ${known.join(', ')}.`;
    if (unknown.length > 0) throw refuse(...unknown.map((role) => `Unknown role ${role}.${hint(role)}`));

    const secret = projectSecret({ root, env, mode: 'dev' });
    if (!secret) throw refuse('There is no secret to sign with. Set JWT_SECRET.');
    return signToken(secret, { sub, roles, scope: scopes?.join(' ') }, Date.now(), lifetime);
  });
  say(jwt);
  await exit(0);
}
