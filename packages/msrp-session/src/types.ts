import type { Readable } from 'node:stream';
import type { ProtectionOptions, ReceivedMessage } from '@sipwatch/messaging/internal';
import type { SipError } from '@sipwatch/ua-core';
import type { Listenable } from '@sipwatch/ua-core/internal';

/** A received message, shaped like one of `sipwatch/messaging`, and taken out of any CPIM wrapper. */
export type MsrpMessage = ReceivedMessage;

/** How to send one message. */
export interface MsrpSendOptions extends ProtectionOptions {
  /** Default `text/plain` for a string, `application/octet-stream` for bytes. */
  contentType?: string | undefined;
  /**
   * When `send` resolves. `accepted`, the default: the next hop, which may be a relay, has every byte.
   * `delivered`: the peer itself has reported every byte. `sent`: the operating system has every byte.
   */
  confirm?: 'accepted' | 'delivered' | 'sent' | undefined;
  /** The Failure-Report header (RFC 4975 §7.1.1). Default `yes`, which `accepted` needs; `partial` with `sent`. */
  failureReport?: 'yes' | 'partial' | 'no' | undefined;
  /** Drops a message that is still queued, and aborts one that is under way. */
  signal?: AbortSignal | undefined;
}

/** The hash of a whole file. */
export interface FileHash {
  /** `sha-1`, `sha-224`, `sha-256`, `sha-384` or `sha-512`. */
  readonly algorithm: string;
  /** In lower-case hex. */
  readonly value: string;
}

/** A file, as its offer describes it (RFC 5547 §6). */
export interface FileInfo {
  /** A plain file name. A received one has no folder, control code or leading dot. */
  readonly name: string;
  readonly contentType: string;
  /** In bytes. */
  readonly size?: number;
  readonly hash?: FileHash;
}

/** A path, the bytes themselves, or a stream of them. */
export type FileSource = string | URL | Uint8Array | AsyncIterable<Uint8Array | string>;

/** How to follow and cancel a transfer, on either side. */
export interface FileTransferOptions {
  /** Gets the bytes that have arrived so far, and the file's size if that is known. */
  onProgress?: ((bytes: number, size: number | undefined) => void) | undefined;
  signal?: AbortSignal | undefined;
}

/** What to say of a file. For a path or bytes, the size and hash are worked out. */
export interface SendFileOptions extends FileTransferOptions {
  /** Default: the last part of the path. Needed for bytes, and for a stream that is not a file's. */
  name?: string | undefined;
  /** Default `application/octet-stream`. */
  contentType?: string | undefined;
  /** The size of a stream. */
  size?: number | undefined;
  /** A hash that is known already, or `false` to offer none. */
  hash?: FileHash | false | undefined;
}

/** A file that the peer wants to send. Call one of the methods; one that waits too long is declined. */
export interface FileOffer extends FileInfo {
  /** The sender's URI. */
  readonly from: string;
  /** The content. The stream ends only if the size and hash are right, and fails otherwise. Destroying it cancels. */
  accept(options?: FileTransferOptions): Readable;
  /** Resolves with the path of a new file in `directory`, once that is whole and checked. It overwrites nothing. */
  save(directory: string, options?: FileTransferOptions): Promise<string>;
  decline(): void;
}

/** The events of a session, and their arguments. */
export interface MsrpSessionEvents {
  /** Messages that came before there was a listener are kept for the first one. */
  message: [message: MsrpMessage];
  typing: [isTyping: boolean];
  file: [offer: FileOffer];
  /** Something failed that no promise is waiting for, and the session goes on. */
  warning: [warning: SipError];
  /** There is no cause if either side closed it on purpose. */
  close: [cause?: SipError];
}

/** A connected chat with one peer. */
export interface MsrpSession extends Listenable<MsrpSessionEvents>, AsyncDisposable {
  /** The peer's URI. */
  readonly peer: string;
  readonly status: 'open' | 'closed';
  /** Resolves once it has closed, with the cause if it failed. Never rejects. */
  readonly closed: Promise<SipError | undefined>;
  /** Sends a message, after those before it. Resolves as `confirm` says, and rejects if that cannot be confirmed. */
  send(body: string | Uint8Array, options?: MsrpSendOptions): Promise<void>;
  /** Call it with `true` at each keystroke (RFC 3994). Does nothing if the peer takes no such indications. */
  setTyping(isTyping: boolean): void;
  /** Offers a file. Resolves once the peer has all of it and has checked it; rejects with REJECTED if it declines. */
  sendFile(source: FileSource, options?: SendFileOptions): Promise<FileInfo>;
  /** Gives queued messages up to 2 s, cancels transfers, and hangs up. Never rejects. */
  close(): Promise<void>;
}
