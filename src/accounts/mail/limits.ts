import { addressKey } from '../../platform/address.js';
import type { Call } from '../call.js';
import { canonicalEmail } from '../email.js';
import type { Accounts } from '../parts.js';
import { allowance, MINUTE, rateLimited, tally } from '../passwords/tally.js';
import type { AccountMail } from './options.js';

const byAddress = allowance('mail.address', { max: 20, windowMs: 60 * MINUTE });
/** The window is shorter than a token's life, so an owner who is refused has a good token in their inbox. */
const byRecipient = allowance('mail.recipient', { max: 3, windowMs: 30 * MINUTE });

/** Counts a request for mail, whether or not the recipient has an account. */
export async function chargeMail(
  accounts: Accounts,
  call: Call,
  kind: AccountMail['kind'],
  email: string,
): Promise<void> {
  const charges = [byAddress(addressKey(call.request?.ip)), byRecipient(kind, canonicalEmail(email))];
  const { waitMs } = await accounts.use(tally).take(charges);
  if (waitMs > 0) throw rateLimited('Too many requests for mail', waitMs);
}
