import { presencePackage, publishPresence } from '@sipwatch/presence-watcher';
import type { SipError, WatchStatus } from '@sipwatch/ua-core';
import { compact, deferred, invalid } from '@sipwatch/ua-core/internal';
import type { AccountFlags } from '../flags.js';
import { EXIT, type ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { readAddress } from '../input/targets.js';
import type { Terminal } from '../output/terminal.js';
import { CHECK_SERVER, withAgent } from '../session.js';
import { Lines } from '../watching/lines.js';
import { describePresence } from './presence.js';
import { serve } from './serve-presence.js';

export interface PublishFlags extends AccountFlags {
  note?: string;
  activity?: string[];
  for?: string;
  serve?: boolean;
  allow?: string[];
}

export function run(basic: 'open' | 'closed', flags: PublishFlags, terminal: Terminal): Promise<ExitCode> {
  const profile = readProfile(flags);
  const target = flags.for === undefined ? profile.uri : readAddress(flags.for, profile.home, terminal);
  const state = compact({ basic, note: flags.note, activities: (flags.activity ?? []).map((name) => name.trim()) });
  if (flags.serve) return serve(profile, target, state, flags, terminal);
  if (flags.allow) throw invalid('--allow needs --serve. Without that, the server decides who may watch.');
  return withAgent(profile, flags, terminal, async (ua, deadline) => {
    const publishing = publishPresence(ua, state, { target });
    const publication = await deadline.meet(publishing, 'PUBLISH got no answer', CHECK_SERVER);
    const lines = new Lines(terminal, { event: presencePackage.name, describe: describePresence });
    const lost = deferred<SipError | undefined>();
    const onStatus = (status: WatchStatus, cause?: SipError): void => {
      lines.changed({ target, status, cause }, 'status');
      if (status === 'closed') lost.resolve(cause);
    };
    lines.changed({ target, status: 'active', state }, 'state');
    terminal.note('Published. Ctrl-C withdraws it.');
    publication.on('status', onStatus);
    const cause = await Promise.race([terminal.stopped(), lost.promise]);
    publication.off('status', onStatus);
    if (cause) throw cause;
    return EXIT.ok;
  });
}
