import type { World } from '../support/world.js';

/** What a server can and will do. Each seed draws its own. The names in brackets are where a trait was seen. */
export interface Traits {
  auth: boolean;
  gruu: boolean;
  etags: boolean;
  partials: boolean;
  lists: boolean;
  rate: 'grants' | 'ignores' | 'refuses';
  maxSeconds: number;
  nonceMs: number;
  /** How long a NOTIFY may go unanswered before its subscription is dropped (OpenSIPS 5 s, Asterisk 32 s). */
  notifyTimeoutMs: number;
  /** What a refresh of a lost dialog gets: 481, or a new subscription, perhaps with its tag written twice (FreeSWITCH). */
  lostDialogs: 'refuses' | 'adopts' | 'adopts with two tags';
  /** A restart keeps the subscriptions and loses the binding (OpenSIPS). */
  keepsSubscriptions: boolean;
  /** Forgets a nonce after a minute unused or a late count, and then sends a 401 with no challenge (FreeSWITCH). */
  bareRefusals: boolean;
  /** Answers 200 to a PUBLISH with any entity-tag (FreeSWITCH). */
  ignoresIfMatch: boolean;
  /** Accepts such a SUBSCRIBE, and never notifies it (FreeSWITCH, OpenSIPS). */
  silentOn: 'nothing' | 'parameters' | 'gruu';
  /** Ends a removed list member with no reason, and never notifies that subscription again (Asterisk). */
  freezesLists: boolean;
  /** Passes on only the last partial document of a list member (OpenSIPS). */
  skipsMemberVersions: boolean;
  /** Answers 403 to whoever is not registered (IMS cores). */
  needsRegistration: boolean;
}

export const chance = (world: World, probability: number) => world.random() < probability;
export const pick = <T>(world: World, items: readonly T[]) => items[Math.floor(world.random() * items.length)];

export function drawTraits(world: World): Traits {
  return {
    auth: chance(world, 0.5),
    gruu: chance(world, 0.5),
    etags: chance(world, 0.5),
    partials: chance(world, 0.7),
    lists: chance(world, 0.7),
    rate: pick(world, ['grants', 'ignores', 'refuses'] as const),
    maxSeconds: pick(world, [60, 300, 3600, 3600, 3600]),
    nonceMs: pick(world, [45_000, 300_000]),
    notifyTimeoutMs: pick(world, [5000, 32_000]),
    lostDialogs: pick(world, ['refuses', 'refuses', 'refuses', 'adopts', 'adopts with two tags'] as const),
    keepsSubscriptions: chance(world, 0.25),
    bareRefusals: chance(world, 0.3),
    ignoresIfMatch: chance(world, 0.25),
    silentOn: pick(world, ['nothing', 'nothing', 'nothing', 'parameters', 'gruu'] as const),
    freezesLists: chance(world, 0.5),
    skipsMemberVersions: chance(world, 0.25),
    needsRegistration: chance(world, 0.2),
  };
}
