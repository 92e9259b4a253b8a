export interface TotpOptions {}

export const totpFields = {};
