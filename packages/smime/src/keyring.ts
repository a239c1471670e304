import { SipError } from '@sipwatch/ua-core';
import { excerpt, handlerFailed, invalid, parseUri, type Scheduler } from '@sipwatch/ua-core/internal';
import { Certificate } from './certificate.js';
import type { OwnKey } from './own-key.js';
import { type KeyMaterial, readCertificates } from './pem.js';
import type { Trust } from './trust.js';

type Found = KeyMaterial | readonly KeyMaterial[] | undefined | null;

/** Gives the certificates of an address, such as `sip:bob@example.com`, or nothing. */
export type CertificateSource = (uri: string) => Found | Promise<Found>;

/** What `createSmime` was given, read and checked. */
export interface Keyring {
  readonly own: OwnKey | undefined;
  readonly trust: Trust;
  readonly certificateFor: CertificateSource | undefined;
  readonly allowCbc: boolean;
}

/** Requests wait their turn behind a look-up, and their senders give up after 32 s. */
const LOOK_UP_SECONDS = 5;

/** Throws INVALID_ARGUMENT. */
export function toCertificates(name: string, material: KeyMaterial | readonly KeyMaterial[]): Certificate[] {
  return readCertificates(name, material).map((x509, index) => {
    try {
      return Certificate.fromX509(x509);
    } catch {
      throw invalid(`Certificate number ${index + 1} of ${name} has a form that is not supported.`);
    }
  });
}

/** One spelling for each address: `sip:user@host`, with no port or parameters. */
export function addressOf(uri: string): string {
  const { scheme, user, host } = parseUri(uri) ?? {};
  if (!host) return scheme ? `${scheme}:${user}` : uri;
  return `sip:${user ? `${user}@` : ''}${host.includes(':') ? `[${host}]` : host}`;
}

/** What the application has for `uri`. None of it is trusted yet. */
export async function lookUp({ certificateFor }: Keyring, uri: string, scheduler: Scheduler): Promise<Certificate[]> {
  if (!certificateFor || !parseUri(uri)) return [];
  const address = addressOf(uri);
  let answer: { found: Found } | { error: unknown } | undefined;
  const ask = async (): Promise<void> => {
    try {
      answer = { found: await certificateFor(address) };
    } catch (error) {
      answer = { error };
    }
  };
  await scheduler.within(1000 * LOOK_UP_SECONDS, ask());
  const call = `certificateFor(${excerpt(address)})`;
  if (!answer) throw new SipError('TIMEOUT', `${call} gave no answer within ${LOOK_UP_SECONDS} s.`);
  if ('error' in answer) throw handlerFailed(call, answer.error);
  const found = [answer.found ?? []].flat();
  return found.length === 0 ? [] : toCertificates(call, found);
}
