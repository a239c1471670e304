import { type EventPackage, watch, type UserAgentOptions, type WatchOptions } from '@sipwatch/ua-core';
import { type Peer, scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';

export { NotifierDialog, Peer, scene, type Seen, writeMessage } from '../../../test/support/peer.js';
export { record, until } from '../../../test/support/waiting.js';
export { World } from '../../../test/support/world.js';

export type Words = { words: string[] };

/** A package with versions, partial documents and forks. A body is `full 3 a b` or `partial 4 c`. */
export const words: EventPackage<Words, { partial: boolean; number: number; words: string[] }> = {
  name: 'words',
  accept: ['text/words'],
  defaultExpiresSeconds: 3600,
  forks: 'merge',
  empty: { words: [] },
  parse(body) {
    const [kind, number, ...rest] = body.text().split(' ');
    if (kind !== 'full' && kind !== 'partial') throw new Error('not words');
    return { partial: kind === 'partial', number: Number(number), words: rest };
  },
  version: (document) => document,
  reduce: (previous, document) => ({ words: [...(document.partial ? previous!.words : []), ...document.words] }),
  merge: (states) => ({ words: states.flatMap((state) => state.words).sort() }),
};

/** A watch of bob that is active with the word `a`. */
export async function watching(
  options: WatchOptions & { eventPackage?: typeof words; firstHeaders?: Record<string, string>; expires?: number } = {},
  account: Partial<UserAgentOptions> = {},
  prepare?: (peer: Peer) => unknown,
) {
  const context = await scene(account, prepare);
  const { eventPackage = words, firstHeaders, expires, ...watchOptions } = options;
  const handle = watch(context.ua, eventPackage, 'bob', watchOptions);
  const warnings = record<[{ code: string; message: string }]>(handle, 'warning');
  const dialog = await context.peer.accept({ expires });
  await dialog.notify('full 0 a', firstHeaders);
  return {
    ...context,
    handle,
    dialog,
    warnings,
    statuses: record(handle, 'status'),
    changes: record(handle, 'change'),
  };
}

/** A registrar that gives GRUUs. */
export function withGruu(
  peer: Peer,
  params = ';pub-gruu="sip:alice@example.com;gr=1";temp-gruu="sip:t9@example.com;gr"',
) {
  peer.auto.REGISTER = (request) => request.reply(200, { Contact: peer.bind(request)?.concat(params) });
}
