import { SourceMap, type SourceMapPayload } from 'node:module';

/** As much of Babel's plugin interface as is used here. jiti bundles Babel without its types. */
interface Babel {
  readonly types: Record<'staticBlock' | 'stringLiteral', (content: unknown) => object> & {
    traverseFast(root: Node, visit: (node: Node) => void): void;
  };
  readonly template: Record<'statement' | 'expression', (code: string) => (parts?: object) => Node>;
}

interface Node {
  loc?: Record<'start' | 'end', { line: number; column: number }> | null;
  readonly callee?: { readonly name?: string };
  readonly arguments?: Node[];
  elements?: Node[];
}

interface FieldPath {
  readonly node: {
    readonly key: { readonly name?: string; readonly value?: string | number };
    readonly static: boolean;
    readonly computed: boolean;
    decorators?: { readonly expression: object }[] | null;
  };
  insertBefore(node: object): void;
}

interface File {
  readonly ast: Node;
  readonly path: {
    traverse(visitor: { ClassProperty(field: FieldPath): void }): void;
    unshiftContainer(key: 'body', node: Node): void;
  };
}

/**
 * A Babel plugin that applies the decorators of a class's fields as TypeScript's `experimentalDecorators` does:
 * `@Property() name` becomes `static { Property()(this.prototype, 'name') } name`. jiti alone cannot compile them.
 */
export function fieldDecorators({ types, template }: Babel): object {
  function ClassProperty(field: FieldPath): void {
    const { key, decorators, computed, static: isStatic } = field.node;
    if (!decorators?.length || computed) return;
    // MikroORM finds an entity's file, for ts-morph, by a stack frame of this name.
    const apply = template.statement(
      `(function __decorate() { DECORATOR(${isStatic ? 'this' : 'this.prototype'}, NAME); }).call(this);`,
    );
    const calls = decorators.map(({ expression }) =>
      apply({ DECORATOR: expression, NAME: types.stringLiteral(String(key.name ?? key.value)) }),
    );
    field.node.decorators = null;
    field.insertBefore(types.staticBlock(calls.toReversed()));
  }
  // `pre` runs before any of jiti's own plugins has seen the file.
  return { visitor: {}, pre: (file: File) => file.path.traverse({ ClassProperty }) };
}

/** For TypeScript's output. It puts each node back on its line of the source, so that stack traces are right. */
export function sourceLines({ types }: Babel, { sourceMap }: { sourceMap: string }): object {
  const map = new SourceMap(JSON.parse(sourceMap) as SourceMapPayload);
  function restore(node: Node): void {
    if (!node.loc) return;
    const entry = map.findEntry(node.loc.start.line - 1, node.loc.start.column);
    const start = { line: 'originalLine' in entry ? entry.originalLine + 1 : 1, column: 0 };
    node.loc = { start, end: start };
  }
  return { visitor: {}, pre: (file: File) => types.traverseFast(file.ast, restore) };
}

/**
 * For TypeScript's output. Entities import each other, so a field's type may be read before its module has run. In
 * the CommonJS that `tsc` writes it is then undefined, where Babel's re-exports would throw.
 */
export function circularMetadata({ types, template }: Babel): object {
  const guarded = (TYPE: Node) =>
    template.expression('(() => { try { return TYPE; } catch {} })()')({ TYPE });
  function guard({ callee, arguments: args }: Node): void {
    const value = args?.[1];
    if (callee?.name !== '__metadata' || !value) return;
    if (value.elements) value.elements = value.elements.map(guarded);
    else args[1] = guarded(value);
  }
  return { visitor: {}, pre: (file: File) => types.traverseFast(file.ast, guard) };
}

/** Starts the compiled file with a statement, above even its imports. */
export function prologue({ template }: Babel, { code }: { code: string }): object {
  return {
    visitor: {},
    post: (file: File) => file.path.unshiftContainer('body', template.statement(code)()),
  };
}
