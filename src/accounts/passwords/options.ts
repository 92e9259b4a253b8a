export interface PasswordOptions {}

export const passwordFields = {};
