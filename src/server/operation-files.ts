import { glob } from 'tinyglobby';
import type { Config } from '../config/config.js';

/** The absolute paths of the project's operation files, in a fixed order. */
export async function operationFiles(
  { operations = 'operations/**/*.graphql' }: Pick<Config, 'operations'>,
  root: string,
): Promise<string[]> {
  return (await glob([operations].flat(), { cwd: root, absolute: true, ignore: '**/node_modules' })).sort();
}
