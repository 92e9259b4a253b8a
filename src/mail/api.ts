import type { Session } from '../data/session.js';
import { mailNotConfigured, type Mailer } from './mailer.js';
import { checkedMail, type Mail } from './message.js';

/** `context.mail`, and a job's `mail` */
export interface MailApi {
  /**
   * In a mutation, the mail goes out after the commit, and a failure is logged. In a job, it goes out when the
   * handler has returned, and a failure fails the attempt.
   */
  readonly send: (mail: Mail) => Promise<void>;
}

export function mailAfterCommit(mailer: Mailer, session: Pick<Session, 'afterCommit'>): MailApi {
  return {
    async send(given) {
      const mail = checkedMail(given);
      mailer.assertReady();
      await session.afterCommit(() => mailer.queue(mail));
    },
  };
}

/** A job's mail, which waits for `release`. That is the last step before the commit, so that a failure can be retried. */
export function heldMail(
  mailer: Mailer,
  session: Session,
): { api: MailApi; release: (signal: AbortSignal) => Promise<void> } {
  const held: { mail: Mail; transaction: ReturnType<Session['transactionOf']> }[] = [];
  let isReleased = false;
  function hold(given: Mail): void {
    const mail = checkedMail(given);
    if (!mailer.isSetUp()) throw mailNotConfigured();
    const transaction = session.transactionOf(session.em);
    if (isReleased || !transaction) throw new Error('mail.send was called after its job had ended.');
    held.push({ mail, transaction });
  }
  return {
    api: { send: (mail) => new Promise((resolve) => resolve(hold(mail))) },
    async release(signal) {
      isReleased = true;
      for (const { mail, transaction } of held) {
        signal.throwIfAborted();
        // A handler may have caught a failed statement. Its transaction then cannot commit.
        if (transaction?.isRolledBack === false && !transaction.hasFailed) await mailer.send(mail);
      }
    },
  };
}
