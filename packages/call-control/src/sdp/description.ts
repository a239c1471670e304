import { type Body, SipError } from '@sipwatch/ua-core';
import {
  excerpt,
  invalid,
  isBlank,
  joinSdp,
  type Limits,
  type Message,
  readBody,
  readMediaLine,
  SDP_LINE_END,
  splitSdp,
} from '@sipwatch/ua-core/internal';

interface Direction {
  readonly sends: boolean;
  readonly receives: boolean;
}

export interface Stream extends Direction {
  readonly kind: string;
  readonly protocol: string;
  readonly formats: readonly string[];
  /** What each format stands for: a codec such as `opus/48000`, or else the format itself. */
  readonly codecs: readonly string[];
  /** False if it is refused or removed (RFC 3264 §6, §8.2). */
  readonly live: boolean;
}

export const SDP_TYPE = 'application/sdp';

const MAX_CHARACTERS = 256 * 1024;
const MAX_LINES = 10_000;
const MAX_STREAMS = 1000;
const DIRECTION = /^a=(sendrecv|sendonly|recvonly|inactive)\s*$/;

/** The application's description, with CRLF line ends. Throws INVALID_ARGUMENT. */
export function checkSdp(sdp: string, what = 'sdp'): string {
  if (typeof sdp !== 'string' || !/^\s*v=0/.test(sdp))
    throw invalid(`${what} must be a session description: a string that starts with v=0, not ${excerpt(sdp)}.`);
  const { session, media } = splitSdp(sdp);
  return joinSdp([...session, ...media.flat()]);
}

function findSdp(body: Body): Body | undefined {
  if (body.contentType.startsWith('multipart/')) return body.parts().map(findSdp).find(Boolean);
  if (body.contentType !== SDP_TYPE) return undefined;
  return /^session\b/i.test(body.headers.get('content-disposition') ?? 'session') ? body : undefined;
}

function checkSize(sdp: string): void {
  const over = (limit: string): SipError =>
    new SipError('LIMIT_EXCEEDED', `The session description has over ${limit}.`);
  if (sdp.length > MAX_CHARACTERS) throw over('256 KiB');
  // What follows the last line end is no line.
  const lines = sdp.split(SDP_LINE_END, MAX_LINES + 2);
  if (lines.length > MAX_LINES + 1) throw over('10,000 lines');
  if (lines.filter((line) => line.trimStart().startsWith('m=')).length > MAX_STREAMS) throw over('1,000 streams');
}

/** The description in a message, alone or in a multipart body. Throws if the body cannot be read. */
export function sdpOf(message: Pick<Message, 'headers' | 'body'>, limits: Readonly<Limits>): string | undefined {
  if (isBlank(message.body)) return undefined;
  const sdp = findSdp(readBody(message.headers, message.body, limits))?.text();
  if (sdp === undefined) return undefined;
  checkSize(sdp);
  if (!/^\s*v=0/.test(sdp)) throw new SipError('MALFORMED', 'The session description does not start with v=0.');
  return sdp;
}

/** For a message that cannot be refused, an unreadable description is as good as none. */
export function sdpOrNone(message: Message, limits: Readonly<Limits>): string | undefined {
  try {
    return sdpOf(message, limits);
  } catch {
    return undefined;
  }
}

/** These go along with a codec, and carry no call alone. 13 is comfort noise (RFC 3551 §6). */
const AUXILIARY = /^(13$|(telephone-event|tone|cn|red|rtx|ulpfec|flexfec[^/]*)\/)/;
const FIRST_DYNAMIC_TYPE = 35;

/** The two sides may give one codec different dynamic numbers (RFC 3264 §6.1). */
function codecsOf(formats: readonly string[], lines: readonly string[]): string[] {
  const mapped = new Map<string, string>();
  for (const line of lines) {
    const rtpmap = /^a=rtpmap:(\d+)\s+([^/\s]+\/\d+)/.exec(line);
    if (rtpmap) mapped.set(rtpmap[1]!, rtpmap[2]!.toLowerCase());
  }
  return formats.map((format) => (Number(format) >= FIRST_DYNAMIC_TYPE ? (mapped.get(format) ?? format) : format));
}

export function streamsOf(sdp: string): Stream[] {
  const { session, media } = splitSdp(sdp);
  const settings = (lines: readonly string[]): { direction?: string; connection?: string } => ({
    direction: lines.find((line) => DIRECTION.test(line))?.slice(2, 10),
    connection: lines.find((line) => line.startsWith('c=')),
  });
  const shared = settings(session);
  const usesIce = sdp.includes('a=ice-ufrag');
  return media.map((lines) => {
    const { kind, port, protocol, formats } = readMediaLine(lines[0]!);
    const { direction = shared.direction ?? 'sendrecv', connection = shared.connection } = settings(lines);
    // RFC 3264 §8.4: this address is how RFC 2543 said hold. With ICE it is only a placeholder.
    const deaf = !usesIce && connection?.trimEnd() === 'c=IN IP4 0.0.0.0';
    const receives = !deaf && direction.includes('recv');
    const codecs = codecsOf(formats, lines);
    return { kind, protocol, formats, codecs, live: port !== 0, sends: direction.startsWith('send'), receives };
  });
}

/** Gives each stream the direction that `choose` wants for it, or refuses it for `undefined`. */
function withDirections(sdp: string, choose: (stream: Stream, index: number) => Direction | undefined): string {
  const { session, media } = splitSdp(sdp);
  const edited = streamsOf(sdp).flatMap((stream, index) => {
    const lines = media[index]!;
    const chosen = choose(stream, index);
    if (!chosen) return [lines[0]!.replace(/^(m=\S+\s+)\S+/, (_, start) => `${start}0`), ...lines.slice(1)];
    const { sends, receives } = chosen;
    if (!stream.live || (sends === stream.sends && receives === stream.receives)) return lines;
    const direction = sends ? (receives ? 'sendrecv' : 'sendonly') : receives ? 'recvonly' : 'inactive';
    return [...lines.filter((line) => !DIRECTION.test(line)), `a=${direction}`];
  });
  return joinSdp([...session, ...edited]);
}

/** `own` may have been an offer, and an answer is never `actpass` (RFC 4145 §4.1). */
function withRoles(own: string, offer: string): string {
  const { session, media } = splitSdp(own);
  const offered = splitSdp(offer).media;
  const edited = media.flatMap((lines, index) => {
    const other = offered[index];
    const role = other?.includes('a=setup:passive') ? 'active' : other?.includes('a=setup:active') && 'passive';
    if (!role) return lines;
    return lines.map((line) => (line === 'a=setup:actpass' ? `a=setup:${role}` : line));
  });
  return joinSdp([...session, ...edited]);
}

/** `own`, narrowed to what hold (RFC 3264 §8.4) and the offer that it answers (§6.1) leave of each stream. */
export function restrict(own: string, holding: boolean, offer = ''): string {
  const offered = streamsOf(offer);
  return withDirections(withRoles(own, offer), ({ sends, receives }, index) => {
    const other = offered[index];
    if (other?.live === false) return undefined;
    return { sends: sends && other?.receives !== false, receives: receives && other?.sends !== false && !holding };
  });
}

/**
 * `answer`, with the directions that `offer` ruled out as they were `before`. A media engine answers hold with
 * recvonly, and if our next offer said the same, the call could never leave hold (RFC 6337 §5.3).
 */
export function widen(answer: string, offer: string, before: string): string {
  const [offered, earlier] = [streamsOf(offer), streamsOf(before)];
  return withDirections(answer, (stream, index) => {
    const [other, old] = [offered[index], earlier[index]];
    if (!other || !old?.live || !['audio', 'video'].includes(stream.kind)) return stream;
    return { sends: (other.receives ? stream : old).sends, receives: (other.sends ? stream : old).receives };
  });
}

/** Whether `own` can answer `offer`: the same streams in the same order, each with a codec in common. */
export function fits(own: string, offer: string): boolean {
  const ours = streamsOf(own);
  const theirs = streamsOf(offer);
  const matches = (stream: Stream, index: number): boolean => {
    const other = theirs[index]!;
    if (!stream.live || !other.live) return stream.kind === other.kind;
    const codecs = new Set(stream.codecs);
    const hasCodec = other.codecs.some((codec) => codecs.has(codec) && !AUXILIARY.test(codec));
    return stream.kind === other.kind && stream.protocol === other.protocol && hasCodec;
  };
  return ours.length === theirs.length && ours.every(matches);
}

/** An answer that refuses every stream, for an offer that has to be answered before a BYE (RFC 3261 §13.2.2.4). */
export function refuseAll(offer: string): string {
  const media = streamsOf(offer).map(({ kind, protocol, formats }) => `m=${kind} 0 ${protocol} ${formats[0] ?? 0}`);
  return joinSdp(['v=0', 'o=- 0 0 IN IP4 0.0.0.0', 's=-', 'c=IN IP4 0.0.0.0', 't=0 0', ...media]);
}

/** RFC 3264 §8: `next` with the origin of `previous`, whose version rises by one if anything else differs. */
export function withNextOrigin(previous: string | undefined, next: string): string {
  const origin = previous === undefined ? null : /^(o=\S+ \S+ )(\d+)( .*)$/m.exec(previous);
  if (!origin) return next;
  const withVersion = (version: string | bigint): string =>
    next.replace(/^o=.*$/m, () => `${origin[1]}${version}${origin[3]}`);
  return withVersion(origin[2]!) === previous ? previous : withVersion(BigInt(origin[2]!) + 1n);
}
