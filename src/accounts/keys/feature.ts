import type { Feature } from '../parts.js';
import { KEY_TABLES } from './store.js';

export const keys: Feature = { tables: KEY_TABLES };
