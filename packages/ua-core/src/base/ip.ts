// Node's tests for IP addresses. Its pattern for IPv6 takes 4 ms to compile, which most programs need never spend.

import { isIPv4, isIPv6 as matchesIPv6 } from 'node:net';

export function isIPv6(text: string): boolean {
  // Every IPv6 address has two colons or more, and a host with a port has one.
  return /:[^:]*:/.test(text) && matchesIPv6(text);
}

/** 4 or 6, or 0 for what is no IP address. */
export function isIP(text: string): 0 | 4 | 6 {
  if (isIPv4(text)) return 4;
  return isIPv6(text) ? 6 : 0;
}
