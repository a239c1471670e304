/** An RTP packet (RFC 3550 §5.1). */
export interface RtpPacket {
  readonly marker: boolean;
  readonly payloadType: number;
  readonly sequence: number;
  readonly timestamp: number;
  readonly ssrc: number;
  readonly payload: Uint8Array;
}

export const RTP_HEADER_BYTES = 12;
/** 120 ms of G.711 is 960, and nobody sends audio that IP would have to fragment. */
export const MAX_PACKET_BYTES = 2048;

/** How far the sequence number `to` is ahead of `from`. They wrap around at 16 bits. */
export function stepBetween(from: number, to: number): number {
  return ((to - from) << 16) >> 16;
}

/** RFC 5761 §4. */
export function isRtcp(bytes: Buffer): boolean {
  return bytes[1]! >= 192 && bytes[1]! <= 223;
}

/** Undefined if it is no RTP. */
export function readRtp(bytes: Buffer): RtpPacket | undefined {
  const first = bytes[0]!;
  if (bytes.length < RTP_HEADER_BYTES || first >> 6 !== 2) return undefined;
  const [hasPadding, hasExtension, contributors] = [first & 0x20, first & 0x10, first & 0x0f];
  let start = RTP_HEADER_BYTES + 4 * contributors;
  if (hasExtension) start += start + 4 <= bytes.length ? 4 + 4 * bytes.readUInt16BE(start + 2) : Infinity;
  const end = bytes.length - (hasPadding ? bytes.at(-1)! : 0);
  if (start > end) return undefined;
  return {
    marker: bytes[1]! >= 0x80,
    payloadType: bytes[1]! & 0x7f,
    sequence: bytes.readUInt16BE(2),
    timestamp: bytes.readUInt32BE(4),
    ssrc: bytes.readUInt32BE(8),
    payload: bytes.subarray(start, end),
  };
}

export function writeRtp({ marker, payloadType, sequence, timestamp, ssrc, payload }: RtpPacket): Buffer {
  const bytes = Buffer.allocUnsafe(RTP_HEADER_BYTES + payload.length);
  bytes[0] = 0x80;
  bytes[1] = (marker ? 0x80 : 0) | payloadType;
  bytes.writeUInt16BE(sequence, 2);
  bytes.writeUInt32BE(timestamp, 4);
  bytes.writeUInt32BE(ssrc, 8);
  bytes.set(payload, RTP_HEADER_BYTES);
  return bytes;
}
