import { section } from '../../platform/shape.js';

export type SubscriptionOptions = object;
export const subscriptionsShape = section({});
