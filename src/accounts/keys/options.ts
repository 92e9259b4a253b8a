export interface KeyOptions {}

export const keyFields = {};
