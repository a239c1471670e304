import type { SipError } from '../base/errors.js';
import type { Headers } from './headers.js';
import type { Via } from './via.js';

/** What every valid message has (RFC 3261 §8.1.1). */
interface MessageParts {
  readonly headers: Headers;
  readonly body: Buffer;
  /** The top Via. */
  readonly via: Via;
  readonly callId: string;
  readonly cseq: number;
  /** The method of the request, also in a response. */
  readonly method: string;
  /** Empty where there is none. */
  readonly fromTag: string;
  readonly toTag: string;
}

export interface RequestMessage extends MessageParts {
  readonly kind: 'request';
  readonly uri: string;
}

export interface ResponseMessage extends MessageParts {
  readonly kind: 'response';
  readonly status: number;
  readonly reason: string;
}

export interface BadMessage {
  readonly kind: 'bad';
  readonly error: SipError;
  /** The status to refuse it with. A response or an ACK has none, and is dropped. */
  readonly refusal?: number;
  readonly headers: Headers;
}

export type Message = RequestMessage | ResponseMessage;

export const NO_BYTES: Buffer = Buffer.alloc(0);
