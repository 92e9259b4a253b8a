import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from '@swc/core';
import { writeFiles } from '../support/command.js';
import { SECRET } from '../support/server.js';
import { afterTest, tempFolder } from '../support/services.js';
import { readPage, REPOSITORY } from './markdown.js';

const COMPILER = {
  swcrc: false,
  jsc: {
    target: 'es2023',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
  },
};

/**
 * Imports one file of a project made of docs/moving-in.md's blocks, each named by its first line, and of `own` files.
 * Servers that it starts during the test read a test's environment.
 */
export function importRecipe(name, own = {}) {
  const blocks = readPage('docs/moving-in.md').blocks.flatMap(({ text }) => {
    const [, file] = /^\/\/ (\S+\.ts)\n/.exec(text) ?? [];
    return file ? [[file, text]] : [];
  });
  const compiled = [...blocks, ...Object.entries(own)].map(([file, text]) => [
    file.replace(/\.ts$/, '.js'),
    transformSync(text, COMPILER).code,
  ]);
  const folder = writeFiles(tempFolder(), {
    'package.json': '{ "type": "module" }',
    ...Object.fromEntries(compiled),
  });
  symlinkSync(join(REPOSITORY, 'node_modules'), join(folder, 'node_modules'), 'junction');
  const { env } = process;
  process.env = { JWT_SECRET: SECRET, LOG_LEVEL: 'silent' };
  afterTest(() => (process.env = env));
  return import(join(folder, name.replace(/\.ts$/, '.js')));
}
