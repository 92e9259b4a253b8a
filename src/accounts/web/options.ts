export interface WebOptions {}

export const webFields = {};
