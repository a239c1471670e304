import { compact, deepFreeze, detach } from '../base/values.js';
import { type Address, parseAddresses } from '../wire/address.js';
import { parseExpires, unbracket } from '../wire/grammar.js';
import type { SipHeaders } from '../wire/headers.js';
import { isSameUri, parseUri } from '../wire/uri.js';

/** What the registrar has granted. */
export interface Binding {
  /** The Contact URI that we registered. */
  readonly contact: string;
  readonly expiresSeconds: number;
  /** RFC 5627, or the `gruu` parameter of its draft. */
  readonly publicGruu?: string;
  readonly temporaryGruu?: string;
  /** The Route values of our requests (RFC 3608). */
  readonly serviceRoute: readonly string[];
  /** The addresses that the network registered along with ours (P-Associated-URI). */
  readonly associatedUris: readonly string[];
}

/** The live bindings that a 2xx lists. Some registrars also list those that they have just removed. */
export function listedContacts(headers: SipHeaders): Address[] {
  return parseAddresses(headers.list('contact')).filter(({ params }) => params.get('expires') !== '0');
}

export function isOfInstance({ params }: Address, instance: string): boolean {
  return params.get('+sip.instance')?.toLowerCase() === `<${instance}>`.toLowerCase();
}

/** Our own among the bindings that a 2xx lists. A proxy may have rewritten its URI, so the instance counts too. */
export function findOwnContact(headers: SipHeaders, contact: string, instance: string): Address | undefined {
  const among = (listed: Address[]): Address | undefined => {
    const isOurs = (address: Address): boolean => isOfInstance(address, instance);
    const sameUri = listed.filter(({ uri }) => isSameUri(uri, contact));
    return sameUri.find(isOurs) ?? sameUri[0] ?? listed.find(isOurs);
  };
  return among(listedContacts(headers)) ?? among(parseAddresses(headers.list('contact')));
}

/** Whether a 2xx leaves open that `contact` is still bound: it lists it, or it shows no sign of knowing our instance. */
export function mayStillHold(headers: SipHeaders, contact: string, instance: string): boolean {
  const own = findOwnContact(headers, contact, instance);
  return own === undefined || isSameUri(own.uri, contact);
}

function readGruu(value: string | undefined): string | undefined {
  const uri = unbracket(value?.trim());
  return uri && parseUri(uri) ? detach(uri) : undefined;
}

/** Reads a 2xx to REGISTER (RFC 3261 §10.2.4). */
export function readBinding(
  headers: SipHeaders,
  asked: { contact: string; instance: string; expiresSeconds: number },
  wallTime: number,
): Binding {
  const own = findOwnContact(headers, asked.contact, asked.instance)?.params;
  const listed = own ? [] : parseAddresses(headers.list('contact'));
  // If ours cannot be told from the rest, the shortest of them is the only safe guess, though not below a minute.
  const guesses = listed.map(({ params }) => Math.max(60, parseExpires(params.get('expires'), wallTime) ?? Infinity));
  const granted = parseExpires(own?.get('expires'), wallTime) ?? parseExpires(headers.get('expires'), wallTime);
  return deepFreeze(
    compact({
      contact: asked.contact,
      expiresSeconds: granted ?? guesses.reduce((a, b) => Math.min(a, b), asked.expiresSeconds),
      publicGruu: readGruu(own?.get('pub-gruu') ?? own?.get('gruu')),
      temporaryGruu: readGruu(own?.get('temp-gruu')),
      serviceRoute: headers.list('service-route').map(detach),
      associatedUris: parseAddresses(headers.list('p-associated-uri')).map(({ uri }) => detach(uri)),
    }),
  );
}
