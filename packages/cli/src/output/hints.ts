import type { SipError } from '@sipwatch/ua-core';

/** The library's messages name its options. These are the flags that stand for them. hints.test.ts provokes each. */
export const FLAGS: readonly (readonly [phrase: string, replacement: string])[] = [
  ['Set realm, or give password as a function', 'Check --realm'],
  ['the tls options', 'the certificate flags'],
  ['give a dispatcher that trusts it', 'name its authority in NODE_EXTRA_CA_CERTS'],
  ['Use the password option', 'Set SIPWATCH_PASSWORD'],
  ['Set pollSeconds', 'Give --poll'],
  ['or pollSeconds', 'or --poll'],
  ['Set allowInsecure', 'Give --allow-insecure'],
  ['contentType must', '--type must'],
  ['Use the headers option', 'Leave them out'],
  ['Check the httpHeaders option', 'The command line sends no HTTP credentials; the library can'],
  ['Add that to allowOrigins to follow it', 'Watch that URL to follow it'],
  ['Over the MSRP limit fileBytes', 'A file has more bytes than --max-megabytes allows'],
  [
    'Check that the SDP has a codec, transport and encryption that the other side supports',
    'Check that it speaks MSRP, agrees on --secure, and takes a file of this size and type',
  ],
];

/** Each pattern is tried on an error's code and message. */
export const HINTS: readonly (readonly [applies: RegExp, hint: string])[] = [
  [/^AUTH_FAILED .*none was given/, 'Set SIPWATCH_PASSWORD, or give --password-file.'],
  [/^AUTH_FAILED .*username/, 'If the username is not the user part of --user, give --auth-user.'],
  [/^TLS_FAILED The handshake .*ALTNAME/, 'If the certificate rightly carries another name, give it as --tls-name.'],
  [/^TLS_FAILED The handshake .*(SELF_SIGNED|UNABLE_TO)/, 'For a private certificate authority, give --ca.'],
  [/^TLS_FAILED The handshake .*CERTIFICATE_REQUIRED/, 'The server wants a client certificate: give --cert and --key.'],
  [/^CONNECTION_LOST The server at TCP \S*5061 /, 'Port 5061 usually wants --transport tls.'],
  [/^HOST_NOT_FOUND The host /, 'The host comes from --server, or else from the domain of --user.'],
  [
    /^\w+ REGISTER .*Check the domain/,
    'The domain goes after the @ of --user, and may differ from the host of --server.',
  ],
  [/^NOT_FOUND (MESSAGE|INVITE) /, 'The recipient also has to be registered.'],
  [
    /^UNAVAILABLE INVITE .* got 480/,
    'A sipwatch at the other end has to run answer for a call, chat for a chat, and receive-file for a file.',
  ],
];

/** An error's message in the terms of the command line, and which flag may help. */
export function explain({ code, message }: SipError): string {
  const hint = HINTS.find(([applies]) => applies.test(`${code} ${message}`))?.[1];
  const reworded = FLAGS.reduce((text, [phrase, replacement]) => text.replace(phrase, replacement), message)
    .replace('tls.fingerprint', '--fingerprint')
    .replace('register: false', '--no-register');
  return hint ? `${reworded} ${hint}` : reworded;
}
