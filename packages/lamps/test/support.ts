import { type Lamp, type LampsOptions, watchLamps } from '@sipwatch/lamps';
import type { SipError, UserAgentOptions } from '@sipwatch/ua-core';
import { NotifierDialog, type Peer, scene } from '../../../test/support/peer.js';
import { full } from '../../dialog-watcher/test/support.js';

export { caller, dialog, full, rendering } from '../../dialog-watcher/test/support.js';
export { pidf, tuple } from '../../presence-watcher/test/support.js';

/** Takes the SUBSCRIBE that opens one of a user's two watches. */
export const nextSubscribe = (peer: Peer, user: string, event: string, withinMs?: number) =>
  peer.next(
    (seen) => !seen.status && !seen.toTag && seen.uri.startsWith(`sip:${user}@`) && seen.header('Event') === event,
    withinMs,
  );

export async function accept(peer: Peer, user: string, event: string, withinMs?: number) {
  const subscribe = await nextSubscribe(peer, user, event, withinMs);
  subscribe.reply(200, { Expires: 3600, Contact: `<${peer.uri}>` });
  return new NotifierDialog(peer, subscribe);
}

/** Lamps for which nothing has been answered yet. */
export async function opened(targets: string[], options?: LampsOptions, agent?: Partial<UserAgentOptions>) {
  const setting = await scene(agent);
  const lamps = watchLamps(setting.ua, targets, options);
  const changes: Lamp[] = [];
  const warnings: SipError[] = [];
  lamps.on('change', (lamp) => changes.push(lamp));
  setting.ua.on('warning', (warning) => warnings.push(warning));
  return { ...setting, lamps, changes, warnings, states: () => changes.map(({ state }) => state) };
}

/** The lamp of 101, which has no call and this presence. */
export async function lit(document = '') {
  const setting = await opened(['101']);
  const calls = await accept(setting.peer, '101', 'dialog');
  const presence = await accept(setting.peer, '101', 'presence');
  await calls.notify(full(0));
  await presence.notify(document);
  return { ...setting, calls, presence, lamp: () => setting.lamps.get('101')! };
}
