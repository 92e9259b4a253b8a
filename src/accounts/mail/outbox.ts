import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../platform/errors.js';
import type { Accounts } from '../core.js';
import { canonicalEmail } from '../email.js';
import { addressKey, mailNotConfigured, sendWith, type Actor } from '../host.js';
import { appNameOf, type AccountMail, type AccountOptions } from '../options.js';
import { allowance, attempts, MINUTE, rateLimited } from '../passwords/guesses.js';
import { LIFE_IN_HOURS, type TokenKind } from './tokens.js';

const byAddress = allowance('mail.address', { max: 20, windowMs: 60 * MINUTE });
/** The window is shorter than a token's life, so an owner who is refused has a good token in their inbox. */
const byRecipient = allowance('mail.recipient', { max: 3, windowMs: 30 * MINUTE });

/** Counts a request for mail, whether or not the recipient has an account. */
export async function chargeMail(
  accounts: Accounts,
  actor: Actor,
  kind: TokenKind,
  email: string,
  askedBy?: string,
): Promise<void> {
  const charges = [
    byAddress(addressKey(actor.request?.ip)),
    byRecipient(kind, canonicalEmail(email)),
    // An account that is mailed a notice is counted by its id, since anyone can use up an address's allowance.
    ...(askedBy ? [byRecipient(kind, askedBy)] : []),
  ];
  const { waitMs } = await accounts.use(attempts).take(charges);
  if (waitMs > 0) throw rateLimited('Too many requests for mail', waitMs);
}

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

type Draft = () => Promise<AccountMail | undefined> | AccountMail;

const MAX_PENDING = 200;

/** Sends mail behind the response, so that neither its time nor its failure reaches the caller. */
class Outbox {
  readonly canSend: boolean;
  #pending = 0;

  constructor(private readonly accounts: Accounts) {
    this.canSend = accounts.options.mail?.send !== undefined || accounts.mailer.isSetUp();
  }

  assertCanSend(): void {
    if (!this.canSend) throw mailNotConfigured();
  }

  /** Once the actor's transaction has committed, runs `draft` and sends what it gives. */
  post(actor: Actor, draft: Draft): Promise<void> {
    const { mailer, log } = this.accounts;
    return actor.data.afterCommit(() => {
      if (this.#pending >= MAX_PENDING) return log.error('A mail was not sent: too many are waiting.');
      this.#pending++;
      mailer.finishBeforeClosing(this.#deliver(draft).finally(() => this.#pending--));
    });
  }

  #send(mail: AccountMail): Promise<void> {
    const { options, mailer } = this.accounts;
    if (options.mail?.send) return sendWith(options.mail.send, mail);
    const { to, subject, text, url } = mail;
    return mailer.send(
      { to, subject, text },
      { from: options.mail?.from, domain: url && new URL(url).hostname },
    );
  }

  async #deliver(draft: Draft): Promise<void> {
    let mail: AccountMail | undefined;
    try {
      // SQLite works on this thread. The pause lets the response leave first, and blurs which later one is delayed.
      await sleep(randomInt(10, 60));
      mail = await draft();
      if (mail) await this.#send(mail);
    } catch (error) {
      // `sendWith` hides whole words of the text, and in a link the token may be only part of one.
      const cause = mail ? messageOf(error).replaceAll(mail.token, '[token]') : messageOf(error);
      this.accounts.log.error({ kind: mail?.kind, cause }, 'A mail was not sent.');
    }
  }
}

export const outbox = (accounts: Accounts): Outbox => new Outbox(accounts);
