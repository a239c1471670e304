// S/MIME in a chat (RFC 8591 §8). A message is protected whole, before it is cut into chunks.

import { type Encoded, hasProtection, openMessage, type ReceivedMessage } from '@sipwatch/messaging/internal';
import {
  abortable,
  bareType,
  type BodyProtection,
  type Entity,
  type ProtectOptions,
  SerialQueue,
  SipError,
  SMIME_TYPES,
  toBuffer,
  toSipError,
} from '@sipwatch/ua-core/internal';
import { wrapInCpim } from '../chunks/cpim.js';
import type { NetContext } from '../net/dial.js';
import { overLimit, type SessionSettings } from '../options.js';
import { type Accepts, CPIM } from '../sdp/accepts.js';

/** RFC 8591 §8.3: the types are listed by name, even beside `*`. */
export function withSmimeTypes(accepts: Accepts): Accepts {
  return { ...accepts, types: [...new Set([...accepts.types, ...SMIME_TYPES])] };
}

/** MSRP has no 493, and the peer learns nothing of our certificates. */
function toRefusal(error: SipError): SipError {
  if (error.status === 403) return new SipError(error.code, 'Bad signature', { status: 403 });
  const isUnopened = error.status === 493 || ['HANDLER_FAILED', 'TIMEOUT', 'INVALID_ARGUMENT'].includes(error.code);
  return isUnopened ? new SipError(error.code, 'Undecipherable', { status: 400 }) : error;
}

/** Signs, encrypts and opens a chat's messages. That takes time, so those behind wait, and all keep their order. */
export class ChatProtection {
  readonly #smime: BodyProtection;
  readonly #context: NetContext;
  readonly #settings: SessionSettings;
  readonly #warn: (warning: SipError) => void;
  readonly #outgoing = new SerialQueue();
  readonly #incoming = new SerialQueue();
  #incomingBytes = 0;

  constructor(
    smime: BodyProtection,
    context: NetContext,
    settings: SessionSettings,
    warn: (warning: SipError) => void,
  ) {
    this.#smime = smime;
    this.#context = context;
    this.#settings = settings;
    this.#warn = warn;
  }

  /** Calls `transmit` in the message's turn, and settles as that does. */
  async send(
    content: Encoded,
    options: ProtectOptions | undefined,
    signal: AbortSignal | undefined,
    transmit: (content: Encoded) => Promise<void>,
  ): Promise<void> {
    if (!options && this.#outgoing.size === 0) return transmit(content);
    // In an object, so that the next message does not wait for this one's confirmation.
    const turn = this.#outgoing.run(async () => ({
      sending: transmit(options ? await this.#protect(content, options) : content),
    }));
    await abortable(
      turn.then(({ sending }) => sending),
      signal,
    );
  }

  /** Whether a received message has to go through `open`. */
  holdsUp(entity: Entity): boolean {
    return this.#incoming.size > 0 || hasProtection(entity, this.#context.limits);
  }

  /** Throws if too much is waiting. Rejects with what to tell the peer if it cannot be opened, or `take` throws. */
  open(entity: Entity, take: (message: ReceivedMessage) => void): Promise<void> {
    const { limits, peer } = this.#settings;
    const size = entity.bytes.length;
    if (this.#incoming.size >= limits.unfinishedMessages) throw overLimit(limits, 'unfinishedMessages');
    if (this.#incomingBytes + size > limits.unfinishedBytes) throw overLimit(limits, 'unfinishedBytes');
    this.#incomingBytes += size;
    return this.#incoming.run(async () => {
      try {
        take(await openMessage(this.#smime, peer, entity, this.#context.limits));
      } catch (cause) {
        const error = toSipError(cause, 'MALFORMED', 'Unreadable message');
        this.#warn(error);
        throw toRefusal(error);
      } finally {
        this.#incomingBytes -= size;
      }
    });
  }

  /** Resolves when all that has been received so far has been opened. */
  drained(): Promise<void> {
    return this.#incoming.drained();
  }

  /** The CPIM wrapper brings From, To and the time under the signature (RFC 4975 §14.3). */
  async #protect(content: Encoded, options: ProtectOptions): Promise<Encoded> {
    const wrap = (): Encoded => ({
      contentType: CPIM,
      bytes: wrapInCpim(this.#settings, this.#context.runtime, [['Content-Type', content.contentType]], content.bytes),
    });
    const inner = options.sign && bareType(content.contentType) !== CPIM ? wrap() : content;
    const { contentType, bytes } = await this.#smime.protect(inner, options);
    return { contentType, bytes: toBuffer(bytes) };
  }
}
