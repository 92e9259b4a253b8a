import { StartupError } from '../../platform/problems.js';
import { ownTransaction, type Feature } from '../core.js';
import { outbox } from './outbox.js';
import { requestPasswordReset, resetPassword } from './reset.js';
import { dropExpiredTokens, MAIL_TABLES } from './tokens.js';
import { resendVerification, verifyEmail } from './verification.js';

export const mail: Feature = {
  sdl: ({ requireVerifiedEmail }) => [
    'mail',
    requireVerifiedEmail ? 'verification-required' : 'verification',
  ],
  tables: MAIL_TABLES,
  resolvers: {
    Mutation: {
      requestPasswordReset: (accounts, actor, { email }: { email: string }) =>
        requestPasswordReset(accounts, actor, email),
      resetPassword,
      sendVerificationEmail: resendVerification,
      verifyEmail: (accounts, actor, { token }: { token: string }) => verifyEmail(accounts, actor, token),
    },
  },
  start(accounts) {
    if (accounts.use(outbox).canSend) return;
    if (accounts.options.requireVerifiedEmail) {
      const message =
        'accounts.requireVerifiedEmail: No mail can be sent, so nobody could verify an address. Set SMTP_URL or accounts.mail.send.';
      throw new StartupError([{ message, configPath: ['accounts', 'requireVerifiedEmail'] }]);
    }
    accounts.log.warn(
      'No mail can be sent, so nobody can reset a password or verify an address. Set SMTP_URL or accounts.mail.send.',
    );
  },
  sweep: (accounts) => ownTransaction(accounts, {}, (actor) => dropExpiredTokens(accounts, actor)),
};
