import type { FastifyInstance } from 'fastify';
import type { Api } from '../definition.js';
import type { Mode } from '../../config/environment.js';

/** GraphiQL and its files are at the API's own address, with this query parameter, so they work under any mount path. */
export const GRAPHIQL_KEY = 'graphiql';

export interface ExplorerParts {
  readonly api: Api;
  readonly root: string;
  readonly mode: Mode;
}

export async function addExplorer(app: FastifyInstance, parts: ExplorerParts): Promise<void> {
  if (parts.mode === 'dev') (await import('./pages.js')).addPages(app, parts, GRAPHIQL_KEY);
}
