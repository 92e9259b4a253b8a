export interface MailOptions {}

export const mailFields = {};
