import type { XmlElement } from '@sipwatch/ua-core';
import { keptText } from '@sipwatch/ua-core/internal';
import { append, isStandard, keepExtension, languageOf, priority, readNote } from './elements.js';
import {
  type Component,
  type Device,
  type Draft,
  type Person,
  type PresenceParts,
  type PresenceState,
  summarize,
  type Tuple,
} from './presence-state.js';
import { dropRepeats, isRpid, readRpid } from './rpid.js';

/** That of notes which name none. */
type Language = string | undefined;

/** Takes a child that only this kind of component has. Returns false for any other. */
type OwnReader = (child: XmlElement) => boolean;

function readChild(
  into: Draft<Component>,
  child: XmlElement,
  parent: XmlElement,
  readOwn: OwnReader,
  language: Language,
): void {
  const { name } = child;
  // Servers put activities in namespaces of their own making.
  if (name === 'activities') return readRpid(into, child, language);
  if (!isStandard(child, parent)) return keepExtension(into, child);
  if (isRpid(name)) return readRpid(into, child, language);
  if (name === 'note') return append(into, 'notes', readNote(child, language));
  if (name === 'timestamp') {
    const timestamp = keptText(child.text);
    if (timestamp) into.timestamp = timestamp;
  } else if (name === 'status') {
    // Before RFC 4479, what describes a component stood inside its status.
    for (const inner of child.children) readChild(into, inner, child, readOwn, language);
  } else if (!readOwn(child)) {
    keepExtension(into, child);
  }
}

function readComponent<Kind extends Component>(
  into: Draft<Kind>,
  element: XmlElement,
  outer: Language,
  readOwn: OwnReader,
): Kind {
  const language = languageOf(element, outer);
  for (const child of element.children) readChild(into, child, element, readOwn, language);
  dropRepeats(into);
  return into;
}

function readTuple(element: XmlElement, id: string, language: Language): Tuple {
  const tuple: Draft<Tuple> = { id, basic: 'unknown', notes: [] };
  return readComponent<Tuple>(tuple, element, language, (child) => {
    if (child.name === 'basic') {
      const basic = child.text.toLowerCase();
      if (basic === 'open' || basic === 'closed') tuple.basic = basic;
    } else if (child.name === 'deviceID') {
      append(tuple, 'deviceIds', keptText(child.text));
    } else if (child.name === 'contact' && tuple.contact === undefined) {
      const [contact, rank] = [keptText(child.text), priority(child.attribute('priority'))];
      if (contact) tuple.contact = contact;
      if (contact && rank !== undefined) tuple.priority = rank;
    } else {
      return false;
    }
    return true;
  });
}

function readPerson(element: XmlElement, id: string, language: Language): Person {
  return readComponent<Person>({ id, notes: [] }, element, language, () => false);
}

function readDevice(element: XmlElement, id: string, language: Language): Device {
  const device: Draft<Device> = { id, notes: [] };
  return readComponent<Device>(device, element, language, (child) => {
    const deviceId = child.name === 'deviceID' ? keptText(child.text) : undefined;
    if (deviceId) device.deviceId = deviceId;
    return deviceId !== undefined;
  });
}

/** Reads PIDF (RFC 3863) and its draft `cpim-pidf`, with the data model (RFC 4479) and RPID (RFC 4480). */
export function readPidf(root: XmlElement, contentLanguage: Language): PresenceState {
  const language = languageOf(root, contentLanguage);
  const parts: Draft<PresenceParts> = { tuples: [], persons: [], devices: [], notes: [] };
  const entity = keptText(root.attribute('entity'));
  if (entity) parts.entity = entity;
  for (const child of root.children) {
    const idAfter = (others: readonly Component[]): string =>
      keptText(child.attribute('id')) ?? `#${others.length + 1}`;
    const name = child.name === 'person' || isStandard(child, root) ? child.name : undefined;
    if (name === 'tuple') append(parts, 'tuples', readTuple(child, idAfter(parts.tuples), language));
    else if (name === 'device') append(parts, 'devices', readDevice(child, idAfter(parts.devices), language));
    else if (name === 'note') append(parts, 'notes', readNote(child, language));
    else if (name === 'person') append(parts, 'persons', readPerson(child, idAfter(parts.persons), language));
    else keepExtension(parts, child);
  }
  return summarize(parts);
}
