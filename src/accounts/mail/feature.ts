import type { Feature } from '../parts.js';

export const mail: Feature = {};
