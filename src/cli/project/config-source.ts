import { readFileSync } from 'node:fs';
import { parse } from '@babel/parser';

type Statement = ReturnType<typeof parse>['program']['body'][number];
type Expression = Extract<Statement, { type: 'ExpressionStatement' }>['expression'];
type Member = Extract<Expression, { type: 'ObjectExpression' }>['properties'][number];
type Node =
  | Statement
  | Member
  | Extract<Member, { type: 'ObjectProperty' }>['key' | 'value']
  | Extract<Expression, { type: 'CallExpression' }>['arguments'][number]
  | Extract<Statement, { type: 'ExportDefaultDeclaration' }>['declaration'];

type ResolveImport = (specifier: string, from: string) => string | undefined;

interface Source {
  readonly file: string;
  readonly statements: readonly Statement[];
}

interface Value {
  readonly source: Source;
  readonly node: Node;
}

/** Variables and imports may refer to each other in a circle. */
const MAX_HOPS = 200;

/**
 * Where the key at `path` of the default export is written, following variables, spreads and imports of the project's files.
 * For a key that is missing or computed, it gives the nearest key above. `within` is a place in the key's text,
 * which is given instead if that text is written out.
 */
export function findConfigKey(
  configFile: string,
  path: readonly PropertyKey[],
  resolveImport: ResolveImport,
  within?: { readonly line?: number; readonly column?: number },
): { file: string; line?: number; column?: number } {
  let hops = 0;

  /** The expression that a variable, a cast or a call such as `defineConfig({})` stands for. */
  function literal(value: Value | undefined): Value | undefined {
    if (!value || hops++ > MAX_HOPS) return undefined;
    const { source, node } = value;
    if (node.type === 'Identifier') return literal(variable(source, node.name, resolveImport));
    if (node.type === 'CallExpression') return literal(at(source, node.arguments[0]));
    if (node.type === 'TSAsExpression' || node.type === 'TSSatisfiesExpression') {
      return literal(at(source, node.expression));
    }
    return value;
  }

  function member(parent: Value | undefined, key: PropertyKey): Value | undefined {
    const value = literal(parent);
    if (value?.node.type === 'ArrayExpression') return at(value.source, value.node.elements[Number(key)]);
    if (value?.node.type !== 'ObjectExpression') return undefined;
    for (const node of value.node.properties.toReversed()) {
      const found =
        node.type === 'SpreadElement'
          ? member(at(value.source, node.argument), key)
          : !node.computed && nameOf(node.key) === key && at(value.source, node);
      if (found) return found;
    }
    return undefined;
  }

  let nearest = exported(read(configFile), 'default');
  let value = nearest;
  for (const key of path) {
    const found = member(value, key);
    nearest = found ?? nearest;
    value = found?.node.type === 'ObjectProperty' ? at(found.source, found.node.value) : found;
  }

  const text = literal(value);
  if (within?.line && within.column && text?.node.loc && isVerbatim(text.node)) {
    const quote = text.node.loc.start;
    const column = within.line === 1 ? quote.column + 1 + within.column : within.column;
    return { file: text.source.file, line: quote.line + within.line - 1, column };
  }
  const start = nearest?.node.loc?.start;
  return { file: nearest?.source.file ?? configFile, line: start?.line, column: start && start.column + 1 };
}

function at(source: Source, node: Node | null | undefined): Value | undefined {
  return node ? { source, node } : undefined;
}

/** Whether a string's lines are the lines of its source. */
function isVerbatim(node: Node): boolean {
  if (node.type === 'StringLiteral') return !node.value.includes('\n');
  return node.type === 'TemplateLiteral' && node.expressions.length === 0;
}

function nameOf(node: Node): string | undefined {
  return node.type === 'Identifier' ? node.name : node.type === 'StringLiteral' ? node.value : undefined;
}

function read(file: string): Source {
  try {
    const text = new TextDecoder().decode(readFileSync(file));
    const { program } = parse(text, { sourceType: 'module', plugins: ['typescript', 'decorators-legacy'] });
    return { file, statements: program.body };
  } catch {
    // The problem is then reported at the key that imports this file.
    return { file, statements: [] };
  }
}

function exported(source: Source, name: string): Value | undefined {
  if (name !== 'default') return declared(source, name);
  return at(source, source.statements.find((node) => node.type === 'ExportDefaultDeclaration')?.declaration);
}

function declared(source: Source, name: string): Value | undefined {
  const declarator = source.statements
    .map((node) => (node.type === 'ExportNamedDeclaration' ? node.declaration : node))
    .flatMap((node) => (node?.type === 'VariableDeclaration' ? node.declarations : []))
    .find(({ id }) => id.type === 'Identifier' && id.name === name);
  return at(source, declarator?.init);
}

function variable(source: Source, name: string, resolveImport: ResolveImport): Value | undefined {
  for (const node of source.statements) {
    if (node.type !== 'ImportDeclaration') continue;
    const specifier = node.specifiers.find(({ local }) => local.name === name);
    const file = specifier && resolveImport(node.source.value, source.file);
    if (!file) continue;
    const imported = specifier.type === 'ImportSpecifier' ? nameOf(specifier.imported) : undefined;
    return exported(read(file), imported ?? 'default');
  }
  return declared(source, name);
}
