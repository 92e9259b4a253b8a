import { z } from 'zod';
import { section } from '../platform/shape.js';
import { adminFields, type AdminOptions } from './admin/options.js';
import { keyFields, type KeyOptions } from './keys/options.js';
import { mailFields, type MailOptions } from './mail/options.js';
import { passwordFields, type PasswordOptions } from './passwords/options.js';
import { sessionFields, type SessionOptions } from './sessions/options.js';
import { webFields, type WebOptions } from './web/options.js';

/** The configuration's `accounts` key. */
export interface AccountOptions
  extends SessionOptions, PasswordOptions, MailOptions, KeyOptions, WebOptions, AdminOptions {
  /** The application's name, in mail and in authenticator apps. Default `'Gatewright'`. */
  readonly name?: string;
  /** The role that manages accounts. Default `'ADMIN'`. */
  readonly adminRole?: string;
  /** The roles of a new account. Default `['USER']`, or none if the project has no such role. */
  readonly defaultRoles?: readonly string[];
}

export const accountsShape = section({
  name: z.string().min(1),
  adminRole: z.string().regex(/^\w+$/, 'Expected the name of a role.'),
  defaultRoles: z.array(z.string()),
  ...sessionFields,
  ...passwordFields,
  ...mailFields,
  ...keyFields,
  ...webFields,
  ...adminFields,
});

export function adminRoleOf({ adminRole = 'ADMIN' }: AccountOptions): string {
  return adminRole;
}

export function appNameOf({ name = 'Gatewright' }: AccountOptions): string {
  return name;
}
