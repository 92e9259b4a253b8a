import type { Feature } from '../parts.js';

export const totp: Feature = {};
