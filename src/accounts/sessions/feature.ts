import type { Feature } from '../parts.js';

export const sessions: Feature = {};
