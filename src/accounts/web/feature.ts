import type { Feature } from '../parts.js';
import { signingOf } from './signing.js';

export const web: Feature = { start: (accounts) => accounts.use(signingOf) };
