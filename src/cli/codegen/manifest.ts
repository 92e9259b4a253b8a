import { hash } from 'node:crypto';
import { Kind, print, visit, type ASTNode, type DocumentNode, type FragmentDefinitionNode } from 'graphql';
import { APOLLO_FORMAT } from '../../operation/document/manifest.js';
import { fragmentsOf, type Fragments } from '../../operation/document/shape.js';

function spreadIn(node: ASTNode, fragments: Fragments): FragmentDefinitionNode[] {
  const found: FragmentDefinitionNode[] = [];
  visit(node, { FragmentSpread: ({ name }) => void found.push(fragments[name.value]!) });
  return found;
}

/** In Code Generator's order, so that the SDK's document hashes to its id: what the operation's own need, then those. */
function fragmentsFor(operation: ASTNode, fragments: Fragments): Set<FragmentDefinitionNode> {
  const needed = new Set<FragmentDefinitionNode>();
  function addNeedsOf(fragment: FragmentDefinitionNode): void {
    for (const inner of spreadIn(fragment, fragments)) {
      if (needed.has(inner)) continue;
      addNeedsOf(inner);
      needed.add(inner);
    }
  }
  const own = spreadIn(operation, fragments);
  own.forEach(addNeedsOf);
  return new Set([...needed, ...own]);
}

/** Each valid operation with its fragments, in Apollo's format. */
export function manifest(document: DocumentNode): string {
  const fragments = fragmentsOf(document);
  const operations = document.definitions
    .filter((node) => node.kind === Kind.OPERATION_DEFINITION)
    .map((node) => {
      const body = print({ kind: Kind.DOCUMENT, definitions: [node, ...fragmentsFor(node, fragments)] });
      return { id: hash('sha256', body), name: node.name?.value, type: node.operation, body };
    });
  return JSON.stringify({ format: APOLLO_FORMAT, version: 1, operations }, null, 2);
}
