import { relative } from 'node:path';
import { findTsconfig, parseTsconfig } from 'get-tsconfig';
import { messageOf } from '../../platform/errors.js';
import type { Problem } from '../../platform/problems.js';

/** What the nearest tsconfig.json, with those that it extends, means for loading a project. */
export interface Tsconfig {
  readonly file?: string;
  readonly hasPaths?: boolean;
  readonly emitsMetadata?: boolean;
  /** Why it was not read. That alone stops nothing: production may lack the package that it extends. */
  readonly problem?: Problem;
}

export function readTsconfig(root: string): Tsconfig {
  const file = findTsconfig(root);
  if (!file) return {};
  try {
    const options = parseTsconfig(file).compilerOptions ?? {};
    return {
      file,
      hasPaths: Boolean(options.paths ?? options.baseUrl),
      emitsMetadata: options.experimentalDecorators && options.emitDecoratorMetadata,
    };
  } catch (error) {
    const message = `This file was not read, so its \`paths\` and \`emitDecoratorMetadata\` do not apply: ${messageOf(error)}`;
    return { file, problem: { file: relative(root, file), message } };
  }
}
