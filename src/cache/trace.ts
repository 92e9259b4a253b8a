import { AsyncLocalStorage } from 'node:async_hooks';
import type { GraphQLResolveInfo } from 'graphql';
import { EVERYTHING } from './versions.js';

type Path = GraphQLResolveInfo['path'];

interface Root {
  readonly coordinate: string;
  hasSource: boolean;
  hasValue: boolean;
}

/** The root field under which the running code was called. */
const running = new AsyncLocalStorage<Root>();

const topOf = (path: Path): Path => (path.prev ? topOf(path.prev) : path);

/** Finds the root fields of one run under which no table or tag is read, so that no write can wake a live query for them. */
export class SourceTrace {
  readonly #roots = new Map<string | number, Root>();

  /** Runs a resolver, and counts what it reads for the root field above it. */
  resolve<T>(coordinate: string, path: Path, work: (root: Root) => T): T {
    const { key } = topOf(path);
    const root = this.#roots.get(key) ?? { coordinate, hasSource: false, hasValue: false };
    this.#roots.set(key, root);
    return running.run(root, work, root);
  }

  read(source: string): void {
    const root = running.getStore();
    if (root && source !== EVERYTHING) root.hasSource = true;
  }

  /** Two calls of one field may share a batch, which only one of them is seen to read. */
  get unwatched(): string[] {
    const roots = [...this.#roots.values()];
    const coordinates = new Set(roots.filter(({ hasValue }) => hasValue).map(({ coordinate }) => coordinate));
    for (const { coordinate, hasSource } of roots) if (hasSource) coordinates.delete(coordinate);
    return [...coordinates];
  }
}
