import type { UserAgent, Watch, WatchOptions } from '@sipwatch/ua-core';
import { accountOf, invalid, type OptionTypes, WATCH_OPTIONS, WatchHandle } from '@sipwatch/ua-core/internal';
import { type MailboxEvents, MailboxHooks } from './mailbox-hooks.js';
import type { MailboxState } from './mailbox-state.js';
import { mwiPackage, ownMailboxPackage } from './mwi-package.js';
import type { SummaryDocument } from './summary.js';

/** The options of any watch, and which way the state is to come. */
export interface MailboxOptions extends WatchOptions {
  /** `subscribe` ignores unsolicited MWI, and `unsolicited` sends no SUBSCRIBE. Default `both`. */
  mode?: 'both' | 'subscribe' | 'unsolicited' | undefined;
}

/** A watch of a mailbox, with `arrival` and `message` events. */
export type MailboxWatch = Watch<MailboxState, MailboxEvents>;

const MAILBOX_OPTIONS: OptionTypes<MailboxOptions> = { ...WATCH_OPTIONS, mode: 'string' };

class MailboxWatchHandle extends WatchHandle<MailboxState, SummaryDocument, MailboxEvents> {
  protected override memo(): MailboxState | undefined {
    return (this.hooks as MailboxHooks).arrivals.memoFor(this.announcedState);
  }
}

/** Watches a voicemail box (RFC 3842). Default: the account's own. */
export function watchMailbox(ua: UserAgent, target?: string, options: MailboxOptions = {}): MailboxWatch {
  const account = accountOf(ua);
  account.checkOptions('watchMailbox', options, MAILBOX_OPTIONS);
  const uri = target === undefined ? account.uri : account.readTarget(target);
  const { requireSignature, mode = requireSignature ? 'subscribe' : 'both' } = options;
  if (!['both', 'subscribe', 'unsolicited'].includes(mode))
    throw invalid("mode must be 'both', 'subscribe' or 'unsolicited'.");
  // Nothing ties a push to a request of ours, or to one mailbox.
  if (requireSignature && mode !== 'subscribe')
    throw invalid("requireSignature takes no pushes, so mode must be 'subscribe'.");
  const eventPackage = uri === account.uri ? ownMailboxPackage : mwiPackage;
  return new MailboxWatchHandle(
    account,
    eventPackage,
    uri,
    options,
    (watch, memo) => new MailboxHooks(watch, account, mode, memo as MailboxState | undefined),
  );
}
