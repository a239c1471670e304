import type { SrtcpSession, SrtpSession } from 'werift-rtp';
import { srtpLibrary } from '../libraries.js';
import { isRtcp, RTP_HEADER_BYTES, stepBetween } from './packet.js';

export const SRTP_SUITE = 'AES_CM_128_HMAC_SHA1_80';
const KEY_BYTES = 16;
/** A master key and its salt (RFC 4568 §6.2.1). */
export const KEYING_BYTES = 30;
/** The suite's number in RFC 5764 §4.1.2, by which the library knows it. */
const PROFILE = 1;
const TAG_BYTES = 10;
const SEQUENCE_NUMBERS = 2 ** 16;
const MAX_SOURCES = 16;

/** One direction of SRTP and SRTCP (RFC 3711). */
export class SrtpContext {
  readonly #keying: string;
  readonly #rtp: SrtpSession;
  readonly #rtcp: SrtcpSession;
  /** By SSRC, the highest index that has come: a sequence number that goes on counting when it wraps around. */
  readonly #highest = new Map<number, number>();
  #lastRtcp: { ssrc: number; index: number } | undefined;

  /** `keying` is in base64, as SDP has it. Throws UNSUPPORTED if the library is missing. */
  constructor(keying: string) {
    const library = srtpLibrary.load();
    const bytes = Buffer.from(keying, 'base64');
    const [key, salt] = [bytes.subarray(0, KEY_BYTES), bytes.subarray(KEY_BYTES)];
    const keys = { localMasterKey: key, localMasterSalt: salt, remoteMasterKey: key, remoteMasterSalt: salt };
    this.#keying = keying;
    this.#rtp = new library.SrtpSession({ keys, profile: PROFILE });
    this.#rtcp = new library.SrtcpSession({ keys, profile: PROFILE });
  }

  has(keying: string): boolean {
    return keying === this.#keying;
  }

  protect(packet: Buffer): Buffer {
    if (isRtcp(packet)) return this.#rtcp.encrypt(packet);
    return this.#rtp.encrypt(packet.subarray(RTP_HEADER_BYTES), srtpLibrary.load().RtpHeader.deSerialize(packet));
  }

  /** Undefined if it is not authentic. The library notices no replay: `Reception` does for RTP, and this for RTCP. */
  unprotect(packet: Buffer): Buffer | undefined {
    try {
      if (!isRtcp(packet)) return this.#unprotectRtp(packet);
      const plain = this.#rtcp.decrypt(packet);
      const index = packet.readUInt32BE(packet.length - TAG_BYTES - 4) & 0x7fff_ffff;
      const ssrc = packet.readUInt32BE(4);
      if (ssrc === this.#lastRtcp?.ssrc && index <= this.#lastRtcp.index) return undefined;
      this.#lastRtcp = { ssrc, index };
      return plain;
    } catch {
      return undefined;
    }
  }

  /**
   * The index is estimated here, as RFC 3711 §3.3.1 has it. The library's own guess goes wrong for good if 100 packets
   * are lost around a wrap, or if an old one is sent again.
   */
  #unprotectRtp(packet: Buffer): Buffer | undefined {
    const [sequence, ssrc] = [packet.readUInt16BE(2), packet.readUInt32BE(8)];
    const highest = this.#highest.get(ssrc);
    // A source may have wrapped around before the first of its packets that we get.
    const guesses =
      highest === undefined ? [sequence, sequence + SEQUENCE_NUMBERS] : [highest + stepBetween(highest, sequence)];
    for (const index of guesses) {
      const plain = this.#decrypt(packet, index);
      if (!plain) continue;
      this.#remember(ssrc, Math.max(index, highest ?? 0));
      return plain;
    }
    return undefined;
  }

  #decrypt(packet: Buffer, index: number): Buffer | undefined {
    try {
      return this.#rtp.remoteContext.cipher.decryptRtp(packet, Math.floor(index / SEQUENCE_NUMBERS))[0];
    } catch {
      return undefined;
    }
  }

  #remember(ssrc: number, highest: number): void {
    if (!this.#highest.has(ssrc) && this.#highest.size >= MAX_SOURCES)
      this.#highest.delete(this.#highest.keys().next().value!);
    this.#highest.set(ssrc, highest);
  }
}
