import { SipError } from '@sipwatch/ua-core';
import { type Codec, CODECS } from '../codecs.js';
import type { Transport } from '../rtp/rtp-session.js';
import { type Place, usableAddress } from '../rtp/remote-end.js';
import { type AudioLine, EVENTS, type Format, readLines } from './audio-line.js';

/** What offer and answer have settled. */
export interface Agreement extends Transport {
  readonly sends: boolean;
  readonly receives: boolean;
  /** Whether our own description has the secure profile. */
  readonly hasAskedForSrtp: boolean;
  /** As the other side's SDP has it, usable or not. */
  readonly named: Place;
  /** What we send with, under the other side's numbers (RFC 3264 §5.1). */
  readonly codec: Codec;
  readonly payloadType: number;
  readonly events: Format | undefined;
  readonly packetMs: number;
  /** What we may get, by payload type. */
  readonly incoming: ReadonlyMap<number, Format & { readonly codec: Codec | undefined }>;
}

const USUAL_PACKET_MS = 20;

export function codecOf(
  { encoding, rate }: Format,
  codecs: readonly Codec[] = Object.values(CODECS),
): Codec | undefined {
  return codecs.find((codec) => codec.name.toLowerCase() === encoding && codec.rate === rate);
}

/** RFC 4733 §2.1 has events share the codec's clock, but some phones offer them only at 8 kHz. */
export function eventsFor(formats: readonly Format[], codec: Codec): Format | undefined {
  const all = formats.filter(({ encoding, rate }) => encoding === EVENTS && (rate === codec.rate || rate === 8000));
  return all.find(({ rate }) => rate === codec.rate) ?? all[0];
}

/** The longest that the codec has, up to what is asked for. */
export function packetMsFor(codec: Codec, { packetMs = USUAL_PACKET_MS, maxPacketMs = Infinity }: AudioLine): number {
  return codec.packetTimes.findLast((each) => each <= Math.min(packetMs, maxPacketMs)) ?? codec.packetTimes[0]!;
}

function keysOf(own: AudioLine, other: AudioLine, needsSrtp: boolean): Transport['keys'] {
  for (const { tag, keying } of other.cryptos) {
    const ours = own.cryptos.find((crypto) => crypto.tag === tag);
    if (ours) return { own: ours.keying, remote: keying };
  }
  // RFC 4568 §7.1.3. An answer in the clear to an offer of SRTP is not lawful, but some phones give one.
  if (needsSrtp || other.protocol.includes('SAVP'))
    throw new SipError(
      'UNSUPPORTED',
      'The other side has given no SRTP key that we can use, and clear audio will not do.',
    );
  return undefined;
}

/** Undefined if there is no audio stream. Throws UNSUPPORTED if there is one that cannot be used. */
export function readAgreement(
  remoteSdp: string,
  localSdp: string,
  { ownAddress, codecs, needsSrtp }: { ownAddress: string; codecs: readonly Codec[]; needsSrtp: boolean },
): Agreement | undefined {
  const [ours, theirs] = [readLines(localSdp), readLines(remoteSdp)];
  const index = ours.findIndex(({ isAudio }) => isAudio);
  const [own, other] = [ours[index], theirs[index]];
  if (!own || !other?.isAudio) return undefined;
  const shared = own.formats.flatMap((format) => codecOf(format, codecs) ?? []);
  const chosen = other.formats.find((format) => codecOf(format, shared));
  if (!chosen) {
    const names = shared.map(({ name }) => name).join(', ');
    throw new SipError('UNSUPPORTED', `The other side has agreed to none of our codecs (${names}).`);
  }
  const codec = codecOf(chosen)!;
  const address = usableAddress(other.address, ownAddress);
  // Ours come last, and so count. Some phones send under their own numbers all the same.
  const formats = [...other.formats, ...own.formats].map((format) => ({ ...format, codec: codecOf(format, codecs) }));
  return {
    remote: address === undefined ? undefined : { address, port: other.port },
    isParked: other.address === '0.0.0.0',
    rtcpPort: own.hasMux && other.hasMux ? undefined : other.rtcpPort,
    keys: keysOf(own, other, needsSrtp),
    hasAskedForSrtp: own.protocol.includes('SAVP'),
    sends: own.sends && other.receives,
    receives: own.receives && other.sends,
    named: { address: other.address, port: other.port },
    codec,
    payloadType: chosen.payloadType,
    events: own.formats.some(({ encoding }) => encoding === EVENTS) ? eventsFor(other.formats, codec) : undefined,
    packetMs: packetMsFor(codec, other),
    incoming: new Map(formats.map((format) => [format.payloadType, format])),
  };
}
