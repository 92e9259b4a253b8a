import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import ts from 'typescript';

function sourceOf(specifier, from) {
  const file = resolve(dirname(from), specifier.replace(/\.js$/, '.ts'));
  return specifier.startsWith('.') && existsSync(file) ? file : undefined;
}

/** Type-only and dynamic imports count too. */
function importsOf(file, text = readFileSync(file, 'utf8')) {
  return ts
    .preProcessFile(text)
    .importedFiles.map(({ fileName, pos }) => ({ target: sourceOf(fileName, file), pos }))
    .filter(({ target }) => target);
}

/** The chain of imports that leads from `file` to `goal`, if there is one. */
function chain(file, goal, seen) {
  if (file === goal) return [file];
  if (seen.has(file)) return undefined;
  seen.add(file);
  for (const { target } of importsOf(file)) {
    const rest = chain(target, goal, seen);
    if (rest) return [file, ...rest];
  }
  return undefined;
}

/**
 * An ESLint rule: no import goes up or across the layers, and none closes a cycle. A part named in `sealed`
 * is imported only through its `entry`, and only its `host` imports from other parts, the `shared` files aside.
 */
export const layout = {
  meta: { type: 'problem', schema: [{ type: 'object' }] },
  create({ filename, sourceCode, options: [{ root, layers, sealed = {} }], report }) {
    const partOf = (file) => relative(root, file).split(sep)[0].replace(/\.ts$/, '');
    const depthOf = (part) => layers.findIndex((layer) => layer.includes(part));
    const from = partOf(filename);
    const seen = new Set();

    const is = (file, name) => file === resolve(root, name);

    function crossingFault(target, to) {
      if (depthOf(to) <= depthOf(from)) return `${from} may not import ${to}.`;
      const { entry } = sealed[to] ?? {};
      if (entry && !is(target, entry)) return `Reach ${to} through ${entry}.`;
      const { host, shared } = sealed[from] ?? {};
      if (host && !is(filename, host) && !shared.some((name) => is(target, name)))
        return `${from} takes what it needs from ${host}.`;
      return undefined;
    }

    function faultOf(target) {
      const to = partOf(target);
      if (to !== from) return crossingFault(target, to);
      // Imports between parts only point down, so a cycle lies within one part.
      const cycle = chain(target, filename, seen);
      return (
        cycle && `Import cycle: ${[filename, ...cycle].map((file) => relative(root, file)).join(' > ')}.`
      );
    }

    return {
      Program(node) {
        if (depthOf(from) < 0) return report({ node, message: `Give ${from} a layer in eslint.config.js.` });
        for (const { target, pos } of importsOf(filename, sourceCode.text)) {
          const message = faultOf(target);
          if (message) report({ loc: sourceCode.getLocFromIndex(pos), message });
        }
      },
    };
  },
};
