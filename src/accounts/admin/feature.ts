import type { Feature } from '../parts.js';

export const admin: Feature = {};
