import ipaddr from 'ipaddr.js';

/** Every caller whose address is missing or unreadable is this one caller, so that none escapes a limit. */
const UNKNOWN = 'unknown';

/** Longer than any address with a zone and a port. */
const MAX_LENGTH = 100;

/** Some proxies forward `1.2.3.4:5678` or `[::1]:5678`. */
function withoutPortOrZone(text: string): string {
  const [, bracketed, dotted] = /^(?:\[(.+)\]|((?:::ffff:)?\d+(?:\.\d+){3}))(?::\d+)?$/i.exec(text) ?? [];
  return (bracketed ?? dotted ?? text).replace(/%.*/, '');
}

/** The same text for every address of one caller. A subscriber is commonly given a whole IPv6 /56. */
export function addressKey(ip: string | undefined): string {
  if (!ip || ip.length > MAX_LENGTH) return UNKNOWN;
  const host = withoutPortOrZone(ip.trim());
  if (!ipaddr.isValid(host)) return UNKNOWN;
  const address = ipaddr.process(host);
  if (address instanceof ipaddr.IPv4) return address.toString();
  const [a = 0, b = 0, c = 0, d = 0] = address.parts;
  return `${new ipaddr.IPv6([a, b, c, d & 0xff00, 0, 0, 0, 0]).toString()}/56`;
}
