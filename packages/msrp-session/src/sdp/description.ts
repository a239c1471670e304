import { isIPv6 } from 'node:net';
import { invalid, joinSdp, readMediaLine, type Runtime, SipError, splitSdp } from '@sipwatch/ua-core/internal';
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
  /** The user name in `o=`, if it was read. */
  readonly author?: string;
  readonly attributes: Attributes;
}

/** Which way a side's messages go (RFC 4975 §8.9). */
export interface Direction {
  readonly sends: boolean;
  readonly receives: boolean;
}

const DIRECTIONS = ['sendrecv', 'sendonly', 'recvonly', 'inactive'];
/** What a media section takes from the session. */
const INHERITED = ['setup', 'fingerprint', ...DIRECTIONS, 'i-am', 'you-be'];
const MAX_INHERITED = 32;

/** Why an offer or an answer is of no use to us. 488 is what SIP says to such an offer (RFC 3261 §13.3.1.3). */
export function unacceptable(message: string): SipError {
  return new SipError('UNSUPPORTED', message, { status: 488 });
}

function readAttributes(lines: readonly string[]): Attributes {
  return lines
    .filter((line) => line.startsWith('a='))
    .map((line) => {
      const [name = '', ...rest] = line.slice(2).split(':');
      return [name.trim().toLowerCase(), rest.join(':').trim()];
    });
}

function readHost(lines: readonly string[]): string | undefined {
  return /^c=IN IP\d (\S+)/.exec(lines.find((line) => line.startsWith('c=')) ?? '')?.[1];
}

export function readSections(sdp: string): Section[] {
  if (typeof sdp !== 'string') throw invalid('An SDP offer or answer must be a string.');
  const { session, media } = splitSdp(sdp);
  const sharedHost = readHost(session);
  const author = /^o=(\S+)/.exec(session.find((line) => line.startsWith('o=')) ?? '')?.[1];
  const shared = readAttributes(session)
    .filter(([name]) => INHERITED.includes(name))
    .slice(0, MAX_INHERITED);
  return media.map((lines) => {
    const { kind, port, protocol, formats } = readMediaLine(lines[0]!);
    const own = readAttributes(lines);
    const names = new Set(own.map(([name]) => name));
    if (DIRECTIONS.some((name) => names.has(name))) for (const name of DIRECTIONS) names.add(name);
    return {
      type: kind || 'unknown',
      port: port >= 0 && port <= 65535 ? port : 0,
      protocol: protocol || 'unknown',
      formats: formats.join(' ') || '*',
      host: readHost(lines) ?? sharedHost,
      author,
      attributes: [...own, ...shared.filter(([name]) => !names.has(name))],
    };
  });
}

export function attribute({ attributes }: Section, wanted: string): string | undefined {
  return attributes.find(([name]) => name === wanted)?.[1];
}

export function readDirection({ attributes }: Section): Direction {
  const names = attributes.map(([name]) => name).filter((name) => DIRECTIONS.includes(name));
  return {
    sends: names.every((name) => name.startsWith('send')),
    receives: names.every((name) => name.includes('recv')),
  };
}

export function directionAttributes({ sends, receives }: Direction): Attributes {
  if (sends && receives) return [];
  return [[sends ? 'sendonly' : receives ? 'recvonly' : 'inactive', '']];
}

/**
 * Our last description, which may be an answer, as an offer. An offer is never `passive` (RFC 6135 §4.2.2), and does
 * not repeat the direction that the peer's hold gave the chat, or the hold could never end (RFC 6337 §5.3).
 */
export function asOffer(sdp: string): string {
  const { session, media } = splitSdp(sdp);
  const offered = media.flatMap((lines) => {
    const isFile = lines.some((line) => line.startsWith('a=file-selector'));
    return isFile ? lines : lines.filter((line) => !DIRECTIONS.includes(line.slice(2)));
  });
  return joinSdp([...session, ...offered.map((line) => (line === 'a=setup:passive' ? 'a=setup:actpass' : line))]);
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
    const addressOf = (ip: string): string => `IN IP${isIPv6(ip) ? 6 : 4} ${ip}`;
    const sharedHost = sections.find((section) => section.host)?.host ?? host;
    const media = sections.flatMap(({ type, port, protocol, formats, attributes, host: own = sharedHost }) => [
      `m=${type} ${port} ${protocol} ${formats}`,
      ...(own === sharedHost ? [] : [`c=${addressOf(own)}`]),
      ...attributes.map(([name, value]) => (value === '' ? `a=${name}` : `a=${name}:${value}`)),
    ]);
    const origin = `o=- ${this.#sessionId} ${this.#version} ${addressOf(host)}`;
    return joinSdp(['v=0', origin, 's=-', `c=${addressOf(sharedHost)}`, 't=0 0', ...media]);
  }
}
