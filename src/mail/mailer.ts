import { apiError, messageOf } from '../platform/errors.js';
import type { Log } from '../platform/log.js';
import type { Mail, MailOptions } from './message.js';
import { smtpSender, type SmtpSender } from './smtp.js';

const SEND_MS = 60_000;
const CLOSE_MS = 5000;
/** How many queued mails are sent at once, and how many may wait before more are refused. */
const LANES = 8;
const MAX_QUEUED = 1000;

interface MailerParts extends MailOptions {
  /** The name beside the default sender's address. */
  readonly appName: string | undefined;
  /** The default sender's domain, in place of the SMTP host. */
  readonly domain: string | undefined;
  readonly smtpUrl: string | undefined;
  readonly dev: boolean;
  readonly log: Log;
}

/** Its timer does not keep a process alive whose server has closed. */
function within(milliseconds: number, work: unknown): Promise<unknown> {
  let timer: NodeJS.Timeout;
  const late = new Promise((_, reject) => {
    timer = setTimeout(
      () => reject(new Error(`No answer came in ${milliseconds / 1000}s.`)),
      milliseconds,
    ).unref();
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

export function mailNotConfigured(): Error {
  return apiError('SERVICE_UNAVAILABLE', 'This server is not set up to send mail.', {
    reason: 'MAIL_NOT_CONFIGURED',
  });
}

/** Waits for `send` for a minute at most. A mail service's error may quote the message, so this one has none of its long words. */
export async function sendWith<M extends Mail>(send: (mail: M) => unknown, mail: M): Promise<void> {
  let cause: string;
  try {
    return void (await within(SEND_MS, send(mail)));
  } catch (error) {
    cause = messageOf(error);
  }
  const body = `${mail.text} ${mail.html ?? ''}`;
  // The longest first, as one may be part of another.
  const words = [...new Set(body.match(/[\w-]{16,}/g))].sort((a, b) => b.length - a.length);
  throw new Error(words.reduce((text, word) => text.replaceAll(word, '[token]'), cause));
}

/** The one way out for mail: by `mail.send`, or else `SMTP_URL`, or else in development to the log. */
export class Mailer {
  readonly #pending = new Set<Promise<void>>();
  readonly #lanes: Promise<void>[] = [];
  #queued = 0;
  #smtp: SmtpSender | undefined;

  constructor(private readonly parts: MailerParts) {}

  /** Throws a StartupError for a faulty `SMTP_URL`. A project that sends no mail by it may have any. */
  isSetUp(): boolean {
    const { send, smtpUrl, dev } = this.parts;
    if (!send && smtpUrl) this.#smtp ??= smtpSender(smtpUrl);
    return Boolean(send ?? this.#smtp ?? dev);
  }

  /** Throws unless a mail can be queued. */
  assertReady(): void {
    if (!this.isSetUp()) throw mailNotConfigured();
    if (this.#queued >= MAX_QUEUED)
      throw apiError('SERVICE_UNAVAILABLE', 'Too much mail is waiting to be sent. Try again later.');
  }

  /** Sends now. With no sender named anywhere, it is `no-reply` at `domain`, or else at the SMTP host. */
  send(mail: Mail, sender: { from?: string | undefined; domain?: string | undefined } = {}): Promise<void> {
    const { send, from, domain, appName: name = '', log } = this.parts;
    if (!this.isSetUp()) return Promise.reject(mailNotConfigured());
    const named = sender.from ?? from;
    if (send) return sendWith(send, { ...mail, ...(named !== undefined && { from: named }) });
    const smtp = this.#smtp;
    if (smtp) {
      const author = named ?? { name, address: `no-reply@${sender.domain || domain || smtp.host}` };
      return sendWith((each) => smtp.send(each, author), mail);
    }
    log.info(`Mail to ${mail.to}, not sent as SMTP_URL is not set: ${mail.subject}\n\n${mail.text}`);
    return Promise.resolve();
  }

  /** Sends in its turn, behind the response. A failure is logged. */
  queue(mail: Mail): void {
    const turn = this.#lanes.length < LANES ? Promise.resolve() : this.#lanes.shift()!;
    const delivery = turn
      .then(() => this.send(mail))
      .catch((error: unknown) => this.parts.log.error({ cause: messageOf(error) }, 'A mail was not sent.'))
      .finally(() => this.#queued--);
    this.#queued++;
    this.#lanes.push(delivery);
    this.finishBeforeClosing(delivery);
  }

  /** `delivery` must not reject. */
  finishBeforeClosing(delivery: Promise<void>): void {
    this.#pending.add(delivery);
    void delivery.then(() => this.#pending.delete(delivery));
  }

  async close(): Promise<void> {
    await within(CLOSE_MS, Promise.all(this.#pending)).catch(() =>
      this.parts.log.warn({ count: this.#pending.size }, 'The server is stopping with mail unsent.'),
    );
  }
}
