// What the readers of this package's XML formats share.

import type { XmlElement } from '@sipwatch/ua-core';
import { compact, detach, keptText, setOwn } from '@sipwatch/ua-core/internal';
import type { Extension, Note } from './presence-state.js';

export const PIDF = 'urn:ietf:params:xml:ns:pidf';

export function integer(value: string | undefined): number | undefined {
  // Adding 0 turns -0, which does not survive JSON, into 0.
  return value !== undefined && /^\s*[+-]?\d{1,15}\s*$/.test(value) ? Number(value) + 0 : undefined;
}

/** RFC 3863 §4.1.5 has a value that is out of range ignored. */
export function priority(value: string | undefined): number | undefined {
  return value !== undefined && /^\s*(0?\.\d+|0\.?|1(\.0*)?)\s*$/.test(value) ? Number(value) : undefined;
}

/** Whether it is in PIDF's family of namespaces, which takes in those of the drafts; or in none; or in its parent's. */
export function isStandard({ namespace }: XmlElement, parent: XmlElement): boolean {
  return !namespace || namespace === parent.namespace || namespace.startsWith(PIDF);
}

/** An element's own `xml:lang`, or else that of what encloses it (RFC 3863 §4.1.6). */
export function languageOf(element: XmlElement, outer: string | undefined): string | undefined {
  return keptText(element.attribute('lang') ?? outer);
}

export function readNote(element: XmlElement, language?: string): Note | undefined {
  const content = keptText(element.text);
  return content === undefined ? undefined : compact({ text: content, language: languageOf(element, language) });
}

/** Whether it holds an element that we must understand and do not, and so is to be ignored whole (RFC 3863 §4.2.3). */
export function isBeyondUs(element: XmlElement, understands: (element: XmlElement) => boolean): boolean {
  if (/^\s*(1|true)\s*$/i.test(element.attribute('mustUnderstand') ?? '') && !understands(element)) return true;
  return element.children.some((child) => isBeyondUs(child, understands));
}

function toExtension(element: XmlElement): Extension {
  const pairs = element.attributes();
  const attributes: Record<string, string> = {};
  for (const [name, value] of pairs) setOwn(attributes, name, detach(value));
  return compact({
    name: detach(element.name),
    namespace: keptText(element.namespace),
    attributes: pairs.length > 0 ? attributes : undefined,
    text: keptText(element.text),
    children: element.children.length > 0 ? element.children.map(toExtension) : undefined,
  });
}

/** Adds to a list that is still being built, and makes it if need be. */
export function append<Owner, Key extends keyof Owner>(
  owner: Owner,
  key: Key,
  item: Extract<Owner[Key], readonly unknown[]>[number] | undefined,
): void {
  if (item === undefined) return;
  const lists = owner as Record<Key, unknown[] | undefined>;
  const list = lists[key] ?? [];
  list.push(item);
  lists[key] = list;
}

export function keepExtension(owner: { extensions?: readonly Extension[] }, element: XmlElement): void {
  if (!isBeyondUs(element, () => false)) append(owner, 'extensions', toExtension(element));
}
