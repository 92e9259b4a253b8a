// Bundles GraphiQL into dist/explorer and the console's page into dist/console, so that a project installs none of
// their packages.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { licences } from './licences.js';

const root = join(import.meta.dirname, '..');

/** By the name of their folder, at the top and in dist. `notices` are for what is bundled but is no package. */
const BUNDLES = {
  explorer: { entryPoints: ['explorer/graphiql.js', 'explorer/sandbox.js'], notices: ['explorer/fonts.txt'] },
  console: { entryPoints: { console: 'console/main.tsx' }, notices: [] },
};

function stampOf(folder) {
  const sources = readdirSync(join(root, folder), { recursive: true }).map((name) =>
    join(root, folder, name),
  );
  const inputs = [join(root, 'package-lock.json'), import.meta.filename, ...sources.sort()];
  const hash = createHash('sha256');
  for (const path of inputs) if (existsSync(path) && statSync(path).isFile()) hash.update(readFileSync(path));
  return hash.digest('hex');
}

for (const [folder, { entryPoints, notices }] of Object.entries(BUNDLES)) {
  const outdir = join(root, 'dist', folder);
  // The package leaves out files with this ending.
  const stampFile = `${outdir}.tsbuildinfo`;
  const stamp = stampOf(folder);
  if ([outdir, stampFile].every(existsSync) && readFileSync(stampFile, 'utf8') === stamp) continue;

  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints,
    outdir,
    bundle: true,
    minify: true,
    metafile: true,
    logLevel: 'warning',
  });
  writeFileSync(join(outdir, 'LICENSES.txt'), licences(root, Object.keys(metafile.inputs), notices));
  writeFileSync(stampFile, stamp);
}
