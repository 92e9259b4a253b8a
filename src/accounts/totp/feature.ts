import type { Feature } from '../parts.js';
import { TOTP_TABLES } from './tables.js';

export const totp: Feature = { tables: TOTP_TABLES };
