// Importing this refuses a MikroORM that the row rules are not tested with. It goes before any import of MikroORM,
// since another major version fails as it loads, with an error that names no remedy.
import { installedVersion, readManifest, satisfies } from '../../platform/packages.js';
import { startupError } from '../../platform/problems.js';

const CORE = '@mikro-orm/core';

function versionProblem(): string | undefined {
  const { dependencies, peerDependencies, devDependencies } = readManifest();
  const core = installedVersion(CORE);
  const range = peerDependencies[CORE]!;
  if (core && !satisfies(core, range)) {
    return `Gatewright needs MikroORM ${range.replace(' - ', ' to ')}, and ${CORE} is ${core}. Run this, and give the project's other MikroORM packages the same version:\n  npm install --save-exact ${CORE}@${devDependencies[CORE]}`;
  }
  for (const [name, pinned] of Object.entries(dependencies)) {
    const found = name.startsWith('@mikro-orm/') && installedVersion(name);
    if (found && found !== pinned)
      return `Gatewright needs its own ${name} ${pinned}, and was given ${found}. Remove that package from \`overrides\` or \`resolutions\` in package.json, and install again.`;
  }
  return undefined;
}

const problem = versionProblem();
if (problem) throw startupError(problem);
