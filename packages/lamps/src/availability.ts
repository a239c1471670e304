// What a presence document says about whether somebody can take a call.

import type { Note, Person, PresenceState, Tuple } from '@sipwatch/presence-watcher';

export interface Availability {
  readonly state: 'dnd' | 'away' | 'idle' | 'offline';
  /** The person's own words. */
  readonly note?: string | undefined;
  /** The document tells of a call, and servers then leave out what else the person had said. */
  readonly isAboutCall?: boolean;
  /** The wall time at which an activity begins or ends, so that the same document says something else. */
  readonly changesAt?: number | undefined;
}

/** A tuple has all that a person has. */
type Component = Person;

interface TimedActivities {
  readonly values: readonly string[];
  readonly notes: readonly Note[];
  readonly from: number;
  readonly until: number;
}

/** RFC 4480 §3.2 has only `busy`. Phones write the others, and FreeSWITCH makes an activity of a note's first word. */
const DND_ACTIVITIES = new Set(['busy', 'dnd', 'do-not-disturb', 'do not disturb']);
/** Those of RFC 4480 §3.2 that take somebody from the phone. */
const AWAY_ACTIVITIES = new Set([
  ...['away', 'appointment', 'meeting', 'performance', 'presentation', 'spectator', 'worship'],
  ...['breakfast', 'lunch', 'dinner', 'meal', 'playing', 'shopping', 'sleeping'],
  ...['holiday', 'vacation', 'travel', 'in-transit', 'steering'],
]);
/** Some phones say it in the note alone. Only a whole note counts, since "Not busy" holds the word too. */
const DND_NOTE = /^(dnd|do[ -]not[ -]disturb|busy)( \(dnd\))?$/i;
const AWAY_NOTE = /^(away|be right back)$/i;
/** What Asterisk and FreeSWITCH write when nobody has written anything. The lamp's state says it already. */
const SERVER_NOTE = /^(ready|unavailable|available|unregistered|idle)$/i;
const ASTERISK_CALL_NOTE = /^(ringing|on the phone|on hold)$/i;
/** Such as "Talk 1002", beside the activity `on-the-phone`. */
const FREESWITCH_CALL_NOTE = /^(Ring|Call|Talk|Hold)( \S+)?$/;
/** Asterisk's CustomPresence. Its `unavailable` is the person's choice, whatever the phone does. */
const ASTERISK_TYPES = new Map<string, Availability['state']>([
  ['dnd', 'dnd'],
  ['away', 'away'],
  ['xa', 'away'],
  ['unavailable', 'away'],
]);

/** The activities that have a time range (RFC 4480 §3.1). A bound that is missing or unreadable is open. */
function timedActivities({ periods = [] }: Component): TimedActivities[] {
  return periods
    .filter(({ element }) => element === 'activities')
    .map(({ values, notes = [], from = '', until = '' }) => ({
      values,
      notes,
      from: Date.parse(from) || -Infinity,
      until: Date.parse(until) || Infinity,
    }));
}

function activitiesAt(now: number, component: Component): string[] {
  const timed = timedActivities(component);
  const holdsNow = (activity: string): boolean => {
    const ranges = timed.filter(({ values }) => values.includes(activity));
    return ranges.length === 0 || ranges.some(({ from, until }) => from <= now && now < until);
  };
  return (component.activities ?? []).filter(holdsNow).map((activity) => activity.toLowerCase());
}

function nextBoundary(now: number, components: readonly Component[]): number | undefined {
  const bounds = components.flatMap(timedActivities).flatMap(({ from, until }) => [from, until]);
  const next = bounds.reduce((soonest, time) => (time > now ? Math.min(soonest, time) : soonest), Infinity);
  return next === Infinity ? undefined : next;
}

function customPresence(tuples: readonly Tuple[]): Partial<Pick<Availability, 'state' | 'note'>> {
  const element = tuples.flatMap(({ extensions = [] }) => extensions).find(({ name }) => name === 'digium_presence');
  return { state: ASTERISK_TYPES.get(element?.attributes?.type ?? ''), note: element?.text };
}

/** Empty if there is none, or if it is that of a device that does not speak or of another time. */
function noteAt(now: number, { note = '', notes }: PresenceState, speakers: readonly Component[]): string {
  const present = speakers.flatMap(timedActivities).filter(({ from, until }) => from <= now && now < until);
  const spoken = [...speakers, ...present].flatMap((speaker) => speaker.notes);
  return [...notes, ...spoken].some(({ text }) => text === note) ? note : '';
}

function stateOf(basic: PresenceState['basic'], activities: readonly string[], note: string): Availability['state'] {
  // Asterisk's chan_sip calls an unregistered phone `away`, with this note.
  if (activities.includes('permanent-absence') || (note === 'Unavailable' && basic === 'closed')) return 'offline';
  // RFC 4480 §3.2: `busy` and `away` usually come with `closed`, and say more than it does.
  if (activities.some((activity) => DND_ACTIVITIES.has(activity)) || DND_NOTE.test(note)) return 'dnd';
  if (activities.some((activity) => AWAY_ACTIVITIES.has(activity)) || AWAY_NOTE.test(note)) return 'away';
  return basic === 'closed' ? 'offline' : 'idle';
}

/** `now` is the wall time. A document that says nothing, as for somebody who has never published, gives `idle`. */
export function availabilityOf(presence: PresenceState, now: number): Availability {
  const { basic, persons, tuples } = presence;
  // A device that is switched off must not speak for one that is on.
  const speakers = [...persons, ...tuples.filter((tuple) => basic !== 'open' || tuple.basic !== 'closed')];
  const activities = speakers.flatMap((speaker) => activitiesAt(now, speaker));
  const custom = customPresence(tuples);
  const note = noteAt(now, presence, speakers);
  const isOnPhone = activities.includes('on-the-phone');
  const isCallNote = ASTERISK_CALL_NOTE.test(note) || (isOnPhone && FREESWITCH_CALL_NOTE.test(note));
  return {
    state: custom.state ?? stateOf(basic, activities, note),
    note: custom.note ?? (isCallNote || SERVER_NOTE.test(note) ? undefined : note || undefined),
    isAboutCall: custom.state === undefined && (isOnPhone || isCallNote),
    changesAt: nextBoundary(now, speakers),
  };
}
