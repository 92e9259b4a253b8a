import type { IncomingMessage } from 'node:http';
import { isRange, plainAddress, Ranges } from '../../platform/address.js';

/** Whether to believe what this peer says of the one before it. `hop` is 0 for the socket's own peer. */
export type TrustProxy = (address: string | undefined, hop: number) => boolean;

export const TRUST_PROXY_FORM =
  'the number of proxies in front of the server, or their addresses and CIDR ranges, separated by commas';

/** Undefined if the text is neither a count nor a list of ranges. */
export function parseTrustProxy(text: string): TrustProxy | undefined {
  if (/^\d{1,2}$/.test(text)) return (_address, hop) => hop < Number(text);
  const listed = text.split(/[\s,]+/).filter(Boolean);
  if (listed.length === 0 || !listed.every(isRange)) return undefined;
  const ranges = new Ranges(listed);
  return (address) => ranges.has(address);
}

/** The nearest address that is not a trusted proxy's. Whatever stands further left, the caller may have written. */
export function callerAddress({ socket, headers }: IncomingMessage, trusts?: TrustProxy): string | undefined {
  let address = socket.remoteAddress;
  const forwarded = trusts ? String(headers['x-forwarded-for'] ?? '').split(',') : [];
  for (let hop = 0; forwarded.at(-1)?.trim() && trusts?.(address, hop); hop++) address = forwarded.pop();
  return plainAddress(address);
}
