import { isIPv6 } from 'node:net';
import { invalid, type Runtime, SipError } from '@sipwatch/ua-core/internal';
import transform from 'sdp-transform';
import type { FileHash } from '../types.js';
import { hexPairs, readHash } from './hashes.js';

/** An attribute without a value has the empty string. */
export type Attributes = (readonly [name: string, value: string])[];

/** One `m=` section. One that was read has the session's attributes after its own. */
export interface Section {
  readonly type: string;
  readonly port: number;
  readonly protocol: string;
  readonly formats: string;
  readonly host?: string;
  readonly attributes: Attributes;
}

/** What a media section takes from the session. */
const INHERITED = ['setup', 'fingerprint', 'sendrecv', 'sendonly', 'recvonly', 'inactive', 'i-am', 'you-be'];
const MAX_INHERITED = 32;

/** Why an offer or an answer is of no use to us. 488 is what SIP says to such an offer (RFC 3261 §13.3.1.3). */
export function unacceptable(message: string): SipError {
  return new SipError('UNSUPPORTED', message, { status: 488 });
}

function readAttributes(lines: { value: string | number }[] = []): Attributes {
  return lines.map(({ value }) => {
    const [name = '', ...rest] = String(value).slice(1).split(':');
    return [name.trim().toLowerCase(), rest.join(':').trim()];
  });
}

export function readSdp(sdp: string): Section[] {
  if (typeof sdp !== 'string') throw invalid('An SDP offer or answer must be a string.');
  // The mark makes every attribute unknown to the library, which would keep only the last of several fingerprints.
  const session = transform.parse(sdp.replace(/^a=/gm, 'a=!'));
  const shared = readAttributes(session.invalid)
    .filter(([name]) => INHERITED.includes(name))
    .slice(0, MAX_INHERITED);
  return session.media.map((media) => {
    const own = readAttributes(media.invalid);
    const names = new Set(own.map(([name]) => name));
    const host = (media.connection ?? session.connection)?.ip;
    return {
      type: String(media.type ?? 'unknown'),
      port: Number(media.port) <= 65535 ? Number(media.port) : 0,
      protocol: String(media.protocol ?? 'unknown'),
      formats: String(media.payloads ?? '*'),
      host: host === undefined ? undefined : String(host),
      attributes: [...own, ...shared.filter(([name]) => !names.has(name))],
    };
  });
}

export function attribute({ attributes }: Section, wanted: string): string | undefined {
  return attributes.find(([name]) => name === wanted)?.[1];
}

export function readFingerprints({ attributes }: Section): FileHash[] {
  return attributes.flatMap(([name, value]) => {
    const [algorithm = '', pairs = ''] = value.split(/ +/);
    return name === 'fingerprint' ? [readHash(algorithm, pairs)] : [];
  });
}

export function fingerprintAttributes(fingerprint: FileHash | undefined): Attributes {
  return fingerprint ? [['fingerprint', `${fingerprint.algorithm} ${hexPairs(fingerprint)}`]] : [];
}

/** The section that refuses or ends `section`. That of a file still names it (RFC 5547 §8.3). */
export function closedSection({ type, protocol, formats, attributes }: Section): Section {
  const kept = attributes.filter(([name]) => name === 'file-selector' || name === 'file-transfer-id');
  return { type, port: 0, protocol, formats, attributes: kept };
}

/** Writes one side's descriptions, with a version that rises when they change (RFC 3264 §8). */
export class SdpWriter {
  readonly #sessionId: number;
  #version = 0;
  #last = '';

  constructor(runtime: Runtime) {
    this.#sessionId = runtime.randomBytes(4).readUInt32BE(0);
  }

  write(host: string, sections: readonly Section[]): string {
    const content = JSON.stringify(sections);
    if (content !== this.#last) this.#version++;
    this.#last = content;
    const connectionTo = (ip: string): { version: number; ip: string } => ({ version: isIPv6(ip) ? 6 : 4, ip });
    const connection = connectionTo(sections.find((section) => section.host)?.host ?? host);
    const origin = { username: '-', sessionId: this.#sessionId, sessionVersion: this.#version, netType: 'IN' };
    return transform.write({
      origin: { ...origin, ipVer: connectionTo(host).version, address: host },
      name: '-',
      connection,
      timing: { start: 0, stop: 0 },
      media: sections.map(({ type, port, protocol, formats, attributes, host: own = connection.ip }) => ({
        type,
        port,
        protocol,
        payloads: formats,
        connection: own === connection.ip ? undefined : connectionTo(own),
        invalid: attributes.map(([name, value]) => ({ value: value === '' ? name : `${name}:${value}` })),
      })),
    });
  }
}
