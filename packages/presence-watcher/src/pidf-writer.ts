import { excerpt, invalid, percentEncode, schemeOf, writeXml, type XmlNode } from '@sipwatch/ua-core/internal';
import { PIDF } from './elements.js';

/** What to tell watchers. */
export interface OwnPresence {
  readonly basic: 'open' | 'closed';
  readonly note?: string;
  /** The note's language, such as `en` or `de-CH`. */
  readonly language?: string;
  /** RPID's names, such as `away`, `busy`, `meeting` and `on-the-phone`, or any other text. */
  readonly activities?: readonly string[];
  /** A URI at which to reach us. */
  readonly contact?: string;
  /** Of `contact`, from 0 to 1. */
  readonly priority?: number;
}

/** What stays the same through a publication, and when its state began. */
export interface Subject {
  readonly entity: string;
  /** A server tells one publisher's tuple and person from another's by their ids. */
  readonly token: string;
  readonly timestamp: string;
}

/** The activities that RPID's schema has elements for (RFC 4480 §5.1). */
const ACTIVITIES = new Set(
  `appointment away breakfast busy dinner holiday in-transit looking-for-work meal meeting on-the-phone performance
  permanent-absence playing presentation shopping sleeping spectator steering travel tv unknown vacation working
  worship`.split(/\s+/),
);

/** Checks the fields that every way of publishing has, and that there is none besides `allowed`. */
export function checkBasics(presence: Pick<OwnPresence, 'basic' | 'note'>, allowed: readonly string[]): void {
  if (presence?.basic !== 'open' && presence?.basic !== 'closed')
    throw invalid(`basic must be 'open' or 'closed', not ${excerpt(presence?.basic)}.`);
  if (presence.note !== undefined && typeof presence.note !== 'string') throw invalid('note must be a string.');
  const stray = Object.entries(presence).find(([name, value]) => value !== undefined && !allowed.includes(name));
  if (stray) throw invalid(`${excerpt(stray[0])} cannot be published here. The fields are ${allowed.join(', ')}.`);
}

/** Returns a copy, so that later changes by the caller are not sent. Throws INVALID_ARGUMENT. */
export function readOwnPresence(presence: OwnPresence): OwnPresence {
  checkBasics(presence, ['basic', 'note', 'language', 'activities', 'contact', 'priority']);
  const { basic, note, language, activities = [], contact, priority } = presence;
  if (language !== undefined && !(typeof language === 'string' && /^[a-z]{1,8}(-[a-z\d]{1,8})*$/i.test(language)))
    throw invalid(`language must be a tag such as en or de-CH, not ${excerpt(language)}.`);
  if (!Array.isArray(activities) || !activities.every((name) => typeof name === 'string' && name.trim() !== ''))
    throw invalid("activities must be an array of names, such as ['away'].");
  if (contact !== undefined && !(typeof contact === 'string' && schemeOf(contact) && !/[\s\p{Cc}]/u.test(contact)))
    throw invalid(`contact must be a URI, such as sip:alice@example.com, not ${excerpt(contact)}.`);
  if (priority !== undefined && !(typeof priority === 'number' && priority >= 0 && priority <= 1 && contact))
    throw invalid('priority must be a number from 0 to 1, and needs a contact.');
  const names = new Set<string>(activities);
  // The schema allows `unknown` only by itself.
  if (names.size > 1) names.delete('unknown');
  return { basic, note, language, activities: [...names], contact, priority };
}

/** Escapes what xs:anyURI does not allow. The brackets of an IPv6 address stay, or it could not be called. */
function anyUri(uri: string): string {
  return percentEncode(uri, /%(?![\da-f]{2})|#(?<=#.*#)/giu);
}

function activityNode(name: string): XmlNode {
  return ACTIVITIES.has(name) ? { name: `rpid:${name}` } : { name: 'rpid:other', text: name };
}

/** Phones differ in whether they show the tuple's note or the person's, so both have it. */
export function writePidf(presence: OwnPresence, { entity, token, timestamp }: Subject): Promise<string> {
  const { basic, note, language, activities = [], contact, priority } = presence;
  const noteNode = (name: string): XmlNode | undefined =>
    note ? { name, attributes: { 'xml:lang': language }, text: note } : undefined;
  const rank = priority === undefined ? undefined : String(Number(priority.toFixed(3)));
  const tuple: XmlNode = {
    name: 'tuple',
    attributes: { id: `t${token}` },
    children: [
      { name: 'status', children: [{ name: 'basic', text: basic }] },
      contact ? { name: 'contact', attributes: { priority: rank }, text: anyUri(contact) } : undefined,
      noteNode('note'),
      { name: 'timestamp', text: timestamp },
    ],
  };
  const person: XmlNode = {
    name: 'dm:person',
    attributes: { id: `p${token}` },
    children: [
      // Without an activity, FreeSWITCH makes an XML element of the note.
      { name: 'rpid:activities', children: (activities.length > 0 ? activities : ['unknown']).map(activityNode) },
      noteNode('dm:note'),
    ],
  };
  return writeXml({
    name: 'presence',
    attributes: { xmlns: PIDF, 'xmlns:dm': `${PIDF}:data-model`, 'xmlns:rpid': `${PIDF}:rpid`, entity: anyUri(entity) },
    children: [tuple, note || activities.length > 0 ? person : undefined],
  });
}
