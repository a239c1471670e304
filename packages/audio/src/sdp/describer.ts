import { isIPv6 } from 'node:net';
import { SipError } from '@sipwatch/ua-core';
import { joinSdp, type Runtime } from '@sipwatch/ua-core/internal';
import type { Codec } from '../codecs.js';
import { srtpLibrary } from '../libraries.js';
import { KEYING_BYTES, SRTP_SUITE } from '../rtp/srtp.js';
import { codecOf, eventsFor, packetMsFor } from './agreement.js';
import { type AudioLine, type Crypto, EVENTS, type Format, readLines } from './audio-line.js';

/** Where we are, and what we are willing to do. */
export interface OwnEnd {
  readonly address: string;
  readonly port: number;
  readonly codecs: readonly Codec[];
  /** The application's option. */
  readonly secure: boolean | undefined;
}

interface Stream {
  readonly protocol: string;
  readonly formats: readonly Format[];
  readonly packetMs: number;
  readonly hasMux: boolean;
  readonly crypto: Crypto | undefined;
}

const EVENTS_TYPE = 101;
/** Lower, since Asterisk keeps only the highest of these numbers when it joins two phones directly. */
const WIDE_EVENTS_TYPE = 100;
const FIRST_DYNAMIC_TYPE = 96;

/** Writes our offers and answers (RFC 3264, RFC 4568). The call narrows their direction, and keeps their origin. */
export class Describer {
  readonly #runtime: Runtime;
  readonly #own: OwnEnd;
  readonly #sessionId: number;
  /** A payload type keeps its meaning for the whole call (RFC 3264 §8.3.2). */
  readonly #meanings = new Map<number, Format>();
  /** Our SRTP key, and the stream of the other side's that it is for. */
  #key: { keying: string; peer: string | undefined } | undefined;

  constructor(runtime: Runtime, own: OwnEnd) {
    this.#runtime = runtime;
    this.#own = own;
    this.#sessionId = runtime.randomBytes(4).readUInt32BE(0);
  }

  /** `optional` offers a key under the plain profile, which the other side may ignore (RFC 8643). */
  offer(srtp: 'required' | 'optional' | 'none'): string {
    if (srtp !== 'none') srtpLibrary.load();
    const crypto = srtp === 'none' ? undefined : { tag: '1', keying: this.#keyFor(undefined) };
    const protocol = srtp === 'required' ? 'RTP/SAVP' : 'RTP/AVP';
    return this.#write([this.#lines({ protocol, formats: this.#allFormats([]), packetMs: 20, hasMux: true, crypto })]);
  }

  /** The streams and the key that we have, with the codec in use first and every other behind it (RFC 6337 §5.2.5). */
  offerAgain(current: string, inUse: Codec | undefined, isSecure: boolean): string {
    const lines = readLines(current).map((line) => {
      if (!line.isAudio) return [line.refusal];
      const all = this.#allFormats(line.formats);
      const isFirst = (format: Format): number => Number(inUse !== undefined && codecOf(format) === inUse);
      const formats = all.toSorted((a, b) => isFirst(b) - isFirst(a));
      const protocol = isSecure ? line.protocol : line.protocol.replace('SAVP', 'AVP');
      const crypto = isSecure ? line.cryptos[0] : undefined;
      return this.#lines({ protocol, formats, packetMs: line.packetMs ?? 20, hasMux: line.hasMux, crypto });
    });
    return this.#write(lines);
  }

  /** Takes the first stream that we can, and refuses the others. Throws UNSUPPORTED if there is none. */
  answer(offer: string): string {
    const lines = readLines(offer);
    const problems = lines.map((line) => this.#problemOf(line));
    const taken = problems.indexOf(undefined);
    if (taken < 0) {
      const why =
        problems.find((_, index) => lines[index]!.isAudio) ?? 'it has no audio over RTP, and WebRTC is not supported';
      throw new SipError('UNSUPPORTED', `The offer cannot be taken: ${why}.`, { status: 488 });
    }
    return this.#write(lines.map((line, index) => (index === taken ? this.#accept(line) : [line.refusal])));
  }

  /** The other side has answered from `address` and `port`, and so has our key. */
  answeredBy(address: string, port: number): void {
    if (this.#key) this.#key.peer = `${address} ${port}`;
  }

  #problemOf({ isAudio, formats, protocol, cryptos }: AudioLine): string | undefined {
    const { codecs, secure } = this.#own;
    if (!isAudio) return 'it is no audio';
    if (!formats.some((format) => codecOf(format, codecs)))
      return `it has none of our codecs (${codecs.map(({ name }) => name).join(', ')})`;
    if (!protocol.includes('SAVP') && !secure) return undefined;
    if (secure === false) return 'it needs SRTP, and secure is false';
    if (cryptos.length === 0) return `it has no key for SRTP with ${SRTP_SUITE}${secure ? ', and secure is true' : ''}`;
    srtpLibrary.load();
    return undefined;
  }

  /** One codec, so that both sides send the same. */
  #accept(line: AudioLine): string[] {
    const { codecs, secure } = this.#own;
    const chosen = line.formats.find((format) => codecOf(format, codecs))!;
    const codec = codecOf(chosen)!;
    const events = eventsFor(line.formats, codec);
    const offered =
      secure !== false && line.cryptos.length > 0 && srtpLibrary.isInstalled() ? line.cryptos[0] : undefined;
    const crypto = offered && { tag: offered.tag, keying: this.#keyFor(line) };
    for (const format of line.formats) this.#meanings.set(format.payloadType, format);
    const formats = events ? [chosen, events] : [chosen];
    return this.#lines({
      protocol: line.protocol,
      formats,
      packetMs: packetMsFor(codec, line),
      hasMux: line.hasMux,
      crypto,
    });
  }

  /** RFC 4568 §7.1.4: an end that has taken another's place cannot know how far we have counted, and gets a new key. */
  #keyFor(line: AudioLine | undefined): string {
    const peer = line?.receives ? `${line.address} ${line.port}` : this.#key?.peer;
    const isSamePeer = this.#key !== undefined && (this.#key.peer ?? peer) === peer;
    const keying = isSamePeer ? this.#key!.keying : this.#runtime.randomBytes(KEYING_BYTES).toString('base64');
    this.#key = { keying, peer };
    return keying;
  }

  /** Every codec of ours, and key presses at each of their rates. Those in `known` keep their numbers. */
  #allFormats(known: readonly Format[]): Format[] {
    const { codecs } = this.#own;
    const rates = [...new Set(codecs.map(({ rate }) => rate))];
    const wanted = [
      ...codecs.map(({ payloadType, name, rate }) => ({ payloadType, encoding: name.toLowerCase(), rate })),
      ...rates.map((rate) => ({ payloadType: rate === 8000 ? EVENTS_TYPE : WIDE_EVENTS_TYPE, encoding: EVENTS, rate })),
    ];
    return wanted.flatMap((usual) => {
      const isSame = ({ encoding, rate }: Format): boolean => encoding === usual.encoding && rate === usual.rate;
      const format = known.find(isSame) ?? [...this.#meanings.values()].find(isSame) ?? this.#withFreeNumber(usual);
      if (format) this.#meanings.set(format.payloadType, format);
      return format ?? [];
    });
  }

  #withFreeNumber(usual: Format): Format | undefined {
    const dynamic = Array.from({ length: 32 }, (_, index) => FIRST_DYNAMIC_TYPE + index);
    const payloadType = [usual.payloadType, ...dynamic].find((number) => !this.#meanings.has(number));
    return payloadType === undefined ? undefined : { ...usual, payloadType };
  }

  #lines({ protocol, formats, packetMs, hasMux, crypto }: Stream): string[] {
    const describe = (format: Format): string[] => {
      const { payloadType, rate } = format;
      const codec = codecOf(format);
      if (codec) return [`a=rtpmap:${payloadType} ${codec.rtpmap}`];
      return [`a=rtpmap:${payloadType} ${EVENTS}/${rate}`, `a=fmtp:${payloadType} 0-15`];
    };
    return [
      `m=audio ${this.#own.port} ${protocol} ${formats.map(({ payloadType }) => payloadType).join(' ')}`,
      ...formats.flatMap(describe),
      `a=ptime:${packetMs}`,
      ...(hasMux ? ['a=rtcp-mux'] : []),
      ...(crypto ? [`a=crypto:${crypto.tag} ${SRTP_SUITE} inline:${crypto.keying}`] : []),
      'a=sendrecv',
    ];
  }

  #write(streams: readonly (readonly string[])[]): string {
    const { address } = this.#own;
    const connection = `IN ${isIPv6(address) ? 'IP6' : 'IP4'} ${address}`;
    return joinSdp([
      'v=0',
      `o=- ${this.#sessionId} 1 ${connection}`,
      's=-',
      `c=${connection}`,
      't=0 0',
      ...streams.flat(),
    ]);
  }
}
