import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

export const PACKAGE_ROOT = resolve(fileURLToPath(import.meta.url), '../../..');

interface Manifest {
  version: string;
  dependencies: Record<string, string>;
  peerDependencies: Record<string, string>;
  peerDependenciesMeta: Record<string, { optional: boolean }>;
  devDependencies: Record<string, string>;
}

export function readManifest(folder = PACKAGE_ROOT): Manifest {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest;
}

/** The version of a package that Gatewright would import. It loads nothing, and needs no leave of the package's `exports`. */
export function installedVersion(name: string): string | undefined {
  const folder = createRequire(import.meta.url)
    .resolve.paths(name)
    ?.map((modules) => join(modules, name))
    .find((candidate) => existsSync(join(candidate, 'package.json')));
  return folder && readManifest(folder).version;
}

/** For the forms of range that Gatewright's package.json has: `1.2.3`, `1.2.3 - 1.2.9` and `^1.2.3`. */
export function satisfies(version: string, range: string): boolean {
  const compare = (other: string) => version.localeCompare(other, 'en', { numeric: true });
  if (range.startsWith('^'))
    return parseInt(version) === parseInt(range.slice(1)) && compare(range.slice(1)) >= 0;
  const [lowest = range, highest = lowest] = range.split(' - ');
  return compare(lowest) >= 0 && compare(highest) <= 0;
}
