import { type OwnPresence, presencePackage, servePresence } from '@sipwatch/presence-watcher';
import type { Decision, SubscribeRequest } from '@sipwatch/ua-core';
import { compact, parseUri, type Uri, userKey } from '@sipwatch/ua-core/internal';
import type { AccountFlags } from '../flags.js';
import { EXIT, type ExitCode } from '../host.js';
import type { Profile } from '../input/account.js';
import { readAddress } from '../input/targets.js';
import { clockTime, type Terminal } from '../output/terminal.js';
import { reachable, withAgent } from '../session.js';
import { Lines } from '../watching/lines.js';
import { describePresence } from './presence.js';

/** Whether `--allow` lets an address watch. Throws INVALID_ARGUMENT. */
function readAllowed(given: readonly string[] | undefined, home: Uri, terminal: Terminal): (from: string) => boolean {
  if (!given) return (from) => parseUri(from)?.host === home.host;
  if (given.includes('anyone')) return () => true;
  const keys = new Set(given.map((address) => userKey(readAddress(address, home, terminal))));
  return (from) => keys.has(userKey(from));
}

/** `publish --serve`. */
export function serve(
  profile: Profile,
  target: string,
  state: OwnPresence & { readonly activities: readonly string[] },
  flags: AccountFlags & { allow?: string[] },
  terminal: Terminal,
): Promise<ExitCode> {
  const isAllowed = readAllowed(flags.allow, profile.home, terminal);
  const report = (from: string, displayName: string | undefined, status: string): void => {
    const now = new Date();
    const record = compact({ type: 'subscriber', target, from, displayName, status, time: now.toISOString() });
    terminal.report(record, { text: `${clockTime(now)} `, tone: 'faint' }, `${from}  [watcher ${status}]`);
  };
  const authorize = ({ from, displayName, isOwner }: SubscribeRequest): Decision => {
    if (isOwner || isAllowed(from)) return 'allow';
    report(from, displayName, 'denied');
    return 'deny';
  };
  return withAgent(reachable(profile), flags, terminal, async (ua) => {
    const notifier = await servePresence(ua, state, { target, authorize });
    notifier.on('subscriber', ({ from, displayName, status }) => report(from, displayName, status));
    const lines = new Lines(terminal, { event: presencePackage.name, describe: describePresence });
    lines.changed({ target, status: 'active', state }, 'state');
    terminal.note('Serving watchers. Ctrl-C tells them that you have gone.');
    await terminal.stopped();
    await notifier.update({ basic: 'closed' });
    return EXIT.ok;
  });
}
