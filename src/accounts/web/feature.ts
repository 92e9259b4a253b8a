import type { Feature } from '../parts.js';

export const web: Feature = {};
