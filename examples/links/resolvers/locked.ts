import { LockMode } from '@mikro-orm/core';
import type { Context } from 'gatewright';
import { Link } from '../entities.js';
import { missing } from './input.js';

/** The link as it is now. Hits and other changes wait until this mutation ends. */
export async function locked(em: Context['em'], id: string): Promise<Link> {
  return (await em.findOne(Link, id, { lockMode: LockMode.PESSIMISTIC_WRITE, refresh: true })) ?? missing();
}
