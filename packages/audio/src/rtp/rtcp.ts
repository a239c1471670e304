// RTCP's sender and receiver reports (RFC 3550 §6.4).

/** What a receiver says of one source. */
export interface ReportBlock {
  readonly ssrc: number;
  /** Since the last report, in 256ths. */
  readonly fractionLost: number;
  readonly packetsLost: number;
  readonly highestSequence: number;
  /** In units of the RTP clock. */
  readonly jitter: number;
  /** The middle 32 bits of the time in the source's last sender report, and how long ago that came, in 65,536ths of a second. */
  readonly lastReport: number;
  readonly delay: number;
}

export interface SenderInfo {
  /** Milliseconds since 1970. */
  readonly wallTime: number;
  readonly timestamp: number;
  readonly packets: number;
  readonly octets: number;
}

export interface OwnReport {
  readonly ssrc: number;
  readonly cname: string;
  readonly sender: SenderInfo | undefined;
  readonly block: ReportBlock | undefined;
  readonly isLeaving: boolean;
}

export interface PeerReport {
  readonly ssrc: number;
  /** For `lastReport`. Undefined in a receiver report. */
  readonly time: number | undefined;
  readonly blocks: readonly ReportBlock[];
}

const [SENDER_REPORT, RECEIVER_REPORT, SOURCE_DESCRIPTION, GOODBYE] = [200, 201, 202, 203];
const CNAME = 1;
const BLOCK_BYTES = 24;
const SECONDS_FROM_1900_TO_1970 = 2_208_988_800;

function ntpWords(wallTime: number): [seconds: number, fraction: number] {
  return [
    (Math.floor(wallTime / 1000) + SECONDS_FROM_1900_TO_1970) >>> 0,
    (((wallTime % 1000) / 1000) * 2 ** 32) >>> 0,
  ];
}

/** The middle 32 bits of an NTP time. */
export function shortNtp(wallTime: number): number {
  const [seconds, fraction] = ntpWords(wallTime);
  return ((seconds << 16) | (fraction >>> 16)) >>> 0;
}

function packetOf(type: number, count: number, words: readonly number[], rest = Buffer.alloc(0)): Buffer {
  const head = Buffer.alloc(4 + 4 * words.length);
  head[0] = 0x80 | count;
  head[1] = type;
  head.writeUInt16BE(words.length + rest.length / 4, 2);
  for (const [index, word] of words.entries()) head.writeUInt32BE(word >>> 0, 4 + 4 * index);
  return Buffer.concat([head, rest]);
}

function blockWords({
  ssrc,
  fractionLost,
  packetsLost,
  highestSequence,
  jitter,
  lastReport,
  delay,
}: ReportBlock): number[] {
  return [ssrc, (fractionLost << 24) | Math.min(packetsLost, 0x7f_ffff), highestSequence, jitter, lastReport, delay];
}

/** A compound packet: a report, our name, and perhaps BYE (§6.1). */
export function writeRtcp({ ssrc, cname, sender, block, isLeaving }: OwnReport): Buffer {
  const info = sender ? [...ntpWords(sender.wallTime), sender.timestamp, sender.packets, sender.octets] : [];
  const words = [ssrc, ...info, ...(block ? blockWords(block) : [])];
  // The list of items ends with at least one zero byte, at a multiple of four.
  const items = Buffer.alloc(4 * Math.ceil((cname.length + 3) / 4));
  items.set([CNAME, cname.length]);
  items.write(cname, 2, 'latin1');
  return Buffer.concat([
    packetOf(sender ? SENDER_REPORT : RECEIVER_REPORT, block ? 1 : 0, words),
    packetOf(SOURCE_DESCRIPTION, 1, [ssrc], items),
    ...(isLeaving ? [packetOf(GOODBYE, 1, [ssrc])] : []),
  ]);
}

function readBlock(bytes: Buffer, at: number): ReportBlock {
  return {
    ssrc: bytes.readUInt32BE(at),
    fractionLost: bytes[at + 4]!,
    packetsLost: bytes.readIntBE(at + 5, 3),
    highestSequence: bytes.readUInt32BE(at + 8),
    jitter: bytes.readUInt32BE(at + 12),
    lastReport: bytes.readUInt32BE(at + 16),
    delay: bytes.readUInt32BE(at + 20),
  };
}

/** The report that a compound packet begins with (Appendix A.2). Undefined if it has none. */
export function readRtcp(bytes: Buffer): PeerReport | undefined {
  const isSender = bytes[1] === SENDER_REPORT;
  if (bytes.length < 8 || bytes[0]! >> 6 !== 2 || !(isSender || bytes[1] === RECEIVER_REPORT)) return undefined;
  const [start, count] = [isSender ? 28 : 8, bytes[0]! & 0x1f];
  if (start + count * BLOCK_BYTES > bytes.length) return undefined;
  return {
    ssrc: bytes.readUInt32BE(4),
    time: isSender ? bytes.readUInt32BE(10) : undefined,
    blocks: Array.from({ length: count }, (_, index) => readBlock(bytes, start + index * BLOCK_BYTES)),
  };
}
