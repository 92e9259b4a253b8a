/** TOTP has no settings of its own. */
export type TotpOptions = object;

export const totpFields = {};
