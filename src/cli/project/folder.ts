import { existsSync, realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { StartupError } from '../../platform/problems.js';

export const CONFIG_NAMES = ['ts', 'mts', 'js', 'mjs'].map((ending) => `gatewright.config.${ending}`);

export interface ProjectFolder {
  readonly root: string;
  readonly configFile: string;
}

export function findProject(dir: string): ProjectFolder {
  const refuse = (message: string) => new StartupError([{ message }]);
  if (!existsSync(dir)) throw refuse(`There is no folder ${resolve(dir)}.`);
  if (!statSync(dir).isDirectory()) throw refuse(`${resolve(dir)} is a file. Give the project's folder.`);

  // Node names modules by their real paths, and so do the stack traces that we read.
  const root = realpathSync(dir);
  const [name, ...others] = CONFIG_NAMES.filter((name) => existsSync(join(root, name)));
  if (!name) throw refuse(`${root} has no gatewright.config.ts. Run \`gatewright init\` to write a project.`);
  if (others.length > 0) throw refuse(`${root} has ${[name, ...others].join(' and ')}. Keep one.`);
  return { root, configFile: join(root, name) };
}
