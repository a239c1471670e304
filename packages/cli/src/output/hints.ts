import type { SipError } from '@sipwatch/ua-core';

/** The library's messages name its options. These name the flags that stand for them. */
const HINTS: readonly (readonly [applies: RegExp, hint: string])[] = [
  [/^AUTH_FAILED .*none was given/, 'Set SIPWATCH_PASSWORD, or give --password-file.'],
  [/^AUTH_FAILED .*is for the realm/, 'The flag for that is --realm.'],
  [/^AUTH_FAILED .*username/, 'If the username is not the user part of --user, give --auth-user.'],
  [/^TLS_FAILED .*dispatcher/, 'For a private certificate authority, set NODE_EXTRA_CA_CERTS.'],
  [/^TLS_FAILED .*ALTNAME/, 'If the certificate rightly carries another name, give it as --tls-name.'],
  [/^TLS_FAILED .*(SELF_SIGNED|UNABLE_TO)/, 'For a private certificate authority, give --ca.'],
  [/^TLS_FAILED .*CERTIFICATE_REQUIRED/, 'The server wants a client certificate: give --cert and --key.'],
  [/^HOST_NOT_FOUND /, 'The host comes from --server, or else from the domain of --user.'],
];

/** Options that a message names outright. */
const FLAGS: Readonly<Record<string, string>> = { pollSeconds: '--poll', allowInsecure: '--allow-insecure' };

export function hintFor({ code, message }: SipError): string | undefined {
  return HINTS.find(([applies]) => applies.test(`${code} ${message}`))?.[1];
}

/** An error's message, and which flag may help. */
export function explain(error: SipError): string {
  const message = error.message.replace(/\b(pollSeconds|allowInsecure)\b/g, (name) => FLAGS[name]!);
  return [message, hintFor(error)].filter(Boolean).join(' ');
}
