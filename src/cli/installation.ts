import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { PACKAGE_ROOT, readManifest } from '../platform/packages.js';

/**
 * The peers that a project needs to run, or those that only `gatewright codegen` needs, at the versions to install.
 * The ranges in `peerDependencies` are wider, so that a project which has other versions can still install Gatewright.
 */
export function peers(kind: 'required' | 'optional'): Record<string, string> {
  const { peerDependencies, peerDependenciesMeta, devDependencies } = readManifest();
  const kindOf = (name: string) => (peerDependenciesMeta[name]?.optional ? 'optional' : 'required');
  const names = Object.keys(peerDependencies).filter((name) => kindOf(name) === kind);
  return Object.fromEntries(names.map((name) => [name, devDependencies[name]!]));
}

/** The dependency specifier that installs this very Gatewright: its checkout, tarball, commit or version. */
export function ownSpecifier(): string {
  const modules = dirname(PACKAGE_ROOT);
  if (basename(modules) !== 'node_modules') return `file:${PACKAGE_ROOT}`;
  const source = installedFrom(join(modules, '.package-lock.json'));
  if (source?.startsWith('file:')) return `file:${resolve(modules, '..', source.slice('file:'.length))}`;
  // An address with a password in it must not be copied into a file that will be committed.
  if (source?.startsWith('git')) return source.replace(/^(git\+https?:\/\/)[^/]*@/, '$1');
  return `^${readManifest().version}`;
}

function installedFrom(lockFile: string): string | undefined {
  if (!existsSync(lockFile)) return undefined;
  const lock = JSON.parse(readFileSync(lockFile, 'utf8')) as {
    packages?: Record<string, { resolved?: string }>;
  };
  return lock.packages?.['node_modules/gatewright']?.resolved;
}
