import { signViewer } from '../auth/secret-tokens.js';
import { AMBIGUOUS_UNIT, DURATION_FORM, hasAmbiguousUnit, parseDuration } from '../platform/duration.js';
import { startupError } from '../platform/problems.js';
import { reportWarnings } from '../platform/warnings.js';
import { defineApi } from '../server/definition.js';
import { reservedPrefixes } from '../server/identity.js';
import { projectSecrets } from '../server/secret.js';
import { divertConsole, exit, say } from './output.js';
import { withProject } from './project/load.js';
import { assertRolesExist, viewerIn, type ViewerFlags } from './viewer.js';

export interface TokenOptions extends ViewerFlags {
  readonly ttl: string;
}

export async function token(dir: string, flags: TokenOptions): Promise<void> {
  const { sub, ttl } = flags;
  const viewer = viewerIn(flags);
  const lifetime = parseDuration(ttl);
  if (lifetime === undefined) throw startupError(`--ttl ${ttl} is not a duration. ${DURATION_FORM}`);
  if (lifetime < 1000) throw startupError('--ttl must be a second or more.');

  divertConsole();

  const jwt = await withProject(dir, async ({ config, root, env }) => {
    const api = await defineApi(config, root);
    if (hasAmbiguousUnit(ttl))
      await reportWarnings(
        [{ warning: 'ambiguous-duration', message: `--ttl: ${AMBIGUOUS_UNIT}` }],
        config.strict,
      );
    assertRolesExist(viewer, api.roles);

    const secrets = projectSecrets({ root, env, mode: 'dev' });
    const [secret] = secrets.keys;
    if (!secret) throw startupError('There is no secret to sign with. Set JWT_SECRET.');
    if (reservedPrefixes(api.config.auth?.issuers ?? [], secrets).some((prefix) => sub.startsWith(prefix)))
      throw startupError(
        `The id ${sub} belongs to an issuer or a resource, so JWT_SECRET cannot sign for it.`,
      );
    return signViewer(secret, viewer, Date.now(), lifetime);
  });
  say(jwt);
  await exit(0);
}
