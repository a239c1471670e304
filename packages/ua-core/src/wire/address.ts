import { excerpt, invalid } from '../base/errors.js';
import { formatParams, type Params, quote, readParams, skipQuoted, splitOutside, unquote } from './grammar.js';
import { schemeOf } from './uri.js';

/** A value of From, To, Contact, Route and their like (RFC 3261 §20.10). */
export interface Address {
  displayName?: string;
  uri: string;
  params: Params;
}

/** Reads one address. Returns undefined if it is malformed. */
export function parseAddress(value: string): Address | undefined {
  const text = value.trim();
  const nameEnd = text.startsWith('"') ? skipQuoted(text, 0) : 0;
  if (nameEnd < 0) return undefined;
  let open = text.indexOf('<', nameEnd);
  const semicolon = text.indexOf(';', nameEnd);
  // In `sip:a@b;+sip.instance="<urn:…>"` the bracket belongs to a parameter.
  if (nameEnd === 0 && semicolon >= 0 && semicolon < open && text.lastIndexOf('"', open) > semicolon) open = -1;

  const end = open >= 0 ? text.indexOf('>', open) : semicolon >= 0 ? semicolon : text.length;
  if (end < 0 || (open < 0 && nameEnd > 0)) return undefined;
  const uri = text.slice(open + 1, end).trim();
  const items = splitOutside(text.slice(open >= 0 ? end + 1 : end), ';');
  if (items[0] !== '' || !schemeOf(uri) || /[\s<>]/.test(uri)) return undefined;

  const address: Address = { uri, params: readParams(items, 1) };
  const name = open > 0 ? unquote(text.slice(0, nameEnd || open).trim()) : '';
  if (name) address.displayName = name;
  return address;
}

/** Reads the addresses among `values`, leaving out malformed ones. */
export function parseAddresses(values: readonly string[]): Address[] {
  return values.flatMap((value) => parseAddress(value) ?? []);
}

export function formatAddress(address: {
  displayName?: string;
  uri: string;
  params?: Iterable<readonly [string, string]>;
}): string {
  if (/[\s<>]/.test(address.uri)) throw invalid(`${excerpt(address.uri)} is not a URI.`);
  const name = address.displayName ? `${quote(address.displayName)} ` : '';
  return `${name}<${address.uri}>${formatParams(address.params ?? [])}`;
}

/** The form that nearly every From and To has: no quoting, and the tag as the only parameter. */
const PLAIN_TAGGED = /^[^"<]*<[a-z]+:[^\s<>]+>;tag=([^\s;",]+)$/;

/** The tag of a From or To value: empty if it has none, undefined if the value is malformed. */
export function tagOf(value: string): string | undefined {
  const plain = PLAIN_TAGGED.exec(value);
  if (plain) return plain[1];
  const address = parseAddress(value);
  return address && (address.params.get('tag') ?? '');
}
