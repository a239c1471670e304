import { excerpt, malformed, SipError } from '../../base/errors.js';
import { compact, detach, keptText, setOwn } from '../../base/values.js';
import type { Body } from '../../bodies/body.js';
import type { XmlElement } from '../../bodies/xml-element.js';
import { unbracket, unquote } from '../../wire/grammar.js';
import type { EventPackage } from '../event-package.js';

const NAMESPACE = 'urn:ietf:params:xml:ns:reginfo';

/** One device's binding (RFC 3680 §5.1). */
export interface RegisteredContact {
  readonly id: string;
  readonly uri: string;
  /** Where to send a request for this very device: its GRUU if it has one, else `uri`. */
  readonly target: string;
  readonly state: 'active' | 'terminated';
  /** What last happened to it, such as `registered`, `refreshed`, `shortened`, `expired` or `unregistered`. */
  readonly event?: string;
  readonly displayName?: string;
  readonly expiresSeconds?: number;
  readonly retryAfterSeconds?: number;
  readonly registeredSeconds?: number;
  readonly q?: number;
  readonly callId?: string;
  readonly cseq?: number;
  /** The URN of `+sip.instance`. */
  readonly instanceId?: string;
  readonly publicGruu?: string;
  readonly temporaryGruu?: string;
  /** Its other Contact parameters, and attributes that the server added, such as Kamailio's `user_agent`. */
  readonly parameters: Readonly<Record<string, string>>;
}

/** One address of record. */
export interface RegisteredAddress {
  readonly id: string;
  readonly aor: string;
  readonly state: 'init' | 'active' | 'terminated';
  /** Live ones only. */
  readonly contacts: readonly RegisteredContact[];
}

/** Who is registered under an address, and under those registered along with it. */
export interface RegistrationState {
  /** Whether any contact is live. */
  readonly registered: boolean;
  readonly registrations: readonly RegisteredAddress[];
}

/** Unlike the state, a document also lists the contacts that have just ended. */
export interface RegInfo {
  readonly version: number;
  readonly partial: boolean;
  readonly registrations: readonly RegisteredAddress[];
}

const MAX_ROWS = 10_000;
const STANDARD_ATTRIBUTES = [
  'id',
  'state',
  'event',
  'expires',
  'retry-after',
  'duration-registered',
  'q',
  'callid',
  'cseq',
];

function number(value: string | undefined): number | undefined {
  return value !== undefined && /^\s*\d{1,15}(\.\d+)?\s*$/.test(value) ? Number(value) : undefined;
}

function readContact(element: XmlElement): RegisteredContact {
  const uri = keptText(element.child('uri', NAMESPACE)?.text);
  if (!uri) throw malformed('A contact has no uri.');
  const parameters: Record<string, string> = {};
  for (const [name, value] of element.attributes())
    if (value && !STANDARD_ATTRIBUTES.includes(name)) setOwn(parameters, name, detach(value));
  for (const param of element.childrenNamed('unknown-param', NAMESPACE))
    setOwn(parameters, param.attribute('name') ?? '', detach(unquote(param.text)));
  // RFC 5628 has the URI in an attribute. Its draft has one element, with the URI as text.
  const gruu = (name: string): string | undefined =>
    keptText(element.child(name)?.attribute('uri') ?? element.child(name)?.text);
  const publicGruu = gruu('pub-gruu') ?? gruu('gruu');
  const temporaryGruu = gruu('temp-gruu');
  return compact({
    id: keptText(element.attribute('id')) ?? uri,
    uri,
    target: publicGruu ?? temporaryGruu ?? uri,
    state: element.attribute('state')?.toLowerCase() === 'terminated' ? 'terminated' : 'active',
    event: keptText(element.attribute('event')?.toLowerCase()),
    displayName: keptText(element.child('display-name', NAMESPACE)?.text),
    expiresSeconds: number(element.attribute('expires')),
    retryAfterSeconds: number(element.attribute('retry-after')),
    registeredSeconds: number(element.attribute('duration-registered')),
    q: number(element.attribute('q')),
    callId: keptText(element.attribute('callid')),
    cseq: number(element.attribute('cseq')),
    instanceId: unbracket(parameters['+sip.instance']),
    publicGruu,
    temporaryGruu,
    parameters,
  });
}

function readRegistration(element: XmlElement): RegisteredAddress {
  const aor = keptText(element.attribute('aor'));
  if (!aor) throw malformed('A registration has no aor.');
  const state = element.attribute('state')?.toLowerCase();
  return {
    id: keptText(element.attribute('id')) ?? aor,
    aor,
    state: state === 'init' || state === 'terminated' ? state : 'active',
    contacts: element.childrenNamed('contact', NAMESPACE).map(readContact),
  };
}

function parse(body: Body): RegInfo {
  const root = body.xml();
  if (root.name !== 'reginfo') throw malformed(`The root element is ${excerpt(root.name)}, not reginfo.`);
  const partial = root.attribute('state')?.trim().toLowerCase() === 'partial';
  return {
    version: Number(root.attribute('version')),
    partial,
    registrations: root.childrenNamed('registration', NAMESPACE).map(readRegistration),
  };
}

/** RFC 3680 §5.2. */
function reduce(previous: RegistrationState | undefined, document: RegInfo): RegistrationState {
  const table = new Map(
    (document.partial ? previous!.registrations : []).map((registration) => [registration.id, registration]),
  );
  const contactsById = new Map<string, Map<string, RegisteredContact>>();
  for (const registration of document.registrations) {
    const { id } = registration;
    const latest = contactsById.get(id) ?? new Map(table.get(id)?.contacts.map((contact) => [contact.id, contact]));
    contactsById.set(id, latest);
    for (const contact of registration.contacts) latest.set(contact.id, contact);
    // Kamailio ends a registration without listing its contacts.
    if (registration.state === 'terminated') latest.clear();
    table.set(id, registration);
  }
  for (const [id, latest] of contactsById)
    table.set(id, { ...table.get(id)!, contacts: [...latest.values()].filter(({ state }) => state === 'active') });
  // Ended registrations are shown until the next document, and would otherwise pile up.
  const told = new Set(document.registrations.map(({ id }) => id));
  const registrations = [...table.values()].filter(({ id, state }) => state !== 'terminated' || told.has(id));
  const rows = registrations.reduce((sum, { contacts }) => sum + 1 + contacts.length, 0);
  if (rows > MAX_ROWS)
    throw new SipError('LIMIT_EXCEEDED', `It lists more than ${MAX_ROWS} registrations and contacts.`);
  return { registered: registrations.some(({ contacts }) => contacts.length > 0), registrations };
}

/** The `reg` event package (RFC 3680, RFC 5628). */
export const registrationPackage: EventPackage<RegistrationState, RegInfo> = {
  name: 'reg',
  accept: ['application/reginfo+xml'],
  defaultExpiresSeconds: 3761,
  forks: 'single',
  empty: { registered: false, registrations: [] },
  parse,
  reduce,
  isMissedChange: (known, answer) => known.registered !== answer.registered,
  version: ({ version, partial }) => ({ number: version, partial }),
};
