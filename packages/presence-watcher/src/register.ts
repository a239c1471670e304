// Presence as it was published before RFC 3903: in parameters of the registered Contact.

import type { Publication, PublicationStatus, UserAgent, UserAgentStatus } from '@sipwatch/ua-core';
import {
  abortable,
  aborted,
  accountOf,
  type Advertisement,
  describeCause,
  Emitter,
  ignore,
  invalid,
  onAbort,
  ownListener,
  type PublicationEvents,
  quote,
  type Registration,
  RELEASE_MS,
  SipError,
} from '@sipwatch/ua-core/internal';
import { checkBasics, type OwnPresence } from './own-presence.js';

/** All that a Contact can say. */
export type RegisteredPresence = Pick<OwnPresence, 'basic' | 'note'>;

/** Registrars store a Contact in a field of bounded size, and a refusal would cost the account its binding. */
const MAX_NOTE_BYTES = 256;

function toAdvertisement(presence: RegisteredPresence): Advertisement {
  checkBasics(presence, ['basic', 'note']);
  const { basic, note } = presence;
  if (note && Buffer.byteLength(note) > MAX_NOTE_BYTES)
    throw invalid(`A note in a Contact can have ${MAX_NOTE_BYTES} bytes at most.`);
  // Kamailio refuses the whole REGISTER over an escaped quotation mark.
  const parameters = note ? `;description=${quote(note.replaceAll('"', "'"))}` : '';
  return { methods: basic === 'open' ? ['MESSAGE'] : [], parameters };
}

/** An account has one Contact, and so room for one state. */
class ContactSlot {
  isTaken = false;
}

class ContactPublication extends Emitter<PublicationEvents> implements Publication<RegisteredPresence> {
  readonly target: string;
  readonly #ua: UserAgent;
  readonly #registration: Registration;
  readonly #cleanUps: (() => void)[] = [];
  #status: PublicationStatus = 'connecting';
  #advertised: Advertisement | undefined;
  #accepted: Advertisement | undefined;
  #closing: Promise<void> | undefined;

  constructor(ua: UserAgent, registration: Registration, signal: AbortSignal | undefined) {
    super();
    const slot = accountOf(ua).part(ContactSlot);
    if (slot.isTaken) throw invalid(`${ua.uri} has registered its presence already. Update or close that publication.`);
    slot.isTaken = true;
    this.target = ua.uri;
    this.#ua = ua;
    this.#registration = registration;
    // The state lives in the binding, and so is as sound as that is.
    const follow = (status: UserAgentStatus, cause?: SipError): void => {
      if (status === 'closed') void this.close();
      else if (this.#status !== 'connecting') this.#report(status === 'registered' ? 'active' : 'recovering', cause);
    };
    ua.on('status', ownListener(follow));
    this.#cleanUps.push(
      () => {
        slot.isTaken = false;
      },
      () => ua.off('status', follow),
      onAbort(signal, () => {
        void this.close();
      }),
    );
  }

  get status(): PublicationStatus {
    return this.#status;
  }

  get cause(): SipError | undefined {
    return this.#status === 'recovering' ? this.#ua.cause : undefined;
  }

  async update(presence: RegisteredPresence): Promise<void> {
    if (this.#status === 'closed') throw new SipError('CLOSED', `The publication for ${this.target} is closed.`);
    const next = toAdvertisement(presence);
    try {
      await this.#advertise(next);
      this.#accepted = next;
    } catch (error) {
      // Sending the same Contact again would keep the account unregistered for good.
      const isRefused = error instanceof SipError && error.status === 400;
      if (isRefused && this.#advertised === next) this.#advertise(this.#accepted).catch(ignore);
      throw error;
    }
    if (this.#status === 'connecting') this.#report('active');
  }

  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    const account = accountOf(this.#ua);
    // A user agent that closes takes its whole binding away.
    const removal = account.isClosed || !this.#advertised ? Promise.resolve() : this.#advertise(undefined);
    this.#closing = account.scheduler.within(RELEASE_MS, removal.catch(ignore));
    for (const cleanUp of this.#cleanUps) cleanUp();
    this.#report('closed');
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  toJSON(): object {
    return { target: this.target, status: this.status, cause: describeCause(this.cause) };
  }

  protected knownEvents(): readonly (keyof PublicationEvents)[] {
    return ['status'];
  }

  #advertise(next: Advertisement | undefined): Promise<void> {
    const old = this.#advertised;
    this.#advertised = next;
    return this.#registration.advertise(old, next);
  }

  #report(status: PublicationStatus, cause?: SipError): void {
    if (status === this.#status || this.#status === 'closed') return;
    this.#status = status;
    if (cause) this.emit('status', status, cause);
    else this.emit('status', status);
  }
}

/**
 * Publishes presence by registering, for servers without PUBLISH (draft-ietf-simple-presence-00). Resolves once the
 * registrar has accepted the Contact.
 */
export async function registerPresence(
  ua: UserAgent,
  presence: RegisteredPresence,
  options: { signal?: AbortSignal | undefined } = {},
): Promise<Publication<RegisteredPresence>> {
  const account = accountOf(ua);
  account.checkOptions('registerPresence', options, { signal: 'object' });
  const { signal } = options;
  account.assertOpen();
  if (!account.registration)
    throw invalid('registerPresence needs a user agent that registers. See its register option.');
  if (signal?.aborted) throw aborted(signal);
  const publication = new ContactPublication(ua, account.registration, signal);
  try {
    await abortable(publication.update(presence), signal);
    return publication;
  } catch (error) {
    void publication.close();
    throw error;
  }
}
