import { BlockList } from 'node:net';
import { excerpt, invalid } from '../base/errors.js';
import { isIP, isIPv6 } from '../base/ip.js';

export type AddressScope = 'loopback' | 'private' | 'public';

export function scopeOf(address: string): AddressScope {
  if (/^(127\.|0\.|::1?$|::ffff:)/i.test(address)) return 'loopback';
  const reserved =
    /^(10\.|192\.168\.|172\.(1[6-9]|2\d|3[01])\.|169\.254\.|100\.(6[4-9]|[7-9]\d|1[01]\d|12[0-7])\.|f[cde][\da-f]{2}:)/i;
  return reserved.test(address) ? 'private' : 'public';
}

/** `host`, unless it stands for every local address. */
export function specificHost(host: string | undefined): string | undefined {
  return host === '0.0.0.0' || host === '::' ? undefined : host;
}

/** Turns IP addresses and CIDR ranges into a test. Throws INVALID_ARGUMENT, naming `option`. */
export function addressMatcher(option: string, entries: readonly string[]): (address: string) => boolean {
  if (!Array.isArray(entries)) throw invalid(`${option} must be an array of IP addresses or CIDR ranges.`);
  const list = new BlockList();
  for (const entry of entries) {
    const [address = '', bits, ...rest] = String(entry).trim().split('/');
    const width = isIPv6(address) ? 128 : 32;
    if (!isIP(address) || rest.length > 0 || (bits !== undefined && !(/^\d+$/.test(bits) && Number(bits) <= width))) {
      throw invalid(`${option} holds ${excerpt(entry)}, which is neither an IP address nor a CIDR range.`);
    }
    list.addSubnet(address, Number(bits ?? width), width === 128 ? 'ipv6' : 'ipv4');
  }
  return (address) => list.check(address, isIPv6(address) ? 'ipv6' : 'ipv4');
}
