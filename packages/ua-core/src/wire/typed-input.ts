import { domainToASCII } from 'node:url';
import { excerpt, invalid } from '../base/errors.js';
import { detach } from '../base/values.js';
import { isIPv6 } from '../base/ip.js';
import { parseAddress } from './address.js';
import { percentEncode } from './grammar.js';
import { countNumbers, isPhoneNumber } from './typed-numbers.js';
import { formatHost, formatHostPort, formatUri, isKnownScheme, parseUri, schemeOf, type Uri } from './uri.js';

const PLAIN_USER = /^\w{1,64}$/;
const UNSAFE_IN_USER = /[^\w.!~*'()&=+$,;?/%:-]|%(?![\da-f]{2})/giu;

/** Typed text, fit for an error message. */
export function withoutPassword(input: unknown): string {
  return String(input)
    .slice(0, 4096)
    .replace(
      /^((?:[^<]*<)?\s*(?:(?:sips?|pres|im):|[a-z]+:\/\/|(?!(?:sips?|pres|im):|[^<]*<))[^:@]*):.*@/is,
      '$1:***@',
    );
}

function hostPart(text: string): string {
  if (isIPv6(text)) return `[${text}]`;
  return text.replace(/^[^:;?[]+/, (host) => (/[^ -~]/.test(host) ? domainToASCII(host) : host));
}

/** Joins the groups of a telephone number. A plain `555-0100` may be a user's exact name, so it stays. */
function userPart(text: string): string {
  if (isPhoneNumber(text) && /^\+|\s/.test(text)) return text.replace(/[\s().-]/g, '');
  return /\s/.test(text) ? text : percentEncode(text, UNSAFE_IN_USER);
}

/**
 * Reads an address as people type it: `1001`, `1001@pbx`, `Name <sip:…>`, `+1 555 0100`, `SIP:…`.
 * `home` supplies the scheme and host of a bare user. Throws INVALID_ARGUMENT, naming `what`.
 */
export function readTypedAddress(input: string, what: string, home?: Uri): { uri: Uri; displayName?: string } {
  const refuse = (why: string): never => {
    throw invalid(`The ${what} ${excerpt(withoutPassword(input))} ${why}. Write it like sip:alice@example.com.`);
  };
  if (typeof input !== 'string') return refuse('is not a string');
  let text = input.replace(/\p{Cf}/gu, '').trim();
  if (text === '') refuse('is empty');
  if (text.length > 2048) refuse('is longer than 2,048 characters');
  if (/\p{Cc}/u.test(text)) refuse('holds a line end or another control code');

  let displayName: string | undefined;
  if (/[<>]/.test(text)) {
    const open = text.lastIndexOf('<');
    if (open < 0 || text.indexOf('>', open) !== text.length - 1) refuse('has unbalanced angle brackets');
    if (/<[^<>]*[\d@][^<>]*>/.test(text.slice(0, open).replace(/"(?:[^"\\]|\\.)*"/g, '')))
      refuse('holds more than one address');
    displayName = parseAddress(`${text.slice(0, open)}<sip:x>`)?.displayName;
    text = text.slice(open + 1, -1).trim();
  }

  const given = schemeOf(text);
  if (given && !isKnownScheme(given)) {
    refuse(text.includes('@') ? 'has an unknown scheme, or holds a password' : `has the unknown scheme ${given}:`);
  }
  const rest = given ? text.slice(given.length + 1).trimStart() : text;
  const scheme = given ?? (home?.scheme === 'sips' ? 'sips' : 'sip');
  const at = rest.indexOf('@');
  if (scheme !== 'tel' && countNumbers(at < 0 ? rest : rest.slice(0, at)) === 'several') {
    const advice = 'Give each by itself, or write a telephone number without spaces.';
    throw invalid(`The ${what} ${excerpt(withoutPassword(input))} looks like several numbers. ${advice}`);
  }

  if (scheme === 'tel') text = `tel:${rest.replace(/\s/g, '')}`;
  else if (at >= 0) text = `${scheme}:${userPart(rest.slice(0, at).trim())}@${hostPart(rest.slice(at + 1).trim())}`;
  else if (given && !(isPhoneNumber(rest) && !rest.includes('.'))) text = `${scheme}:${hostPart(rest)}`;
  else if (home) text = `${scheme}:${userPart(rest)}@${formatHost(home.host)}${home.port ? `:${home.port}` : ''}`;
  else refuse('has no domain');

  const uri = parseUri(text) ?? refuse(/\s/.test(text) ? 'holds a space' : 'is not a valid address');
  if (uri.password !== undefined) refuse('holds a password, which does not belong in an address');
  return displayName ? { uri, displayName } : { uri };
}

/** A typed address as a Request-URI, which carries no headers (RFC 3261 §19.1.1). */
export function readTarget(input: string, home?: Uri): string {
  // Most targets are an extension or a user's name, which need none of the care below.
  if (home && typeof input === 'string' && PLAIN_USER.test(input)) {
    const scheme = home.scheme === 'sips' ? 'sips' : 'sip';
    return detach(`${scheme}:${input}@${formatHostPort(home.host, home.port || undefined)}`);
  }
  const { uri } = readTypedAddress(input, 'target', home);
  if (uri.headers.length > 0) throw invalid(`The target ${excerpt(input)} has ?headers. Use the headers option.`);
  return detach(formatUri(uri));
}
