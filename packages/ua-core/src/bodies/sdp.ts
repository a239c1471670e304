/** The lines of a session description (RFC 8866 §5): the session's part, and each stream's from its `m=` on. */
export interface SdpLines {
  readonly session: readonly string[];
  readonly media: readonly (readonly string[])[];
}

/** An `m=` line (§5.14). */
export interface MediaLine {
  readonly kind: string;
  /** NaN if it is no number. */
  readonly port: number;
  readonly protocol: string;
  readonly formats: readonly string[];
}

export const SDP_LINE_END = /\r?\n|\r/;
/** RTP has 128 payload types. */
const MAX_FORMATS = 128;

/** Lines stay as they are written, so that whatever a media engine has put there reaches the peer untouched. */
export function splitSdp(sdp: string): SdpLines {
  const parts: string[][] = [[]];
  for (const line of sdp.split(SDP_LINE_END)) {
    const text = line.trimStart();
    if (text.startsWith('m=')) parts.push([]);
    if (text) parts.at(-1)!.push(text);
  }
  return { session: parts[0]!, media: parts.slice(1) };
}

export function joinSdp(lines: readonly string[]): string {
  return `${lines.join('\r\n')}\r\n`;
}

export function readMediaLine(line: string): MediaLine {
  const [kind = '', port = '', protocol = '', ...formats] = line
    .slice(2)
    .trim()
    .split(/\s+/, 3 + MAX_FORMATS);
  return { kind, port: parseInt(port), protocol, formats };
}
