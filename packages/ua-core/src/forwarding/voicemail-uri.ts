import { percentEncode } from '../wire/grammar.js';
import { formatHost, parseUri, schemeOf } from '../wire/uri.js';
import { causeOf, type Diversion, reasonOf } from './diversion.js';
import { isUriText, paramOf, toSipUri, userUri } from './uri-text.js';

/** The `target` of a Voicemail URI (RFC 4458 §2.1), as a URI. It may be written without a scheme, or as a bare mailbox. */
export function mailboxOf(uri: string): string | undefined {
  const target = paramOf(uri, 'target');
  if (!target) return undefined;
  const host = target.includes('@') ? '' : `@${formatHost(parseUri(uri)?.host || 'unknown.invalid')}`;
  // The RFC's examples leave the target's own user=phone unescaped, so it reads as the outer URI's.
  const phone = /^sips?:\+[^;]*$/.test(target) && paramOf(uri, 'user') === 'phone' ? ';user=phone' : '';
  const mailbox = schemeOf(target) ? target + phone : `sip:${target}${host}`;
  return isUriText(mailbox) ? mailbox : undefined;
}

export function readVoicemailUri(uri: string): Diversion | undefined {
  const mailbox = mailboxOf(uri);
  return mailbox ? { uri: mailbox, reason: reasonOf(paramOf(uri, 'cause')) ?? 'unknown', count: 1 } : undefined;
}

export function formatVoicemailUri(service: string, { uri, reason }: Diversion): string {
  const target = percentEncode(uri, /[^\w.!~*'()[\]/:&+$-]/gu);
  return `${userUri(toSipUri(service))};target=${target};cause=${causeOf(reason)}`;
}
