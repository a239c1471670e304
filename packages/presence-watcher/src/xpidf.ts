// XPIDF, the format from before PIDF that Polycom phones and older servers still use.

import type { XmlElement } from '@sipwatch/ua-core';
import { compact, keptText } from '@sipwatch/ua-core/internal';
import { append, keepExtension, priority, readNote } from './elements.js';
import { type Draft, type PresenceParts, type PresenceState, summarize, type Tuple } from './presence-state.js';

/** Microsoft's `msnsubstatus` values, as RPID activities. */
const ACTIVITIES = new Map([
  ['away', 'away'],
  ['berightback', 'away'],
  ['idle', 'away'],
  ['busy', 'busy'],
  ['onthephone', 'on-the-phone'],
  ['outtolunch', 'meal'],
]);

export function isXpidf(root: XmlElement): boolean {
  return (
    !root.child('tuple') && root.children.some(({ name, namespace }) => isPart(name) && namespace === root.namespace)
  );
}

function isPart(name: string): boolean {
  return name === 'atom' || name === 'presentity';
}

function readAddress(address: XmlElement, id: string): Tuple {
  const word = (name: string, attribute: string): string =>
    address.child(name)?.attribute(attribute)?.trim().toLowerCase() ?? '';
  const status = word('status', 'status');
  // A line in use is registered, which is what `open` means to the servers that send both formats.
  const basic = status === 'open' || status === 'inuse' ? 'open' : status === 'closed' ? 'closed' : 'unknown';
  const activity = ACTIVITIES.get(word('msnsubstatus', 'substatus')) ?? (status === 'inuse' ? 'on-the-phone' : '');
  const tuple: Draft<Tuple> = compact({
    id,
    basic,
    notes: [],
    contact: keptText(address.attribute('uri')),
    priority: priority(address.attribute('priority')),
    activities: activity ? [activity] : undefined,
  });
  for (const child of address.children) {
    if (child.name === 'note') append(tuple, 'notes', readNote(child));
    else if (child.name !== 'status') keepExtension(tuple, child);
  }
  return tuple;
}

/** Each address becomes a tuple, under the id of its atom. */
export function readXpidf(root: XmlElement): PresenceState {
  const tuples = root.childrenNamed('atom').flatMap((atom, index) => {
    const id = keptText(atom.attribute('atomid') ?? atom.attribute('id')) ?? `#${index + 1}`;
    return atom.childrenNamed('address').map((address) => readAddress(address, id));
  });
  const parts: Draft<PresenceParts> = compact({
    tuples,
    persons: [],
    devices: [],
    notes: [],
    entity: keptText(root.child('presentity')?.attribute('uri')),
  });
  for (const child of root.children) {
    if (child.name === 'note') append(parts, 'notes', readNote(child));
    else if (!isPart(child.name)) keepExtension(parts, child);
  }
  return summarize(parts);
}
