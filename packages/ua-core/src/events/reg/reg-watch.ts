import type { Gruus } from '../../request/contacts.js';
import { SipError } from '../../base/errors.js';
import { isSameUri, parseUri, userKey } from '../../wire/uri.js';
import type { EventsHost } from '../host.js';
import type { HookedWatch, WatchHooks } from '../watch/hooks.js';
import { WatchHandle } from '../watch/watch-handle.js';
import type { WatchEvents } from '../watch/watch-types.js';
import { type RegInfo, type RegisteredContact, registrationPackage, type RegistrationState } from './reg-package.js';

export interface RegistrationWatchEvents extends WatchEvents<RegistrationState> {
  /** A contact has left the state. Its `event` says why, if the server did. */
  ended: [contact: RegisteredContact, aor: string];
}

function keyOf(aor: string, contact: RegisteredContact): string {
  return `${aor} ${contact.uri}`;
}

/** Gives a watch of the `reg` event its `ended` event. */
export function registrationHooks(
  watch: HookedWatch<RegistrationState, RegistrationWatchEvents>,
): WatchHooks<RegistrationState, RegInfo> {
  /** The terminated contacts of the latest document. */
  let endings = new Map<string, RegisteredContact>();
  return {
    events: ['ended'],
    documentApplied({ registrations }) {
      const listed = registrations.flatMap(({ aor, contacts }) =>
        contacts.map((contact) => [keyOf(aor, contact), contact] as const),
      );
      endings = new Map(listed.filter(([, { state }]) => state === 'terminated'));
    },
    changed(state, previous) {
      const live = new Set(
        state.registrations.flatMap(({ aor, contacts }) => contacts.map((contact) => keyOf(aor, contact))),
      );
      for (const { aor, contacts } of previous?.registrations ?? []) {
        for (const { event, ...contact } of contacts) {
          const key = keyOf(aor, contact);
          if (!live.has(key)) watch.emit('ended', endings.get(key) ?? { ...contact, state: 'terminated' }, aor);
        }
      }
    },
  };
}

/** Has an account follow what the network does to its own binding (RFC 3680 §3.3, RFC 5628 §6). */
export function watchOwnRegistration(account: EventsHost): void {
  const hooks = new OwnRegistrationHooks(account);
  // Nobody listens to this watch, so its warnings and a failure reach the user agent.
  new WatchHandle(account, registrationPackage, account.uri, {}, () => hooks);
}

class OwnRegistrationHooks implements WatchHooks<RegistrationState, RegInfo> {
  readonly #account: EventsHost;
  /** Only a notifier that has shown our contact once can be believed when it leaves it out. */
  #hasListedUs = false;

  constructor(account: EventsHost) {
    this.#account = account;
  }

  documentApplied(document: RegInfo, { state }: { state: RegistrationState | undefined }): void {
    const { registration, contacts, uri } = this.#account;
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
