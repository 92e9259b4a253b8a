import type { MetadataStorage } from '@mikro-orm/core';
import type { Warning } from '../platform/warnings.js';
import type { Api } from './definition.js';

/** The warnings that need the entities as MikroORM has mapped them. */
export function entityWarnings(_api: Api, _metadata: MetadataStorage): Warning[] {
  return [];
}
