import { createRequire } from 'node:module';
import { dirname, join, resolve, sep } from 'node:path';
import type * as TypeScript from 'typescript';
import { PACKAGE_ROOT } from '../../platform/packages.js';

// `import` would first scan its nine megabytes for exports.
const ts = createRequire(import.meta.url)('typescript') as typeof TypeScript;

export interface Emitted {
  readonly code: string;
  readonly sourceMap: string;
}

/** Whatever the project builds, this emits one ES module for each file, in memory, and checks nothing. */
const OVERRIDES: TypeScript.CompilerOptions = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.Preserve,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
  lib: ['lib.es2022.d.ts'],
  types: [],
  noCheck: true,
  noEmit: false,
  noEmitOnError: false,
  noEmitHelpers: false,
  importHelpers: false,
  emitDeclarationOnly: false,
  declaration: false,
  declarationMap: false,
  composite: false,
  incremental: false,
  sourceMap: true,
  inlineSourceMap: false,
  removeComments: true,
  rewriteRelativeImportExtensions: false,
  outFile: undefined,
};

function optionsOf(tsconfig: string): TypeScript.CompilerOptions {
  const { options } = ts.parseJsonSourceFileConfigFileContent(
    ts.readJsonConfigFile(tsconfig, (file) => ts.sys.readFile(file)),
    { ...ts.sys, readDirectory: () => [] },
    dirname(tsconfig),
  );
  // Its default follows the project's own target. `module: node16` and later imply one of ES2022 or later.
  const isNode = options.module! >= ts.ModuleKind.Node16 && options.module! <= ts.ModuleKind.NodeNext;
  const definesFields = options.target === undefined ? isNode : options.target >= ts.ScriptTarget.ES2022;
  return { useDefineForClassFields: definesFields, ...options, ...OVERRIDES };
}

function hasDecorator(node: TypeScript.Node): boolean {
  return ts.isDecorator(node) || Boolean(ts.forEachChild(node, hasDecorator));
}

/**
 * Compiles the files that have decorators as `tsc` does under `emitDecoratorMetadata`. That takes the whole program:
 * a field's type may be an enum or an alias from another file. It gives nothing for any other file, or for one with a
 * syntax error. `onRead` hears of each file that the types came from.
 */
export function metadataCompiler(
  tsconfig: string,
  entry: string,
  onRead: (file: string) => void,
): (file: string) => Emitted | undefined {
  const options = optionsOf(tsconfig);
  const disk = ts.createCompilerHost(options);
  const parsed = new Map<string, TypeScript.SourceFile | undefined>();
  const host: TypeScript.CompilerHost = {
    ...disk,
    jsDocParsingMode: ts.JSDocParsingMode.ParseNone,
    getSourceFile(name, ...rest) {
      const file = resolve(name);
      // Gatewright's own types would bring those of all its libraries, and none is a column's or a field's.
      if (file.startsWith(join(PACKAGE_ROOT, 'dist') + sep)) return undefined;
      if (!parsed.has(file)) {
        parsed.set(file, disk.getSourceFile(name, ...rest));
        onRead(file);
      }
      return parsed.get(file);
    },
  };
  let program = ts.createProgram([entry], options, host);

  return (file) => {
    // It was imported in a way that TypeScript does not follow, such as by a computed name.
    if (!program.getSourceFile(file))
      program = ts.createProgram([...program.getRootFileNames(), file], options, host);
    const source = program.getSourceFile(file);
    if (!source || !hasDecorator(source) || program.getSyntacticDiagnostics(source).length > 0)
      return undefined;
    const emitted = { code: '', sourceMap: '' };
    program.emit(source, (name, text) => (emitted[name.endsWith('.map') ? 'sourceMap' : 'code'] = text));
    // TypeScript emits nothing for a file in node_modules.
    return emitted.code ? emitted : undefined;
  };
}
