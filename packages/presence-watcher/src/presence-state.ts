/** Free text for people to read. */
export interface Note {
  readonly text: string;
  readonly language?: string | undefined;
}

/** An element that sipwatch does not know, kept as data. */
export interface Extension {
  /** The local name. */
  readonly name: string;
  readonly namespace?: string | undefined;
  readonly attributes?: Readonly<Record<string, string>> | undefined;
  readonly text?: string | undefined;
  readonly children?: readonly Extension[] | undefined;
}

/** An RPID element that came with a time range or notes of its own (RFC 4480 §3.1). */
export interface Period {
  /** The element's name, such as `activities`. */
  readonly element: string;
  readonly values: readonly string[];
  readonly from?: string;
  readonly until?: string;
  readonly notes?: readonly Note[];
}

/** RPID (RFC 4480). A value is an element's local name, such as `on-the-phone`, or the text of an `<other>`. */
export interface RichPresence {
  readonly activities?: readonly string[];
  readonly class?: string;
  readonly mood?: readonly string[];
  /** How well the place suits each medium, such as `{ audio: 'noisy' }`. */
  readonly placeIs?: { readonly audio?: string; readonly video?: string; readonly text?: string };
  readonly placeType?: readonly string[];
  /** The media that bystanders are unlikely to overhear. */
  readonly privacy?: readonly string[];
  readonly relationship?: string;
  readonly serviceClass?: string;
  readonly sphere?: string;
  readonly statusIcon?: string;
  /** Local time, in minutes from UTC. */
  readonly timeOffset?: { readonly minutes: number; readonly description?: string };
  readonly userInput?: {
    /** `active` or `idle`. */
    readonly state: string;
    readonly lastInput?: string;
    readonly idleThresholdSeconds?: number;
  };
  readonly periods?: readonly Period[];
}

/** What tuples, persons and devices have in common (RFC 4479 §3). */
export interface Component extends RichPresence {
  /** `#1`, `#2` and so on by position, where the document gives none. */
  readonly id: string;
  readonly notes: readonly Note[];
  /** As written: an RFC 3339 time, if the sender kept to the format. */
  readonly timestamp?: string;
  readonly extensions?: readonly Extension[];
}

/** One way to reach the user (RFC 3863 §4.1.2). */
export interface Tuple extends Component {
  readonly basic: 'open' | 'closed' | 'unknown';
  readonly contact?: string;
  /** Of `contact`, from 0 to 1. */
  readonly priority?: number;
  /** The `deviceId` of each device that it runs on. */
  readonly deviceIds?: readonly string[];
}

/** The user as a human being (RFC 4479 §3.2). */
export type Person = Component;

/** A phone or computer (RFC 4479 §3.4). */
export interface Device extends Component {
  readonly deviceId?: string;
}

/** A user's presence: a summary, and then all that the document said. */
export interface PresenceState {
  /** `open` if any tuple is, and `unknown` if none says. */
  readonly basic: 'open' | 'closed' | 'unknown';
  /** The note to show beside `basic`, from wherever the server put it. */
  readonly note?: string;
  /** Those of all persons and tuples, each once. */
  readonly activities: readonly string[];
  readonly tuples: readonly Tuple[];
  readonly persons: readonly Person[];
  readonly devices: readonly Device[];
  /** The notes of the document as a whole. */
  readonly notes: readonly Note[];
  /** Whom the document says it is about. Asterisk's chan_sip names the watcher here, so go by the watch's `target`. */
  readonly entity?: string;
  readonly extensions?: readonly Extension[];
}

/** An object while it is being built. */
export type Draft<T> = { -readonly [Key in keyof T]: T[Key] };

/** A state without its summary. */
export type PresenceParts = Omit<PresenceState, 'basic' | 'note' | 'activities'>;

/** Best first, and those without a priority last (RFC 3863 §4.1.5). */
function byPriority(tuples: readonly Tuple[], basic: Tuple['basic']): Tuple[] {
  return tuples.filter((tuple) => tuple.basic === basic).sort((a, b) => (b.priority ?? -1) - (a.priority ?? -1));
}

/** Where the user would best be reached: the contact of the open tuple that has the highest priority. */
export function bestContact({ tuples }: Pick<PresenceState, 'tuples'>): string | undefined {
  return byPriority(tuples, 'open').find(({ contact }) => contact !== undefined)?.contact;
}

export function summarize(parts: PresenceParts): PresenceState {
  const { tuples, persons } = parts;
  const says = (value: Tuple['basic']): boolean => tuples.some((tuple) => tuple.basic === value);
  const basic = says('open') ? 'open' : says('closed') ? 'closed' : 'unknown';
  // A phone that is switched off must not speak for one that is on.
  const speakers = [parts, ...byPriority(tuples, basic), ...persons, ...tuples];
  const doers = [...persons, ...tuples];
  const note =
    speakers.find(({ notes }) => notes.length > 0)?.notes[0] ??
    doers.flatMap(({ periods = [] }) => periods).find(({ element, notes }) => element === 'activities' && notes)
      ?.notes?.[0];
  // RFC 4480 §3.2: `unknown` is how a publisher says that there is none.
  const named = doers.flatMap((component) => component.activities ?? []).filter((name) => name !== 'unknown');
  const activities = [...new Set(named)];
  return { basic, ...(note && { note: note.text }), activities, ...parts };
}
