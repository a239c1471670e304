import type { Gruus } from '../../request/contacts.js';
import { SipError } from '../../base/errors.js';
import { isSameUri, parseUri, userKey } from '../../wire/uri.js';
import type { EventsHost } from '../host.js';
import type { Fork } from '../subscriber/fork.js';
import { WatchHandle } from '../watch/watch-handle.js';
import type { WatchEvents, WatchOptions } from '../watch/watch-types.js';
import { type RegInfo, type RegisteredContact, registrationPackage, type RegistrationState } from './reg-package.js';

export interface RegistrationWatchEvents extends WatchEvents<RegistrationState> {
  /** A contact has left the state. Its `event` says why, if the server did. */
  ended: [contact: RegisteredContact, aor: string];
}

function keyOf(aor: string, contact: RegisteredContact): string {
  return `${aor} ${contact.uri}`;
}

/** A watch of the `reg` event. */
export class RegistrationWatchHandle extends WatchHandle<RegistrationState, RegInfo, RegistrationWatchEvents> {
  /** The terminated contacts of the latest document. */
  #endings = new Map<string, RegisteredContact>();

  constructor(account: EventsHost, target: string, options: WatchOptions) {
    super(account, registrationPackage, target, options);
  }

  applied(document: RegInfo, fork: Fork<RegistrationState>): void;
  applied({ registrations }: RegInfo): void {
    const ended = registrations.flatMap(({ aor, contacts }) =>
      contacts.map((contact) => [keyOf(aor, contact), contact] as const),
    );
    this.#endings = new Map(ended.filter(([, { state }]) => state === 'terminated'));
  }

  protected override announced(state: RegistrationState, previous: RegistrationState | undefined): void {
    const live = new Set(
      state.registrations.flatMap(({ aor, contacts }) => contacts.map((contact) => keyOf(aor, contact))),
    );
    for (const { aor, contacts } of previous?.registrations ?? []) {
      for (const { event, ...contact } of contacts) {
        const key = keyOf(aor, contact);
        if (!live.has(key)) this.emit('ended', this.#endings.get(key) ?? { ...contact, state: 'terminated' }, aor);
      }
    }
  }

  protected override knownEvents(): readonly (keyof RegistrationWatchEvents)[] {
    return [...super.knownEvents(), 'ended'];
  }
}

/** Has an account follow what the network does to its own binding (RFC 3680 §3.3, RFC 5628 §6). */
export class OwnRegistrationWatch extends RegistrationWatchHandle {
  /** Only a notifier that has shown our contact once can be believed when it leaves it out. */
  #hasListedUs = false;

  constructor(account: EventsHost) {
    super(account, account.uri, {});
    this.on('warning', (warning) => account.warn(warning));
    this.on('status', (status, cause) => status === 'closed' && cause && account.warn(cause));
  }

  override applied(document: RegInfo, { state }: Fork<RegistrationState>): void {
    const { registration, contacts, uri } = this.account;
    const binding = registration?.binding;
    if (!registration || !binding || !state) return;
    const isOurs = (contact: RegisteredContact): boolean =>
      isSameUri(contact.uri, binding.contact) || contact.instanceId === registration.instance;
    const ours = ({ registrations }: Pick<RegInfo, 'registrations'>): RegisteredContact[] =>
      registrations
        .filter(({ aor }) => userKey(aor) === userKey(uri))
        .flatMap((address) => address.contacts.filter(isOurs));
    const usable = (gruu: string | undefined): string | undefined => (gruu && parseUri(gruu) ? gruu : undefined);

    const implicit = new Map(
      state.registrations.flatMap(({ aor, contacts: listed }): [string, Gruus][] => {
        const own = listed.find(isOurs);
        return own
          ? [[userKey(aor), { publicGruu: usable(own.publicGruu), temporaryGruu: usable(own.temporaryGruu) }]]
          : [];
      }),
    );
    contacts.setImplicitGruus(implicit);

    const [told] = ours(document);
    if (ours(state).length > 0) {
      this.#hasListedUs = true;
      if (told?.event === 'shortened' && told.expiresSeconds !== undefined) registration.shorten(told.expiresSeconds);
    } else if (told || this.#hasListedUs) {
      this.#hasListedUs = false;
      // The network does not want us back after `rejected`, so that is tried only now and then.
      const retryAfterSeconds = told?.event === 'rejected' ? 300 : told?.retryAfterSeconds;
      const message = `The registrar dropped the registration of ${uri}${told?.event ? ` (${told.event})` : ''}.`;
      registration.dropped(new SipError('TERMINATED', message, { reason: told?.event, retryAfterSeconds }));
    }
  }
}
