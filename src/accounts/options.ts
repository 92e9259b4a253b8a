import { z } from 'zod';
import { parseDuration } from '../platform/duration.js';
import { duration, either, fnOf, isObject, section, strings } from '../platform/shape.js';
import type { Account } from './account.js';
import { senderShape, type Services } from './host.js';
import { readersShape } from './readers.js';
import { providerKeys } from './providers/options.js';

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

/** The second argument of `accounts.onCreate`. `Input` is the generated type of `accounts.signUp.input`. */
export interface OnCreateContext<Input = Record<string, unknown>> extends Services {
  /** What is making the account. `resolver` is `context.accounts.create`, and `command` is `gatewright account create`. */
  readonly via: 'signUp' | 'provider' | 'resolver' | 'command';
  /** The `input` argument of `signUp`. Undefined without `accounts.signUp.input`, and for any other `via`. */
  readonly input: Input | undefined;
}

type OnCreateMethod = { method(account: Account, context: OnCreateContext): unknown }['method'];
/** A method's type lets a project's function give `input` a narrower type. Only an interface keeps that in the `.d.ts`. */
export interface OnCreate extends OnCreateMethod {}

const link = z.custom<string>(
  (value) => typeof value === 'string' && /^\S*\{token\}\S*$/.test(value) && URL.canParse(value),
  'Expected a URL with {token} in it, such as "https://example.com/reset#{token}".',
);

export const accountsShape = section({
  /** The application's name, in mail and in authenticator apps. Default `'Gatewright'`. */
  name: z.string().min(1),
  /** The role that manages accounts. Default `'ADMIN'`. */
  adminRole: z.string().regex(/^\w+$/, 'Expected the name of a role.'),
  /** The roles of a new account. Default `['USER']`, or none if the project has no such role. */
  defaultRoles: strings,
  /** `false` closes `signUp`, and `{ input }` adds your own fields to it. Default `true`. */
  signUp: either(
    isObject,
    section(
      {
        /** The name of an input type in your schema. `signUp` gains the argument `input`, and `onCreate` gets its value. */
        input: z
          .string()
          .regex(/^[A-Za-z_]\w*$/, 'Expected the name of an input type, such as "SignUpInput".'),
      },
      ['input'],
    ),
    z.boolean('Expected true, false or { input }.'),
  ),
  /** Runs in the transaction that makes an account, with no row rules. If it throws, there is no account. An import does not run it. */
  onCreate: fnOf<OnCreate>(),
  /** Who may read `Account.email`, beside its owner and admins. It takes arguments of `@auth`, such as `{ policy: 'isColleague' }`. */
  readers: readersShape,
  /** Adds `changeEmail`. `serve` does not start with it unless `SMTP_URL` or the project's `mail.send` is set. Default `false`. */
  changeEmail: z.boolean(),
  /** Adds `deleteOwnAccount`. Default `false`. */
  deleteOwnAccount: z.boolean(),
  sessions: section({
    /** How long an access token lasts. Default `'15m'`. */
    accessTtl: duration,
    /** A session ends if it is not refreshed for this long. Default `'30d'`. */
    idleTtl: duration,
    /** A session ends this long after sign-in, however much it is used. Default `'90d'`. */
    maxTtl: duration,
  }),
  passwords: section({
    /** The fewest characters in a new password, from 8 to 64. Default 8. */
    minLength: z.int().min(8).max(64),
  }),
  /**
   * Until an account's address is verified, its sessions can only verify it, ask for the mail again, refresh and sign
   * out, and its other credentials do not count. `serve` does not start with it unless mail is set up. Default `false`.
   */
  requireVerifiedEmail: z.boolean(),
  mail: section({
    /** The sender, such as `'Shop <hello@shop.example>'`. Default: the project's `mail.from`, or `no-reply` at the host of the link, or else of `SMTP_URL`. */
    from: senderShape,
    /** Your page that calls `verifyEmail`, with `{token}` where the token goes. Without it, the mail shows the token. */
    verifyUrl: link,
    /** The same for `resetPassword`. */
    resetUrl: link,
    /** Sends in place of `SMTP_URL`, after the commit. A failure is logged, and the caller does not see it. */
    send: fnOf<(mail: AccountMail) => unknown>(),
  }),
  /** How many API keys an account may have, up to 1000. With 0, none can be made. Default 25. */
  maxApiKeys: z.number().int().min(0).max(1000),
  /** Lets `createApiKey(tenant:)` make a key for one tenant. Default `false`, with which no such key works. */
  tenantKeys: either(
    (value) => typeof value === 'boolean',
    z.boolean(),
    section({
      /** Root fields that such a key may call though neither their rule nor their result's names `tenant`. */
      fields: strings,
    }),
  ),
  /** Keeps a browser's tokens in HttpOnly cookies. Default false; `true` means `{ sameSite: 'lax' }`. */
  cookies: either(
    (value) => typeof value === 'boolean',
    z.boolean(),
    section({ sameSite: z.enum(['strict', 'lax', 'none']) }),
  ),
  ...providerKeys,
  /** How long the audit log keeps an event. Default `'90d'`. */
  auditRetention: duration,
});

/** The configuration's `accounts` key. */
export interface AccountOptions extends z.infer<typeof accountsShape> {}

export function adminRoleOf({ adminRole = 'ADMIN' }: AccountOptions): string {
  return adminRole;
}

export function appNameOf({ name = 'Gatewright' }: AccountOptions): string {
  return name;
}

const LIFETIMES = { accessTtl: '15m', idleTtl: '30d', maxTtl: '90d' };

/** In milliseconds. */
export function lifetimeOf({ sessions }: AccountOptions, name: keyof typeof LIFETIMES): number {
  return parseDuration(sessions?.[name] ?? LIFETIMES[name]) ?? 0;
}
