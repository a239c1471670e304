import { readMediaLine, splitSdp } from '@sipwatch/ua-core/internal';
import { KEYING_BYTES, SRTP_SUITE } from '../rtp/srtp.js';

/** One payload type. `encoding` is in lower case. */
export interface Format {
  readonly payloadType: number;
  readonly encoding: string;
  readonly rate: number;
}

/** An `a=crypto` that we can use (RFC 4568 §9.1). */
export interface Crypto {
  readonly tag: string;
  readonly keying: string;
}

/** One stream of a description, as far as audio needs it. */
export interface AudioLine {
  /** Whether it is audio over RTP that has not been refused. */
  readonly isAudio: boolean;
  readonly protocol: string;
  readonly address: string;
  readonly port: number;
  readonly rtcpPort: number;
  readonly hasMux: boolean;
  readonly formats: readonly Format[];
  readonly packetMs: number | undefined;
  readonly maxPacketMs: number | undefined;
  readonly sends: boolean;
  readonly receives: boolean;
  readonly cryptos: readonly Crypto[];
  /** The line that refuses it (RFC 3264 §6). */
  readonly refusal: string;
}

export const EVENTS = 'telephone-event';

/** RFC 3551 §6. */
const STATIC_TYPES = new Map([
  [0, 'pcmu'],
  [8, 'pcma'],
]);
/** One key with no MKI, and no session parameter but the hint of a window's size. */
const CRYPTO = new RegExp(
  String.raw`^(\d{1,9})\s+${SRTP_SUITE}\s+inline:([\w+/]{${(KEYING_BYTES * 4) / 3}})(?:\|(?:2\^)?\d+)?(?:\s+WSH=\d+)?$`,
  'i',
);

function valuesOf(lines: readonly string[], name: string): string[] {
  return lines.filter((line) => line.startsWith(`a=${name}:`)).map((line) => line.slice(name.length + 3).trim());
}

function readFormats(numbers: readonly string[], lines: readonly string[]): Format[] {
  const mapped = new Map<number, Format>();
  for (const value of valuesOf(lines, 'rtpmap')) {
    const [, number, encoding = '', rate] = /^(\d+)\s+([^/\s]+)\/(\d+)/.exec(value) ?? [];
    mapped.set(Number(number), { payloadType: Number(number), encoding: encoding.toLowerCase(), rate: Number(rate) });
  }
  return [...new Set(numbers.filter((text) => /^\d{1,3}$/.test(text)).map(Number))]
    .filter((payloadType) => payloadType < 128)
    .map(
      (payloadType) =>
        mapped.get(payloadType) ?? { payloadType, encoding: STATIC_TYPES.get(payloadType) ?? '', rate: 8000 },
    );
}

function isPort(port: number): boolean {
  return port > 0 && port < 65_536;
}

/** The streams of a description, in order. */
export function readLines(sdp: string): AudioLine[] {
  const { session, media } = splitSdp(sdp);
  const settingsOf = (lines: readonly string[]): { address?: string; direction?: string } => ({
    address: lines.find((line) => line.startsWith('c='))?.split(/\s+/)[2],
    direction: lines.find((line) => /^a=(sendrecv|sendonly|recvonly|inactive)\s*$/.test(line))?.slice(2, 10),
  });
  const shared = settingsOf(session);
  const sharedPacketMs = valuesOf(session, 'ptime');
  return media.map((lines) => {
    const { kind, port, protocol, formats } = readMediaLine(lines[0]!);
    const { address = shared.address ?? '', direction = shared.direction ?? 'sendrecv' } = settingsOf(lines);
    const rtcpPort = parseInt(valuesOf(lines, 'rtcp')[0] ?? '');
    const cryptos = valuesOf(lines, 'crypto').map((value) => CRYPTO.exec(value));
    return {
      isAudio: kind === 'audio' && isPort(port) && /^RTP\/S?AVPF?$/.test(protocol),
      protocol,
      address,
      port,
      rtcpPort: isPort(rtcpPort) ? rtcpPort : Math.min(port + 1, 65_535),
      hasMux: lines.some((line) => line.trimEnd() === 'a=rtcp-mux'),
      formats: readFormats(formats, lines),
      packetMs: Number(valuesOf(lines, 'ptime')[0] ?? sharedPacketMs[0]) || undefined,
      maxPacketMs: Number(valuesOf(lines, 'maxptime')[0]) || undefined,
      sends: direction.startsWith('send'),
      // RFC 3264 §8.4: this address is how RFC 2543 said hold.
      receives: direction.includes('recv') && address !== '0.0.0.0',
      cryptos: cryptos.flatMap((match) => (match ? [{ tag: match[1]!, keying: match[2]! }] : [])),
      refusal: `m=${kind} 0 ${protocol} ${formats[0] ?? 0}`,
    };
  });
}
