import type { DataScope } from './session.js';

export type Loaders = object;

export function loadersOf(_scope: DataScope): Loaders {
  return {};
}
