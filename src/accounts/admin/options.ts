import { duration } from '../../platform/shape.js';

export interface AdminOptions {
  /** How long the audit log keeps an event. Default `'90d'`. */
  readonly auditRetention?: string;
}

export const adminFields = { auditRetention: duration };
