import { startupError } from '../platform/problems.js';
import type { Mail } from './message.js';

const DEADLINES = {
  dnsTimeout: 10_000,
  connectionTimeout: 10_000,
  greetingTimeout: 10_000,
  socketTimeout: 20_000,
};
const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/;

/** The URL is read here because nodemailer takes any option from its query, even one that logs each message. */
function connectionOf(text: string) {
  try {
    const { protocol, hostname, port, username, password, search } = new URL(text);
    if (
      !/^smtps?:$/.test(protocol) ||
      !hostname ||
      !['', '?requireTLS=true', '?requireTLS=false'].includes(search)
    )
      return undefined;
    const host = hostname.replace(/^\[|\]$/g, '');
    const secure = protocol === 'smtps:';
    const auth = username
      ? { user: decodeURIComponent(username), pass: decodeURIComponent(password) }
      : undefined;
    const requireTLS = search ? search.endsWith('true') : !LOOPBACK.test(host);
    // Where TLS is optional, it is used if offered. Its certificate goes unchecked: a relay seldom has one that
    // verifies, and whoever could swap it could as well remove the offer. A refused upgrade never exposes a password.
    const optionalTls = { tls: { rejectUnauthorized: false }, opportunisticTLS: !auth };
    return {
      host,
      port: Number(port) || (secure ? 465 : 587),
      secure,
      auth,
      requireTLS,
      ...(!secure && !requireTLS && optionalTls),
    };
  } catch {
    return undefined;
  }
}

export interface SmtpSender {
  readonly host: string;
  send(mail: Mail, from: string | { name: string; address: string }): Promise<void>;
}

export function smtpSender(url: string): SmtpSender {
  const connection = connectionOf(url);
  if (!connection) {
    throw startupError(
      'SMTP_URL must look like smtp://user:password@host:587 or smtps://user:password@host:465, with the user and password percent-encoded. Its one parameter is requireTLS.',
    );
  }
  return {
    host: connection.host,
    async send({ to, subject, text, html, replyTo }, from) {
      const { createTransport } = await import('nodemailer');
      await createTransport({ ...connection, ...DEADLINES }).sendMail({
        from,
        to: { name: '', address: to },
        replyTo: replyTo && { name: '', address: replyTo },
        subject,
        text,
        html,
        headers: { 'Auto-Submitted': 'auto-generated' },
      });
    },
  };
}
