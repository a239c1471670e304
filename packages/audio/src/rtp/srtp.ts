import type { SrtcpSession, SrtpSession } from 'werift-rtp';
import { srtpLibrary } from '../libraries.js';
import { isRtcp, RTP_HEADER_BYTES } from './packet.js';

export const SRTP_SUITE = 'AES_CM_128_HMAC_SHA1_80';
const KEY_BYTES = 16;
/** A master key and its salt (RFC 4568 §6.2.1). */
export const KEYING_BYTES = 30;
/** The suite's number in RFC 5764 §4.1.2, by which the library knows it. */
const PROFILE = 1;
const TAG_BYTES = 10;

/** One direction of SRTP and SRTCP (RFC 3711). */
export class SrtpContext {
  readonly #keying: string;
  readonly #rtp: SrtpSession;
  readonly #rtcp: SrtcpSession;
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
      if (!isRtcp(packet)) return this.#rtp.decrypt(packet);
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
}
