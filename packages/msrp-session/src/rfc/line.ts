import type { Channel } from './channel.js';
import type { Accepts } from '../sdp/accepts.js';
import {
  attribute,
  type Attributes,
  closedSection,
  type Direction,
  directionAttributes,
  fingerprintAttributes,
  type Section,
  unacceptable,
} from '../sdp/description.js';
import { ignoresSetup, offeredSetup, readRemote, type Remote } from '../sdp/remote.js';
import { formatPath } from '../wire/uri.js';

/** What makes a media line a file's (RFC 5547 §8.2). */
export interface FileDescription {
  readonly direction: 'sendonly' | 'recvonly';
  readonly selector: string;
  readonly id: string;
  readonly range?: string;
}

/** One of our MSRP media lines. */
export class Line {
  readonly channel: Channel;
  readonly file: FileDescription | undefined;
  /** Whether we say a=msrp-cema. */
  cema: boolean;
  /** Once false, it is written with port 0, though its channel may linger. */
  isLive = true;
  readonly secure: boolean;

  constructor(channel: Channel, secure: boolean, file?: FileDescription) {
    this.channel = channel;
    this.secure = secure;
    this.file = file;
    this.cema = channel.settings.dialect === 'rfc';
  }

  /** Reads the peer's side of this line. Throws UNSUPPORTED if it has given up TLS, moved, or put our file on hold. */
  read(section: Section): Remote {
    const remote = readRemote(section);
    const known = this.channel.remote?.path.at(-1)!.key;
    if (this.secure && !remote.secure) throw unacceptable('We asked for TLS, and the peer does without it.');
    if (known !== undefined && known !== remote.path.at(-1)!.key)
      throw unacceptable('The peer moved the session to another URI. Open a new session instead.');
    if (this.file?.direction === 'sendonly' && !remote.receives) throw unacceptable('A file cannot be put on hold.');
    return remote;
  }

  section(kind: 'offer' | 'answer'): Section {
    const { channel, file } = this;
    const { settings } = channel;
    const path = [...channel.usePath.toReversed(), channel.uri];
    const { fileBytes } = settings.limits;
    const mostFileBytes = file?.direction === 'recvonly' && fileBytes < Number.MAX_SAFE_INTEGER ? fileBytes : undefined;
    const accepts: Accepts = file ? { types: ['*'], wrappedTypes: [], maxBytes: mostFileBytes } : settings.accepts;
    const setup = kind === 'answer' || channel.role === 'active' ? channel.role : offeredSetup(settings);
    const optional = (name: string, value: string | number | undefined): Attributes =>
      value === undefined ? [] : [[name, String(value)]];
    const section = {
      type: 'message',
      // RFC 6714 §4.2: behind a relay, these are the relay's.
      host: path[0]!.host,
      port: path[0]!.port!,
      protocol: this.secure ? 'TCP/TLS/MSRP' : 'TCP/MSRP',
      formats: '*',
      attributes: [
        ...directionAttributes(this.#direction(kind)),
        ...optional('accept-types', accepts.types.join(' ')),
        ...optional('accept-wrapped-types', accepts.wrappedTypes.join(' ') || undefined),
        ...optional('max-size', accepts.maxBytes),
        ...optional('path', formatPath(path)),
        ...optional('setup', ignoresSetup(settings) ? undefined : setup),
        ...optional('msrp-cema', this.cema ? '' : undefined),
        ...fingerprintAttributes(channel.identity?.fingerprint),
        ...optional('file-selector', file?.selector),
        ...optional('file-transfer-id', file?.id),
        ...optional('file-range', file?.range),
      ],
    };
    return this.isLive ? section : closedSection(section);
  }

  /** An answer has only the directions that the offer leaves it (RFC 3264 §6.1). */
  #direction(kind: 'offer' | 'answer'): Direction {
    const own = this.file?.direction;
    const offer = kind === 'answer' ? this.channel.remote : undefined;
    return {
      sends: own !== 'recvonly' && offer?.receives !== false,
      receives: own !== 'sendonly' && offer?.sends !== false,
    };
  }
}

/** A media line of ours, or a closed one that keeps its place (RFC 3264 §8). */
export type LineSlot = Line | Section;

export function isLive(slot: LineSlot | undefined): slot is Line & { isLive: true } {
  return slot instanceof Line && slot.isLive;
}

export function transferIdOf(slot: LineSlot): string | undefined {
  return slot instanceof Line ? slot.file?.id : attribute(slot, 'file-transfer-id');
}
