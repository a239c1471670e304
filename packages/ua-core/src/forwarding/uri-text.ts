// A history repeats what others wrote, so URIs are edited as text. formatUri would change their case and escapes.

import { percentDecode, percentEncode } from '../wire/grammar.js';
import { parseUri, schemeOf } from '../wire/uri.js';

/** Stands for a diverting user of whom only a counter tells (RFC 7544 §5). */
export const UNKNOWN_URI = 'sip:unknown@unknown.invalid';
export const ANONYMOUS_URI = 'sip:anonymous@anonymous.invalid';
const PHONE_SUFFIX = '@unknown.invalid;user=phone';

/** Where the host begins. A user part may hold ; and ? (RFC 3261 §25.1). */
function hostAt(uri: string): number {
  const at = uri.indexOf('@');
  // In `sip:pbx?Reason=…@…`, as RFC 4244 peers leave it unescaped, the @ belongs to the header.
  return at < 0 || /\?[\w-]+=/.test(uri.slice(0, at)) ? 0 : at;
}

/** A URI without its `?headers`, and those, unescaped. */
export function splitHeaders(text: string): { uri: string; headers: [string, string][] } {
  const at = text.indexOf('?', hostAt(text));
  if (at < 0) return { uri: text, headers: [] };
  // Some peers join two headers with a second question mark.
  const items = text.slice(at + 1).split(/&|\?(?=(?:reason|privacy)=)/i);
  const headers = items.flatMap((item): [string, string][] => {
    const equals = item.indexOf('=');
    return equals < 1 ? [] : [[percentDecode(item.slice(0, equals)).trim(), percentDecode(item.slice(equals + 1))]];
  });
  return { uri: text.slice(0, at), headers };
}

function splitParams(uri: string): [head: string, ...params: string[]] {
  const at = hostAt(uri);
  const [host, ...params] = uri.slice(at).split(';');
  return [uri.slice(0, at) + host, ...params];
}

function nameOf(param: string): string {
  return param.split('=', 1)[0]!.toLowerCase();
}

/** The unescaped value of a URI parameter. */
export function paramOf(uri: string, name: string): string | undefined {
  const param = splitParams(uri).find((item, index) => index > 0 && nameOf(item) === name);
  return param === undefined ? undefined : percentDecode(param.slice(name.length + 1));
}

export function withoutParams(uri: string, ...names: string[]): string {
  return splitParams(uri)
    .filter((item, index) => index === 0 || !names.includes(nameOf(item)))
    .join(';');
}

/** A URI without the parameters that tell how the request came to it (RFC 4458). */
export function userUri(uri: string): string {
  return withoutParams(uri, 'cause', 'target');
}

/** A `tel:` URI as a SIP URI, which alone can carry a cause or a header (RFC 7544 §5). */
export function toSipUri(uri: string): string {
  return schemeOf(uri) === 'tel' ? `sip:${percentEncode(uri.slice(4), /[#:@[\]]/gu)}${PHONE_SUFFIX}` : uri;
}

/** Undoes {@link toSipUri}. */
export function fromSipUri(uri: string): string {
  if (!uri.startsWith('sip:') || !uri.endsWith(PHONE_SUFFIX)) return uri;
  return `tel:${uri.slice(4, -PHONE_SUFFIX.length).replace(/%(23|3A|40|5B|5D)/gi, percentDecode)}`;
}

/** The same for every way of naming one user, and for one telephone number at any gateway. */
export function partyKey(text: string): string {
  const uri = parseUri(text);
  if (!uri) return text;
  const { user = '', host, scheme, params } = uri;
  const number = percentDecode(user.split(';', 1)[0]!).replace(/[().-]/g, '');
  const isNumber = scheme === 'tel' || params.get('user') === 'phone' || /^\+\d+$/.test(number);
  return isNumber ? number : `${percentDecode(user)}@${host}`;
}

/** The length is bounded because any number of entries can refer to one URI. */
export function isUriText(uri: string): boolean {
  return uri.length <= 2048 && schemeOf(uri) !== undefined && !/[\s<>"\p{Cc}]/u.test(uri);
}
