import type { Feature } from '../parts.js';
import { AUDIT_TABLES } from './audit.js';

export const admin: Feature = { tables: AUDIT_TABLES };
