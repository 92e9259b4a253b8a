import type { Feature } from '../parts.js';

export const keys: Feature = {};
