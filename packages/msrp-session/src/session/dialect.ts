import type { Encoded } from '@sipwatch/messaging/internal';
import { type Headers, SipError } from '@sipwatch/ua-core/internal';
import type { IncomingFile } from '../files/incoming-file.js';
import type { OutgoingFile } from '../files/outgoing-file.js';
import type { Accepts } from '../sdp/accepts.js';
import type { MsrpSendOptions } from '../types.js';

export interface Offer {
  /** Called again for each try, since the peer's own offer may have come between. */
  make(): string;
  /** Gives the third step that the 2002 protocol has. */
  makeAck?(answer: string): string | undefined;
  /** Withdraws it, where the signalling can. */
  readonly signal?: AbortSignal;
}

/** Carries a session's offers, by SIP or otherwise. */
export interface Signalling {
  /** Sends an offer when it may, and resolves with the answer. */
  exchange(offer: Offer): Promise<string>;
  hangUp(): Promise<unknown>;
}

export type Delivery = Required<Pick<MsrpSendOptions, 'confirm' | 'failureReport'>> & Pick<MsrpSendOptions, 'signal'>;

/** What a dialect tells its session. */
export interface MediaOwner {
  /** Throws a SipError to refuse it. If it has to be verified or decrypted first, a promise rejects with that. */
  received(headers: Headers, bytes: Buffer): Promise<void> | void;
  offered(file: IncomingFile): void;
  warn(warning: SipError): void;
  /** Nothing is left of it. There is a cause if it failed. */
  ended(cause?: SipError): void;
}

/** One dialect's offers, answers and connections. */
export interface Media {
  /** What the peer takes in the chat. */
  readonly peer: Accepts;
  /** False while the peer's side of the chat is `sendonly` or `inactive`. */
  readonly peerReceives: boolean;
  /** Resolves once connected. */
  offerChat(): Promise<void>;
  /** Rejects, with a SIP status, if nothing in the offer can be taken. */
  answer(offer: string, withdrawn?: AbortSignal): Promise<string>;
  /** Takes the answer to an offer that the signalling has repeated by itself, as in a session refresh. */
  answeredAgain(answer: string): void;
  /** After the first answer has gone out. */
  connected(ack: string | undefined): Promise<void>;
  send(content: Encoded, delivery: Delivery): Promise<void>;
  sendFile(file: OutgoingFile): Promise<void>;
  /** Stops transfers, ahead of hanging up. */
  stop(cause: SipError): void;
  /** If the peer hung up, what it sent before that may still arrive. Never rejects. */
  close(cause: SipError, byPeer: boolean): Promise<void>;
}

/** How long frames may trail the signalling that ends their session, which takes another way. */
export const LINGER_MS = 500;

export function sessionClosed(): SipError {
  return new SipError('CLOSED', 'The MSRP session is closed.');
}
