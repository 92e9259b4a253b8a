/** As much of Babel's plugin interface as is used here. jiti bundles Babel without its types. */
interface Babel {
  readonly types: Record<'staticBlock' | 'stringLiteral', (content: unknown) => object>;
  readonly template: { statement(code: string): (parts: object) => object };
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
  readonly path: { traverse(visitor: { ClassProperty(field: FieldPath): void }): void };
}

/**
 * A Babel plugin that applies the decorators of a class's fields as TypeScript's `experimentalDecorators` does:
 * `@Property() name` becomes `static { Property()(this.prototype, 'name') } name`. jiti alone cannot compile them.
 */
export function fieldDecorators({ types, template }: Babel): object {
  function ClassProperty(field: FieldPath): void {
    const { key, decorators, computed, static: isStatic } = field.node;
    if (!decorators?.length || computed) return;
    const apply = template.statement(`DECORATOR(${isStatic ? 'this' : 'this.prototype'}, NAME);`);
    const calls = decorators.map(({ expression }) =>
      apply({ DECORATOR: expression, NAME: types.stringLiteral(String(key.name ?? key.value)) }),
    );
    field.node.decorators = null;
    field.insertBefore(types.staticBlock(calls.toReversed()));
  }
  // `pre` runs before any of jiti's own plugins has seen the file.
  return { visitor: {}, pre: (file: File) => file.path.traverse({ ClassProperty }) };
}
