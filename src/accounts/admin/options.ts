export interface AdminOptions {}

export const adminFields = {};
