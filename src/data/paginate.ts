import type { DataScope } from './session.js';

export type Paginate = () => void;

export function paginateOf(_scope: DataScope): Paginate {
  return () => undefined;
}
