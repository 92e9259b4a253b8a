import type { Feature } from '../parts.js';

export const passwords: Feature = {};
