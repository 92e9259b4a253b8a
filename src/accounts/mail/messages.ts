import { appNameOf, type AccountOptions } from '../options.js';
import type { AccountMail } from './options.js';
import { LIFE_IN_HOURS } from './tokens.js';

const WORDING = {
  verification: {
    link: 'verifyUrl',
    subject: 'Verify your email address',
    purpose: 'verify your email address',
  },
  reset: { link: 'resetUrl', subject: 'Reset your password', purpose: 'choose a new password' },
} as const;

/** It leaves out the account's name: whoever signs up with another's address would be writing to them. */
export function compose(
  options: AccountOptions,
  kind: AccountMail['kind'],
  to: string,
  token: string,
): AccountMail {
  const { link, subject, purpose } = WORDING[kind];
  const app = appNameOf(options);
  const url = options.mail?.[link]?.replaceAll('{token}', token);
  const hours = LIFE_IN_HOURS[kind];
  const text = [
    `To ${purpose} for ${app}, ${url ? 'open this link' : 'enter this token'}:`,
    url ?? token,
    `It works once, within ${hours === 1 ? 'an hour' : `${hours} hours`}. If you did not ask for it, ignore this message.\n`,
  ].join('\n\n');
  return { kind, to, subject: `${subject} for ${app}`, text, token, url };
}
