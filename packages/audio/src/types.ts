import type { Readable, Writable } from 'node:stream';
import type { Media } from '@sipwatch/call-control';
import type { SipError } from '@sipwatch/ua-core';
import type { Listenable } from '@sipwatch/ua-core/internal';

export type CodecName = 'PCMU' | 'PCMA' | 'opus';

/** The options of `createAudio`. */
export interface AudioOptions {
  /** Of the PCM that the application reads and writes, from 8000 to 48000. Default 8000. */
  sampleRate?: number | undefined;
  /** Best first. Default: PCMU and PCMA, and Opus if its package is installed. Above 8000 Hz that comes first. */
  codecs?: readonly CodecName[] | undefined;
  /** True refuses audio in the clear, and false never uses SRTP. By default it is offered over TLS, and taken if offered. */
  secure?: boolean | undefined;
  /** The first and the last UDP port that may be used. A call takes two. Default: 16384 to 32767. */
  portRange?: readonly [first: number, last: number] | undefined;
  /** The IP address to bind. Default: the one that the signalling uses. */
  host?: string | undefined;
  /** The IP address to name in SDP. Default: ours as the server sees it. */
  publicHost?: string | undefined;
}

/** `held` is while either side wants no sound from the other. `stalled` is while an answered call gets none. */
export type AudioStatus = 'connecting' | 'active' | 'held' | 'stalled' | 'closed';

/** The path of a WAV file, or WAV or PCM as bytes or as a stream. */
export type Sound = string | URL | Uint8Array | Int16Array | AsyncIterable<Uint8Array | Int16Array>;

/** How a `play` has come to its end. */
export interface Played {
  readonly reason: 'finished' | 'aborted' | 'ended';
  readonly seconds: number;
}

/** When a recording stops, besides at the end of the call. */
export interface RecordOptions {
  maxSeconds?: number | undefined;
  /** After this much quiet. */
  silenceSeconds?: number | undefined;
  signal?: AbortSignal | undefined;
}

/** How a `record` has come to its end. */
export interface Recorded {
  readonly reason: 'maxSeconds' | 'silence' | 'aborted' | 'ended';
  readonly seconds: number;
}

/** The quality of a call's sound so far (RFC 3550 §6.4). */
export interface AudioStats {
  /** What we send with. Undefined until it has been agreed. */
  readonly codec: CodecName | undefined;
  /** Whether it is SRTP. */
  readonly secure: boolean;
  readonly packetsSent: number;
  readonly packetsReceived: number;
  /** Of those that were sent to us. */
  readonly packetsLost: number;
  /** Those that came too late to be heard. */
  readonly packetsLate: number;
  /** Those of strangers, and those that are malformed, forged or repeated. */
  readonly packetsRefused: number;
  readonly jitterMs: number;
  /** Both are undefined until the other side has sent a report. */
  readonly roundTripMs: number | undefined;
  readonly packetsLostByPeer: number | undefined;
}

export interface AudioEvents {
  /** `cause` says why it has stalled, or why the call has failed. */
  status: [status: AudioStatus, cause?: SipError];
  /** `incoming` has not been read in time, and this much of it is missing. */
  overrun: [lost: { readonly seconds: number }];
}

/** The sound of one call. Give it to the call as `media`. PCM is 16-bit little-endian mono, at `sampleRate`. */
export interface Audio extends Media, Listenable<AudioEvents> {
  readonly sampleRate: number;
  readonly status: AudioStatus;
  /** What the other side says, with its silences, from when this is first used until the call ends. */
  readonly incoming: Readable;
  /** PCM that is written here is sent, mixed with whatever `play` plays. */
  readonly outgoing: Writable;
  /**
   * Plays `sound` after those before it, and in a call that we have placed once that is answered. Rejects only if it
   * cannot be read.
   */
  play(sound: Sound, options?: { signal?: AbortSignal | undefined }): Promise<Played>;
  /** Records the other side to a WAV file, which it replaces. Resolves once that is closed. */
  record(path: string | URL, options?: RecordOptions): Promise<Recorded>;
  stats(): AudioStats;
}
