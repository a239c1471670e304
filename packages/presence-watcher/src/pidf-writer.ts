import { anyUri, isEqual, writeXml, type XmlNode } from '@sipwatch/ua-core/internal';
import { PIDF } from './elements.js';
import type { PidfContent, PidfTuple } from './own-presence.js';
import type { Extension, Note } from './presence-state.js';

export const PIDF_TYPE = 'application/pidf+xml';

/** What stays the same through a publication. */
export interface Subject {
  readonly entity: string;
  /** A server tells one publisher's tuple and person from another's by their ids. */
  readonly token: string;
}

/** A state, and the wall time at which it began. */
export interface DatedPresence {
  readonly content: PidfContent;
  readonly since: number;
}

/** The activities that RPID's schema has elements for (RFC 4480 §5.1). */
const ACTIVITIES = new Set(
  `appointment away breakfast busy dinner holiday in-transit looking-for-work meal meeting on-the-phone performance
  permanent-absence playing presentation shopping sleeping spectator steering travel tv unknown vacation working
  worship`.split(/\s+/),
);

/** A timestamp says when the state changed, so a repeated state keeps it, and no two share one (RFC 3863 §4.1.7). */
export function dated(content: PidfContent, last: DatedPresence | undefined, wallTime: number): DatedPresence {
  if (last && isEqual(last.content, content)) return last;
  return { content, since: Math.max(Math.floor(wallTime), (last?.since ?? 0) + 1) };
}

function activityNode(name: string): XmlNode {
  return ACTIVITIES.has(name) ? { name: `rpid:${name}` } : { name: 'rpid:other', text: name };
}

function noteNodes(name: string, notes: readonly Note[]): XmlNode[] {
  return notes.map(({ text, language }) => ({ name, attributes: { 'xml:lang': language }, text }));
}

function extensionNode({ name, namespace, attributes, text, children }: Extension): XmlNode {
  return { name, attributes: { xmlns: namespace, ...attributes }, text, children: children?.map(extensionNode) };
}

function tupleNode(tuple: PidfTuple, id: string, timestamp: string): XmlNode {
  const { basic, contact, priority, notes, extensions, statusExtensions } = tuple;
  const rank = priority === undefined ? undefined : String(Number(priority.toFixed(3)));
  return {
    name: 'tuple',
    attributes: { id },
    children: [
      { name: 'status', children: [{ name: 'basic', text: basic }, ...statusExtensions.map(extensionNode)] },
      ...extensions.map(extensionNode),
      contact ? { name: 'contact', attributes: { priority: rank }, text: anyUri(contact) } : undefined,
      ...noteNodes('note', notes),
      { name: 'timestamp', text: timestamp },
    ],
  };
}

/** Phones differ in whether they show the tuple's note or the person's, so both have it. */
export function writePidf({ content, since }: DatedPresence, { entity, token }: Subject): Promise<string> {
  const { tuples, notes, personNotes, activities, extensions } = content;
  const timestamp = new Date(since).toISOString();
  const person: XmlNode = {
    name: 'dm:person',
    attributes: { id: `p${token}` },
    children: [
      // Without an activity, FreeSWITCH makes an XML element of the note.
      { name: 'rpid:activities', children: (activities.length > 0 ? activities : ['unknown']).map(activityNode) },
      ...noteNodes('dm:note', personNotes),
    ],
  };
  return writeXml({
    name: 'presence',
    attributes: { xmlns: PIDF, 'xmlns:dm': `${PIDF}:data-model`, 'xmlns:rpid': `${PIDF}:rpid`, entity: anyUri(entity) },
    children: [
      ...tuples.map((tuple, index) => tupleNode(tuple, tuple.id ?? `t${token}${index || ''}`, timestamp)),
      ...noteNodes('note', notes),
      personNotes.length > 0 || activities.length > 0 ? person : undefined,
      ...extensions.map(extensionNode),
    ],
  });
}
