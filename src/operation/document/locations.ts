import { GraphQLError, visit, type ASTNode, type DocumentNode, type SourceLocation } from 'graphql';

const MANY_LINES = 500;
const MANY_CHARACTERS = 64 * 1024;

const detached = new WeakMap<ASTNode, SourceLocation>();

/**
 * graphql-js scans a document from its start for each error that it makes, so many errors in a long one would take
 * minutes. Such a document's nodes lose their `loc`, and the caller's errors get their places from `locationsOf`.
 */
export function detachLocations(document: DocumentNode): void {
  const { loc } = document;
  if (!loc || (loc.endToken.line <= MANY_LINES && loc.end <= MANY_CHARACTERS)) return;
  visit(document, {
    enter(node) {
      if (node === document || !node.loc) return;
      const { line, column } = node.loc.startToken;
      detached.set(node, { line, column });
      Object.assign(node, { loc: undefined });
    },
  });
}

export function locationsOf(error: unknown): SourceLocation[] | undefined {
  const nodes = error instanceof GraphQLError ? (error.nodes ?? []) : [];
  const locations = nodes.flatMap((node) => detached.get(node) ?? []);
  return locations.length > 0 ? locations : undefined;
}
