import { SipError } from '@sipwatch/ua-core';
import { type Account, ignore, type SenderOptions, userKey } from '@sipwatch/ua-core/internal';
import { Composer } from './composing-timers.js';
import { type ComposingStatus, IS_COMPOSING_TYPE, writeIsComposing } from './is-composing.js';
import type { MessageOutbox } from './outbox.js';
import { MessageSender } from './send.js';

const MAX_REFUSALS = 10_000;

/** Tells peers that our user is typing (RFC 3994 §3.2, §4). */
export class Typists {
  readonly #account: Account;
  readonly #outbox: MessageOutbox;
  /** The peers that are being typed to, by `userKey`. */
  readonly #composers = new Map<string, Composer>();
  /** The status that waits for its turn. A newer one takes its place, unless a message has been queued since. */
  readonly #waiting = new Map<string, { status: ComposingStatus }>();
  readonly #refusers = new Set<string>();

  constructor(account: Account, outbox: MessageOutbox) {
    this.#account = account;
    this.#outbox = outbox;
  }

  /** Throws INVALID_ARGUMENT. */
  set(to: string, isTyping: boolean, options: SenderOptions): void {
    const target = this.#account.readTarget(to);
    const key = userKey(target);
    if (!isTyping) return this.#composers.get(key)?.stopped();
    if (this.#refusers.has(key)) return;
    let composer = this.#composers.get(key);
    if (!composer) {
      const sender = new MessageSender(this.#account, target, { from: options.from, anonymous: options.anonymous });
      composer = new Composer(this.#account.scheduler, (status) => this.#queue(key, sender, status));
      this.#composers.set(key, composer);
    }
    composer.typed();
  }

  /** A message itself tells the peer that the typing is over. */
  reset(target: string): void {
    const key = userKey(target);
    this.#composers.get(key)?.reset();
    this.#composers.delete(key);
    this.#waiting.delete(key);
  }

  close(): void {
    for (const composer of [...this.#composers.values()]) composer.stopped();
  }

  #queue(key: string, sender: MessageSender, status: ComposingStatus): void {
    if (status.state === 'idle') this.#composers.delete(key);
    const waiting = this.#waiting.get(key);
    if (waiting) {
      waiting.status = status;
      return;
    }
    const slot = { status };
    this.#waiting.set(key, slot);
    const send = async (signal: AbortSignal): Promise<void> => {
      if (this.#waiting.get(key) === slot) this.#waiting.delete(key);
      if (this.#refusers.has(key)) return;
      const bytes = Buffer.from(await writeIsComposing(slot.status));
      const { response } = await sender.send({ contentType: IS_COMPOSING_TYPE, bytes }, signal);
      if (response.status === 415) this.#refused(key, sender.target);
    };
    // It is only a hint, and the message that follows reports any trouble with the peer.
    this.#outbox.add(sender.target, undefined, send).catch(ignore);
  }

  #refused(key: string, target: string): void {
    this.reset(target);
    if (this.#refusers.size >= MAX_REFUSALS) this.#refusers.delete(this.#refusers.values().next().value!);
    this.#refusers.add(key);
    const message = `${target} does not take typing indications, so it gets no more of them.`;
    this.#account.warn(new SipError('DEGRADED', message, { status: 415 }));
  }
}
