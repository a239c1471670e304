import { excerpt, invalid, schemeOf } from '@sipwatch/ua-core/internal';
import { PIDF } from './elements.js';
import type { Extension, Note } from './presence-state.js';

/** What to tell watchers. */
export interface OwnPresence {
  readonly basic: 'open' | 'closed';
  readonly note?: string | undefined;
  /** The note's language, such as `en` or `de-CH`. */
  readonly language?: string | undefined;
  /** RPID's names, such as `away`, `busy`, `meeting` and `on-the-phone`, or any other text. */
  readonly activities?: readonly string[] | undefined;
  /** A URI at which to reach us. */
  readonly contact?: string | undefined;
  /** Of `contact`, from 0 to 1. */
  readonly priority?: number | undefined;
  /** The note in further languages. */
  readonly notes?: readonly Note[] | undefined;
  /** Further ways to reach us. */
  readonly tuples?: readonly OwnTuple[] | undefined;
  /** Elements of other namespaces, for the document as a whole. */
  readonly extensions?: readonly Extension[] | undefined;
}

/** One way to reach us (RFC 3863 §4.1.2). */
export interface OwnTuple extends Omit<OwnPresence, 'activities' | 'tuples' | 'extensions'> {
  /** Tells watchers that it is the same tuple as before. Default: its place in the list. */
  readonly id?: string | undefined;
  readonly extensions?: readonly Extension[] | undefined;
  /** Elements that go inside `<status>`. */
  readonly statusExtensions?: readonly Extension[] | undefined;
}

/** Presence that has only the tuples which it lists. Its notes are about the user as a whole. */
export interface OwnTuples extends Omit<OwnPresence, 'basic' | 'contact' | 'priority'> {
  readonly tuples: readonly OwnTuple[];
}

export interface PidfTuple extends Pick<OwnTuple, 'id' | 'basic' | 'contact' | 'priority'> {
  readonly notes: readonly Note[];
  readonly extensions: readonly Extension[];
  readonly statusExtensions: readonly Extension[];
}

/** Own presence, checked and in one form. */
export interface PidfContent {
  readonly tuples: readonly PidfTuple[];
  /** Those of the document as a whole. */
  readonly notes: readonly Note[];
  readonly personNotes: readonly Note[];
  readonly activities: readonly string[];
  readonly extensions: readonly Extension[];
}

const NOTE_FIELDS = ['note', 'language', 'notes'];
const TUPLE_FIELDS = ['basic', ...NOTE_FIELDS, 'contact', 'priority'];
const WHOLE_FIELDS = ['activities', 'tuples', 'extensions'];
const XML_NAME = /^(?!xml)[a-z_][\w.-]*$/i;
const MAX_ITEMS = 1000;
const MAX_DEPTH = 16;

function checkFields(value: object, allowed: readonly string[]): void {
  const stray = Object.entries(value).find(([name, given]) => given !== undefined && !allowed.includes(name));
  if (stray) throw invalid(`${excerpt(stray[0])} cannot be published here. The fields are ${allowed.join(', ')}.`);
}

/** Checks the fields that every way of publishing has, and that there is none besides `allowed`. */
export function checkBasics(presence: Pick<OwnPresence, 'basic' | 'note'>, allowed: readonly string[]): void {
  if (presence?.basic !== 'open' && presence?.basic !== 'closed')
    throw invalid(`basic must be 'open' or 'closed', not ${excerpt(presence?.basic)}.`);
  if (presence.note !== undefined && typeof presence.note !== 'string') throw invalid('note must be a string.');
  checkFields(presence, allowed);
}

function readList<Item>(name: string, list: readonly Item[] = []): readonly Item[] {
  if (!Array.isArray(list) || !list.every((item) => typeof item === 'object' && item !== null))
    throw invalid(`${name} must be an array of objects.`);
  if (list.length > MAX_ITEMS) throw invalid(`${name} has ${list.length} entries, and can have ${MAX_ITEMS} at most.`);
  return list;
}

function readNotes({ note = '', language, notes }: Pick<OwnPresence, 'note' | 'language' | 'notes'>): Note[] {
  const all = [{ text: note, language }, ...readList('notes', notes)];
  for (const { text, language: tag } of all) {
    if (typeof text !== 'string') throw invalid('note must be a string, and each of notes like { text, language }.');
    if (tag !== undefined && !(typeof tag === 'string' && /^[a-z]{1,8}(-[a-z\d]{1,8})*$/i.test(tag)))
      throw invalid(`language must be a tag such as en or de-CH, not ${excerpt(tag)}.`);
  }
  return all.filter(({ text }) => text !== '').map((each) => ({ text: each.text, language: each.language }));
}

/** `outer` is the namespace of what encloses it, if that is an extension too. */
function readExtension(extension: Extension, outer?: string, depth = 0): Extension {
  checkFields(extension, ['name', 'namespace', 'attributes', 'text', 'children']);
  const { name, namespace = outer, attributes = {}, text, children } = extension;
  if (depth > MAX_DEPTH) throw invalid(`Extensions can nest ${MAX_DEPTH} deep at most.`);
  for (const each of [name, ...Object.keys(attributes)]) {
    if (typeof each !== 'string' || !XML_NAME.test(each))
      throw invalid(`${excerpt(each)} cannot be a name in an extension. Use letters and digits, and no prefix.`);
  }
  // RFC 3863 §4.2.1.
  if (typeof namespace !== 'string' || !schemeOf(namespace) || /[^!-~]|[&<>"]/.test(namespace) || namespace === PIDF)
    throw invalid(`The extension ${name} needs a namespace of its own, such as urn:example:desk.`);
  if (![text ?? '', ...Object.values(attributes)].every((value) => typeof value === 'string'))
    throw invalid(`The text and the attributes of the extension ${name} must be strings.`);
  const inner = readList('children', children).map((child) => readExtension(child, namespace, depth + 1));
  return { name, namespace, attributes: { ...attributes }, text, children: inner };
}

function readExtensions(name: string, extensions: readonly Extension[] | undefined): Extension[] {
  return readList(name, extensions).map((extension) => readExtension(extension));
}

function readTuple(tuple: OwnTuple): PidfTuple {
  checkBasics(tuple, ['id', ...TUPLE_FIELDS, 'extensions', 'statusExtensions']);
  const { id, basic, contact, priority } = tuple;
  if (id !== undefined && !(typeof id === 'string' && XML_NAME.test(id)))
    throw invalid(`The id of a tuple must be letters and digits, and start with a letter, not ${excerpt(id)}.`);
  if (contact !== undefined && !(typeof contact === 'string' && schemeOf(contact) && !/[\s\p{Cc}]/u.test(contact)))
    throw invalid(`contact must be a URI, such as sip:alice@example.com, not ${excerpt(contact)}.`);
  if (priority !== undefined && !(typeof priority === 'number' && priority >= 0 && priority <= 1 && contact))
    throw invalid('priority must be a number from 0 to 1, and needs a contact.');
  const extensions = readExtensions('extensions', tuple.extensions);
  const statusExtensions = readExtensions('statusExtensions', tuple.statusExtensions);
  return { id, basic, contact, priority, notes: readNotes(tuple), extensions, statusExtensions };
}

function readActivities(activities: readonly string[] = []): string[] {
  if (!Array.isArray(activities) || !activities.every((name) => typeof name === 'string' && name.trim() !== ''))
    throw invalid("activities must be an array of names, such as ['away'].");
  const names = new Set<string>(activities);
  // The schema allows `unknown` only by itself.
  if (names.size > 1) names.delete('unknown');
  return [...names];
}

/** Returns a copy, so that later changes by the caller are not sent. Throws INVALID_ARGUMENT. */
export function readOwnPresence(given: OwnPresence | OwnTuples): PidfContent {
  const presence = given as OwnPresence;
  const hasOwnTuple = presence?.basic !== undefined || presence?.tuples === undefined;
  if (hasOwnTuple) checkBasics(presence, [...TUPLE_FIELDS, ...WHOLE_FIELDS]);
  else checkFields(presence, [...NOTE_FIELDS, ...WHOLE_FIELDS]);
  const { activities, tuples: others, extensions, ...own } = presence;
  const tuples = [...(hasOwnTuple ? [own] : []), ...readList('tuples', others)].map(readTuple);
  const ids = tuples.flatMap(({ id }) => id ?? []);
  const twice = ids.find((id, index) => ids.indexOf(id) !== index);
  if (twice !== undefined) throw invalid(`Two tuples have the id ${excerpt(twice)}.`);
  const notes = readNotes(presence);
  return {
    tuples,
    notes: hasOwnTuple ? [] : notes,
    personNotes: notes,
    activities: readActivities(activities),
    extensions: readExtensions('extensions', extensions),
  };
}
