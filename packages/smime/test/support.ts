import { createSmime, type SmimeOptions } from '@sipwatch/smime';
import type { SipError, UserAgentOptions } from '@sipwatch/ua-core';
import { accountOf, Headers, type ProtectedContent, type ProtectOptions } from '@sipwatch/ua-core/internal';
import { awaitCryptography, certify, certifyUser, type Identity } from '../../../test/support/certificates.js';
import { scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';

export const ALICE = 'sip:alice@example.com';
export const BOB = 'sip:bob@example.com';

export const root = await certify('Root', { isAuthority: true });
export const alice = await certifyUser('alice', root);
export const bob = await certifyUser('bob', root);
export const mallory = await certifyUser('mallory', root);
export const domain = await certify('example.com', { issuer: root, names: ['URI:sip:example.com'] });

const directory: Record<string, string> = { [ALICE]: alice.cert, [BOB]: bob.cert };

export function smimeOf({ cert, key }: Identity, more: SmimeOptions = {}) {
  return createSmime({ cert, key, ca: root.cert, certificateFor: (uri) => directory[uri], ...more });
}

/** alice with S/MIME, against a scripted peer. */
export async function secured(more: SmimeOptions = {}, account: Partial<UserAgentOptions> = {}) {
  const all = await scene({ server: 'sip:10.0.0.1;transport=tcp', smime: await smimeOf(alice, more), ...account });
  awaitCryptography(all.world, all.ua);
  return { ...all, smime: accountOf(all.ua).smime!, warnings: record<[SipError]>(all.ua, 'warning') };
}

/** Someone's S/MIME, on a clock of its own, to make and read the peer's bodies with. */
export async function party(identity: Identity, more: SmimeOptions = {}) {
  const { world, ua } = await scene({ register: false, smime: await smimeOf(identity, more) });
  const smime = accountOf(ua).smime!;
  const protect = (body: string | Uint8Array, contentType = 'text/plain', options: ProtectOptions = { sign: true }) =>
    smime.protect({ contentType, bytes: Buffer.from(body) }, options);
  return { world, smime, protect };
}

export function toEntity({ contentType, bytes }: Pick<ProtectedContent, 'contentType' | 'bytes'>) {
  return { headers: Headers.from([['Content-Type', contentType]]), bytes: Buffer.from(bytes) };
}

/** `content` with the first `text` in it changed. */
export function changed(content: ProtectedContent, text: string, to: string): ProtectedContent {
  const whole = Buffer.from(content.bytes).toString('latin1');
  if (!whole.includes(text)) throw new Error(`There is no ${text} to change`);
  return { ...content, bytes: Buffer.from(whole.replace(text, to), 'latin1') };
}
