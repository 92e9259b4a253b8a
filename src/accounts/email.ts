import { domainToASCII, domainToUnicode } from 'node:url';
import { apiError } from '../platform/errors.js';
import { isAddress } from './host.js';

/** Added while a domain is converted, since Node reads one that ends in a number as an IP address. */
const LAST_LABEL = '.a';

/** Trimmed, in lower case and in NFC. The domain keeps the spelling that it was given in. */
export function normalEmail(email: string): string {
  return email.trim().toLowerCase().normalize('NFC');
}

export function checkedEmail(email: string, argument = 'email'): string {
  const normal = normalEmail(email);
  if (!isAddress(normal)) throw apiError('BAD_USER_INPUT', 'That is not an email address.', { argument });
  return normal;
}

/** Whether an address that someone else has verified, in this very spelling, can stand for an account's. */
export function isVerifiable(email: string): boolean {
  return isAddress(email.trim()) && isAddress(normalEmail(email));
}

/** The address with its domain in Unicode and then in Punycode, by IDNA. A form that is no valid address is left out. */
function idnaForms(normal: string): string[] {
  if (!isAddress(normal)) return [];
  const [local, domain] = normal.split('@');
  const ascii = domainToASCII(domain + LAST_LABEL);
  const unicode = domainToUnicode(ascii);
  // Malformed Punycode can decode to some other domain's name.
  return (domainToASCII(unicode) === ascii ? [unicode, ascii] : [ascii])
    .map((form) => `${local}@${form.slice(0, -LAST_LABEL.length)}`)
    .filter((form) => isAddress(form) && form === normalEmail(form));
}

/** The one form that all spellings of an address share, in which a new account stores it. */
export function canonicalEmail(email: string): string {
  const normal = normalEmail(email);
  return idnaForms(normal)[0] ?? normal;
}

/**
 * The forms in which an address may be stored, the given one first. Version 0.1 stored a domain as it was typed, so
 * an account from then may have any of them, and two may differ in nothing else. Text that is no address has none.
 */
export function spellingsOf(email: string): string[] {
  const normal = normalEmail(email);
  return isAddress(normal) ? [...new Set([normal, ...idnaForms(normal)])] : [];
}
