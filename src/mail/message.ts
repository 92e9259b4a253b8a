import { z } from 'zod';
import { apiError } from '../platform/errors.js';
import { fnOf, firstFault, section } from '../platform/shape.js';

/** One message to one address. */
export interface Mail {
  readonly to: string;
  /** A line break in it becomes a space. */
  readonly subject: string;
  readonly text: string;
  /** Sent as it is, beside `text`. Escape what users wrote. */
  readonly html?: string;
  readonly replyTo?: string;
}

export const senderShape = z
  .string()
  .regex(/^[^\r\n]+@[^\r\n]+$/, 'Expected an address, such as "Shop <hello@shop.example>".');

export const mailShape = section({
  /** The sender, such as `'Shop <hello@shop.example>'`. Default: `accounts.mail.from`, or else `no-reply` at the host of accounts' links or of `SMTP_URL`. */
  from: senderShape,
  /** Sends in place of `SMTP_URL`, as through a mail service's API. The mail has `from` if one is set. It throws if the mail was not taken. */
  send: fnOf<(mail: Mail & { readonly from?: string }) => unknown>(),
});

/** The configuration's `mail` key. */
export interface MailOptions extends z.infer<typeof mailShape> {}

const MAX_ADDRESS = 254;
/** One address and nothing more: none of the characters with which a mail header lists or comments on them. */
const ADDRESS = /^[^\s\p{C}@,;:<>()[\]"\\]+@[\p{L}\p{M}\p{N}-]+(\.[\p{L}\p{M}\p{N}-]+)+$/u;
/** Normalising turns these into ASCII, as the Kelvin sign into K. Proof of such a mailbox would pass for proof of another. */
const BECOMES_ASCII = /[\u037E\u1FEF\u212A]/;

export function isAddress(text: string): boolean {
  return text.length <= MAX_ADDRESS && ADDRESS.test(text) && !BECOMES_ASCII.test(text);
}

function checkedAddress(text: string): string {
  if (!isAddress(text.trim())) throw apiError('BAD_USER_INPUT', 'That is not an email address.');
  return text.trim();
}

const MESSAGE = section(
  { to: z.string(), subject: z.string(), text: z.string(), html: z.string(), replyTo: z.string() },
  ['to', 'subject', 'text'],
);

/** A copy that can add no header or recipient. It holds only text, since nodemailer reads an object as a file or a URL. */
export function checkedMail(given: Mail): Mail {
  const fault = firstFault(MESSAGE, given);
  if (fault) throw new TypeError(`mail.send: ${fault}`);
  const { to, subject, text, html, replyTo } = given;
  return {
    to: checkedAddress(to),
    subject: subject.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ').trim(),
    text,
    ...(html !== undefined && { html }),
    ...(replyTo !== undefined && { replyTo: checkedAddress(replyTo) }),
  };
}
