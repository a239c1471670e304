import { httpMonitorPackage, type ResourceState, watchResources } from '@sipwatch/http-monitor-client';
import type { SipError } from '@sipwatch/ua-core';
import { excerpt, invalid } from '@sipwatch/ua-core/internal';
import type { WatchFlags } from '../flags.js';
import type { ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { readTargets, type Target } from '../input/targets.js';
import type { Terminal } from '../output/terminal.js';
import { withAgent } from '../session.js';
import { Board, type Subject } from '../watching/board.js';
import { warner } from '../watching/lines.js';
import { show } from '../watching/show.js';
import { watchOptions } from '../watching/sip-watch.js';

export interface HttpFlags extends WatchFlags {
  poll?: number;
  allowInsecure?: boolean;
}

const resources: Subject<ResourceState> = {
  event: httpMonitorPackage.name,
  describe({ status, etag, lastModified, location }) {
    if (status === undefined) return { text: 'unknown', word: 'unknown', tone: 'faint' };
    const details = [etag && `etag ${etag}`, lastModified && `modified ${lastModified}`, location && `at ${location}`];
    const word = status === 404 || status === 410 ? ' gone' : status >= 300 && status < 400 ? ' moved' : '';
    const text = [`${status}${word}`, ...details].filter(Boolean).join(', ');
    return { text, word: `with status ${status}`, tone: status < 300 ? 'good' : status < 400 ? 'notice' : 'alert' };
  },
};

function readUrl(typed: string): Target[] {
  const text = typed.trim();
  if (/^([a-z]+:\/\/)?[^/]*@/i.test(text))
    throw invalid('A URL holds a user name or a password, which does not belong on the command line.');
  if (!/^https?:\/\/\S+$/i.test(text) || !URL.canParse(text))
    throw invalid(`${excerpt(text)} is not a URL. Write it like https://example.com/page.`);
  return [{ uri: new URL(text).href }];
}

export async function run(typed: readonly string[], flags: HttpFlags, terminal: Terminal): Promise<ExitCode> {
  const profile = readProfile(flags);
  const targets = await readTargets(typed, readUrl, flags, terminal);
  if (targets.length === 0) throw invalid('Give at least one URL, or --targets-file.');
  return withAgent(profile, flags, terminal, (ua, deadline) => {
    const board = new Board<ResourceState>();
    const urls = targets.map((target) => board.row(target).target);
    const options = { ...watchOptions(flags), pollSeconds: flags.poll, allowInsecure: flags.allowInsecure };
    const watch = watchResources(ua, urls, options);
    const causes = new WeakSet<SipError>();
    const warn = warner(terminal);
    watch.on('change', (uri, state) => board.setState(board.row({ uri }), state));
    watch.on('member', (uri, member) => {
      if (member?.cause) causes.add(member.cause);
      if (member) board.setStatus(board.row({ uri }), member.status, member.cause);
    });
    // A resource that closes is also a warning, just before its row gets the same cause.
    watch.on('warning', (warning) => queueMicrotask(() => causes.has(warning) || warn(warning)));
    return show({ subject: resources, board, deadline }, flags, terminal);
  });
}
