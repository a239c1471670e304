import type { XmlElement } from '@sipwatch/ua-core';
import { compact, detach, keptText } from '@sipwatch/ua-core/internal';
import { append, integer, isBeyondUs, PIDF, readNote } from './elements.js';
import type { Draft, RichPresence } from './presence-state.js';

const LISTS = new Map<string, 'activities' | 'mood' | 'placeType' | 'privacy'>([
  ['activities', 'activities'],
  ['mood', 'mood'],
  ['place-type', 'placeType'],
  ['privacy', 'privacy'],
]);
const SINGLES = new Map<string, 'class' | 'relationship' | 'serviceClass' | 'sphere' | 'statusIcon'>([
  ['class', 'class'],
  ['relationship', 'relationship'],
  ['service-class', 'serviceClass'],
  ['sphere', 'sphere'],
  ['status-icon', 'statusIcon'],
]);
const STRUCTURES = ['place-is', 'time-offset', 'user-input'];

export function isRpid(name: string): boolean {
  return LISTS.has(name) || SINGLES.has(name) || STRUCTURES.includes(name);
}

/** RPID's drafts give a value as the text of `<activity>`. */
function valueOf(element: XmlElement): string | undefined {
  return element.name === 'other' || element.name === 'activity' ? keptText(element.text) : detach(element.name);
}

function valuesOf(element: XmlElement): string[] {
  const values = element.children.flatMap((child) => (child.name === 'note' ? [] : (valueOf(child) ?? [])));
  if (values.length > 0 || !element.text) return values;
  // Asterisk before July 2017 writes the activity's tag name as text.
  return [detach(element.name === 'activities' ? element.text.replace(/^\w+:(?=[\w-]+$)/, '') : element.text)];
}

/** Returns the values for a {@link Period}. */
function readValues(into: Draft<RichPresence>, element: XmlElement): string[] {
  const { name } = element;
  if (name === 'place-is') {
    const condition = (medium: string): string | undefined => keptText(element.child(medium)?.children[0]?.name);
    const placeIs = compact({ audio: condition('audio'), video: condition('video'), text: condition('text') });
    into.placeIs ??= placeIs;
    return Object.entries(placeIs).map(([medium, value]) => `${medium}=${value}`);
  }
  const values = valuesOf(element);
  const [list, single, first] = [LISTS.get(name), SINGLES.get(name), values[0]];
  if (first === undefined) return values;
  if (list) {
    for (const value of values) append(into, list, value);
  } else if (single) {
    into[single] ??= first;
  } else if (name === 'user-input') {
    into.userInput ??= compact({
      state: first.toLowerCase(),
      lastInput: keptText(element.attribute('last-input')),
      idleThresholdSeconds: integer(element.attribute('idle-threshold')),
    });
  } else {
    const minutes = integer(first);
    const description = keptText(element.attribute('description'));
    if (minutes !== undefined) into.timeOffset ??= compact({ minutes, description });
  }
  return values;
}

/** Reads an element for which {@link isRpid} holds. */
export function readRpid(into: Draft<RichPresence>, element: XmlElement, language: string | undefined): void {
  if (isBeyondUs(element, (inner) => inner === element || inner.namespace?.startsWith(PIDF) === true)) return;
  const values = readValues(into, element);
  const notes = element.childrenNamed('note').flatMap((note) => readNote(note, language) ?? []);
  const [from, until] = [keptText(element.attribute('from')), keptText(element.attribute('until'))];
  if (!from && !until && notes.length === 0) return;
  const period = { element: element.name, values, from, until, notes: notes.length > 0 ? notes : undefined };
  append(into, 'periods', compact(period));
}

/** Leaves each value once in each list. */
export function dropRepeats(component: Draft<RichPresence>): void {
  for (const list of LISTS.values()) if (component[list]) component[list] = [...new Set(component[list])];
}
