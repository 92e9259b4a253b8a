import { section } from '../platform/shape.js';

/** The configuration's `database` key. */
export type DatabaseSettings = object;

export const databaseShape = section({});
