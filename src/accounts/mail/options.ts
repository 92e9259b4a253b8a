import { z } from 'zod';
import { fn, section } from '../../platform/shape.js';

/** One message to an account's address. */
export interface AccountMail {
  readonly kind: 'verification' | 'reset';
  readonly to: string;
  readonly subject: string;
  /** Plain text, which holds the link, or else the token. */
  readonly text: string;
  readonly token: string;
  /** `verifyUrl` or `resetUrl` with the token in it, if that option is set. */
  readonly url: string | undefined;
}

export interface MailOptions {
  /**
   * Until an account's address is verified, its sessions can only verify it, ask for the mail again, refresh and sign
   * out, and its other credentials do not count. `serve` does not start with it unless mail is set up. Default `false`.
   */
  readonly requireVerifiedEmail?: boolean;
  readonly mail?: {
    /** The sender, such as `'Shop <hello@shop.example>'`. Default: `no-reply` at the host of the link, or else of `SMTP_URL`. */
    readonly from?: string;
    /** Your page that calls `verifyEmail`, with `{token}` where the token goes. Without it, the mail shows the token. */
    readonly verifyUrl?: string;
    /** The same for `resetPassword`. */
    readonly resetUrl?: string;
    /** Sends in place of `SMTP_URL`, after the commit. A failure is logged, and the caller does not see it. */
    readonly send?: (mail: AccountMail) => unknown;
  };
}

const link = z.custom(
  (value) => typeof value === 'string' && /^\S*\{token\}\S*$/.test(value) && URL.canParse(value),
  'Expected a URL with {token} in it, such as "https://example.com/reset#{token}".',
);

export const mailFields = {
  requireVerifiedEmail: z.boolean(),
  mail: section({
    from: z
      .string()
      .regex(/^[^\r\n]+@[^\r\n]+$/, 'Expected an address, such as "Shop <hello@shop.example>".'),
    verifyUrl: link,
    resetUrl: link,
    send: fn,
  }),
};
