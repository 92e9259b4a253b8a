export interface SessionOptions {}

export const sessionFields = {};
