import { lstatSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { globSync } from 'tinyglobby';
import { messageOf } from '../platform/errors.js';
import { PACKAGE_ROOT, readManifest } from '../platform/packages.js';
import { startupError } from '../platform/problems.js';
import { isObject } from '../platform/shape.js';
import { ownSpecifier, peers } from './installation.js';
import { say, shellWord } from './output.js';
import { CONFIG_NAMES } from './project/folder.js';

const TEMPLATE = join(PACKAGE_ROOT, 'templates/starter');

/** The project runs with the folder's own versions of these. Any other clash would leave half a project. */
const KEEPABLE = ['package.json', 'tsconfig.json', '.gitignore'];

/** Code Generator takes later versions of these if it may, and those need Node 22. */
const FOR_NODE_20 = {
  '@graphql-tools/merge': '9.2.4',
  '@graphql-tools/relay-operation-optimizer': '7.1.10',
  '@graphql-tools/schema': '10.1.1',
  '@graphql-tools/utils': '12.0.1',
};

type Manifest = Record<string, unknown>;

/** A package that is in any of these stays where it is, at its own version. */
const PACKAGE_LISTS = ['dependencies', 'devDependencies', 'optionalDependencies'];

export function init(dir: string): void {
  const root = resolve(dir);
  const files = projectFiles(root);
  const { kept, manifest } = writeProject(root, files);
  const verb = (name: string): string =>
    !kept.includes(name) ? 'wrote   ' : name === 'package.json' ? 'added to' : 'kept    ';
  const notes = [
    ...(kept.includes('.gitignore') ? ['Add .gatewright/ and .env to .gitignore: they hold secrets.'] : []),
    ...(manifest.type === 'module'
      ? []
      : ['package.json has no "type": "module", since that could change how your code loads.']),
  ];
  say(
    ...[...files.keys()].map((name) => `  ${verb(name)}  ${name}`),
    '',
    ...notes.flatMap((note) => [note, '']),
    'Next:',
    ...nextSteps(dir, manifest).map((step) => `  ${step}`),
  );
}

function projectFiles(root: string): Map<string, string> {
  const files = new Map([['package.json', `${JSON.stringify(manifestFor(root), null, 2)}\n`]]);
  for (const name of globSync('**', { cwd: TEMPLATE }).sort()) {
    // npm leaves a .gitignore out of a package.
    files.set(name === 'gitignore' ? '.gitignore' : name, readFileSync(join(TEMPLATE, name), 'utf8'));
  }
  return files;
}

/** MikroORM's own tools refuse a project whose packages differ in version, so `ormVersion` is that of its core. */
function manifestFor(root: string, ormVersion?: unknown): Manifest {
  const { dependencies, devDependencies } = readManifest();
  const words = basename(root)
    .normalize('NFD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  return {
    name: words?.join('-') ?? 'api',
    private: true,
    type: 'module',
    scripts: {
      dev: 'gatewright dev',
      start: 'gatewright serve',
      codegen: 'gatewright codegen',
      typecheck: 'tsc',
    },
    dependencies: { gatewright: ownSpecifier(), ...peers('required') },
    devDependencies: {
      ...peers('optional'),
      ...FOR_NODE_20,
      '@mikro-orm/migrations': ormVersion ?? dependencies['@mikro-orm/migrations'],
      '@types/node': devDependencies['@types/node'],
      typescript: dependencies.typescript,
    },
  };
}

/** `"type": "module"` would turn the folder's CommonJS files into something else. */
function hasOwnScripts(root: string): boolean {
  return globSync('**/*.{js,jsx,ts,tsx}', { cwd: root, ignore: '**/node_modules/**' }).length > 0;
}

/** The folder's own package.json, with what it lacks of ours. It keeps each of its values, and its layout. */
function completed(root: string): string {
  const text = readFileSync(join(root, 'package.json'), 'utf8').replace(/^\uFEFF/, '');
  const own = parseManifest(text);
  const versions = Object.fromEntries(
    PACKAGE_LISTS.flatMap((list) => Object.entries<unknown>((own[list] ?? {}) as Manifest)),
  );
  const { type, scripts, dependencies, devDependencies } = manifestFor(root, versions['@mikro-orm/core']);
  if (!hasOwnScripts(root)) own.type ??= type;
  for (const [key, wanted] of Object.entries({ scripts, dependencies, devDependencies })) {
    const present = Object.keys(key === 'scripts' ? (own.scripts ?? {}) : versions);
    const lacking = Object.entries(wanted as object).filter(([name]) => !present.includes(name));
    if (lacking.length > 0) own[key] = { ...(own[key] as object), ...Object.fromEntries(lacking) };
  }
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? 2;
  return `${JSON.stringify(own, null, indent)}\n`.replaceAll('\n', text.includes('\r\n') ? '\r\n' : '\n');
}

function parseManifest(text: string): Manifest {
  try {
    const manifest: unknown = JSON.parse(text);
    if (isObject(manifest) && ['scripts', ...PACKAGE_LISTS].every((key) => isObject(manifest[key] ?? {})))
      return manifest;
  } catch {
    // The parser's message would repeat the file's text.
  }
  throw new Error('its package.json is not valid. Nothing was written. Mend or remove it.');
}

/** `kept` names the files that were there already. */
function writeProject(
  root: string,
  files: ReadonlyMap<string, string>,
): { kept: string[]; manifest: Manifest } {
  try {
    const names = new Set([...files.keys(), ...CONFIG_NAMES]);
    const kept = [...names].filter((name) => lstatSync(join(root, name), { throwIfNoEntry: false }));
    const clashes = kept.filter((name) => !KEEPABLE.includes(name));
    if (clashes.length > 0) {
      throw new Error(`it has ${clashes.join(', ')} already. Nothing was written. Choose another folder.`);
    }
    const manifest = kept.includes('package.json') ? completed(root) : undefined;
    if (manifest) writeFileSync(join(root, 'package.json'), manifest);
    for (const [name, text] of files) {
      if (kept.includes(name)) continue;
      mkdirSync(dirname(join(root, name)), { recursive: true });
      writeFileSync(join(root, name), text, { flag: 'wx' });
    }
    return { kept, manifest: parseManifest(manifest ?? files.get('package.json')!) };
  } catch (error) {
    throw startupError(`Cannot write a project in ${root}: ${messageOf(error)}`);
  }
}

function nextSteps(dir: string, { scripts }: Manifest): string[] {
  const enter = resolve(dir) === process.cwd() ? [] : [`cd ${shellWord(dir)}`];
  const hasOurScript = (scripts as Manifest).dev === 'gatewright dev';
  return [...enter, 'npm install', hasOurScript ? 'npm run dev' : 'npx gatewright dev'];
}
