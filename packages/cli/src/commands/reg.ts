import {
  type RegisteredContact,
  registrationPackage,
  type RegistrationState,
  watchRegistrations,
} from '@sipwatch/ua-core';
import { counted } from '../output/columns.js';
import { type SipSubject, watchCommand } from '../watching/sip-watch.js';

function describeContact({ uri, parameters: { user_agent: agent } }: RegisteredContact): string {
  return agent ? `${uri} (${agent})` : uri;
}

export const registrations: SipSubject<RegistrationState> = {
  event: registrationPackage.name,
  eventPackage: registrationPackage,
  describe(state) {
    if (!state.registered) return { text: 'not registered', word: 'not registered', tone: 'faint' };
    const contacts = state.registrations.flatMap((address) => address.contacts);
    const text = `registered, ${counted(contacts.length, 'device')}: ${contacts.map(describeContact).join(', ')}`;
    return { text, word: 'registered', tone: 'good' };
  },
  open: (ua, target, options, board) => board.follow(target, watchRegistrations(ua, target.uri, options)),
};

export const run = watchCommand(registrations);
