import type { Body, EventPackage } from '@sipwatch/ua-core';
import { excerpt, malformed } from '@sipwatch/ua-core/internal';
import { readPidf } from './pidf.js';
import { type PresenceState, summarize } from './presence-state.js';
import { isXpidf, readXpidf } from './xpidf.js';

/** The content decides the format, since Asterisk labels XPIDF as `cpim-pidf+xml` too. */
function parse(body: Body): PresenceState {
  const root = body.xml();
  if (root.name !== 'presence') throw malformed(`The root element is ${excerpt(root.name)}, not presence.`);
  return isXpidf(root) ? readXpidf(root) : readPidf(root, body.headers.list('content-language')[0]);
}

/** RFC 3856 §9.4: a document is as old as its newest timestamp. */
function signedClaims({ entity, tuples, persons, devices }: PresenceState): { entity?: string; writtenAt?: number } {
  const times = [...tuples, ...persons, ...devices]
    .map(({ timestamp }) => Date.parse(timestamp ?? ''))
    .filter(Number.isFinite);
  return { entity, writtenAt: times.length > 0 ? times.reduce((newest, time) => Math.max(newest, time)) : undefined };
}

/** The `presence` event package (RFC 3856), for `watchList` and `fetchState`. */
export const presencePackage: EventPackage<PresenceState> = {
  name: 'presence',
  accept: ['application/pidf+xml', 'application/cpim-pidf+xml', 'application/xpidf+xml'],
  defaultExpiresSeconds: 3600,
  // RFC 3856 §6.9.
  forks: 'single',
  empty: summarize({ tuples: [], persons: [], devices: [], notes: [] }),
  keepsStateWithoutBody: true,
  parse,
  signedClaims,
  // FreeSWITCH tells nobody that a phone has come, and words its notes anew in each refresh.
  isMissedChange: (known, answer) => known.basic === 'open' && answer.basic !== 'open',
};
