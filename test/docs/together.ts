import { importTestsBeside } from '../support/together.js';

await importTestsBeside(import.meta.url);
