// What a presence document says about whether somebody can take a call.

import type { PresenceState, Tuple } from '@sipwatch/presence-watcher';

export interface Availability {
  readonly state: 'dnd' | 'away' | 'idle' | 'offline';
  /** The person's own words. */
  readonly note?: string | undefined;
  /** The wall time at which an activity begins or ends, so that the same document says something else. */
  readonly changesAt?: number | undefined;
}

type Component = PresenceState['persons'][number];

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
const SERVER_NOTE = /^(ready|ringing|on the phone|on hold|unavailable|available|unregistered|idle)$/i;
/** Asterisk's CustomPresence. Its `unavailable` is the person's choice, whatever the phone does. */
const ASTERISK_TYPES = new Map<string, Availability['state']>([
  ['dnd', 'dnd'],
  ['away', 'away'],
  ['xa', 'away'],
  ['unavailable', 'away'],
]);

/** The activities that have a time range (RFC 4480 §3.1). A bound that is missing or unreadable is open. */
function timedActivities({ periods = [] }: Component): { values: readonly string[]; from: number; until: number }[] {
  return periods
    .filter(({ element }) => element === 'activities')
    .map(({ values, from = '', until = '' }) => ({
      values,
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

function customPresence(tuples: readonly Tuple[]): Partial<Availability> {
  const element = tuples.flatMap(({ extensions = [] }) => extensions).find(({ name }) => name === 'digium_presence');
  return { state: ASTERISK_TYPES.get(element?.attributes?.type ?? ''), note: element?.text };
}

function chosenState(activities: readonly string[], note = ''): Availability['state'] | undefined {
  if (activities.includes('permanent-absence')) return 'offline';
  if (activities.some((activity) => DND_ACTIVITIES.has(activity)) || DND_NOTE.test(note)) return 'dnd';
  if (activities.some((activity) => AWAY_ACTIVITIES.has(activity)) || AWAY_NOTE.test(note)) return 'away';
  return undefined;
}

/** `now` is the wall time. A document that says nothing, as for somebody who has never published, gives `idle`. */
export function availabilityOf(presence: PresenceState, now: number): Availability {
  const { basic, persons, tuples } = presence;
  // A device that is switched off must not speak for one that is on.
  const speakers = [...persons, ...tuples.filter((tuple) => basic !== 'open' || tuple.basic !== 'closed')];
  const activities = speakers.flatMap((speaker) => activitiesAt(now, speaker));
  const custom = customPresence(tuples);
  // In a call, FreeSWITCH's note is about that call, such as "Talk 1002".
  const isOwnNote = !activities.includes('on-the-phone') && !SERVER_NOTE.test(presence.note ?? '');
  // RFC 4480 §3.2: `away` and `busy` usually come with `closed`, and say more than it does.
  const chosen = custom.state ?? chosenState(activities, presence.note);
  return {
    state: chosen ?? (basic === 'closed' ? 'offline' : 'idle'),
    note: custom.note ?? (isOwnNote ? presence.note : undefined),
    changesAt: nextBoundary(now, speakers),
  };
}
