// Writes dist/commonjs, which `require` gets. Its code is the ES modules themselves, so nothing exists twice.
// Its declarations are a copy, which TypeScript reads as CommonJS, and so with the same types of Apollo Server
// and of the other libraries that a CommonJS project sees.
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { globSync } from 'tinyglobby';

const root = dirname(import.meta.dirname);
const dist = join(root, 'dist');
const folder = join(dist, 'commonjs');

rmSync(folder, { recursive: true, force: true });
for (const name of globSync('**/*.d.ts', { cwd: dist, ignore: 'cli' }))
  cpSync(join(dist, name), join(folder, name));
writeFileSync(join(folder, 'package.json'), '{ "type": "commonjs" }\n');

const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
for (const entry of Object.values(exports).filter((entry) => entry.require)) {
  const target = posix.relative(posix.dirname(entry.require), entry.default);
  writeFileSync(join(root, entry.require), `module.exports = require('${target}');\n`);
}
