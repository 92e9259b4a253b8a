import type { Context } from '../../operation/context/context.js';
import { StartupError } from '../../platform/problems.js';
import { aside, callOf } from '../call.js';
import type { Feature } from '../parts.js';
import { outbox } from './outbox.js';
import { requestPasswordReset, resetPassword, type PasswordReset } from './reset.js';
import { dropExpiredTokens, MAIL_TABLES } from './tokens.js';
import { resendVerification, verifyEmail } from './verification.js';

export const mail: Feature = {
  sdl: ({ requireVerifiedEmail }) => [
    'mail',
    requireVerifiedEmail ? 'verification-required' : 'verification',
  ],
  tables: MAIL_TABLES,
  resolvers: (running) => ({
    Mutation: {
      requestPasswordReset: (_: unknown, { email }: { email: string }, context: Context) =>
        requestPasswordReset(running(), callOf(context), email),
      resetPassword: (_: unknown, reset: PasswordReset, context: Context) =>
        resetPassword(running(), callOf(context), reset),
      sendVerificationEmail: (_: unknown, _args: unknown, context: Context) =>
        resendVerification(running(), callOf(context)),
      verifyEmail: (_: unknown, { token }: { token: string }, context: Context) =>
        verifyEmail(running(), callOf(context), token),
    },
  }),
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
  sweep: (accounts) => aside(accounts.database, {}, (call) => dropExpiredTokens(accounts, call)),
};
