import { type EventPackage, type UserAgent, watchList, type WatchOptions } from '@sipwatch/ua-core';
import type { WatchFlags } from '../flags.js';
import type { ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { readAddress, readTargets, sipReader, type Target } from '../input/targets.js';
import type { Terminal } from '../output/terminal.js';
import { withAgent } from '../session.js';
import { Board, type Subject } from './board.js';
import { followList } from './list.js';
import type { Patience } from './once.js';
import { show } from './show.js';

/** A kind of state whose targets are SIP addresses. */
export interface SipSubject<State> extends Subject<State> {
  readonly eventPackage: EventPackage<State, unknown>;
  /** Starts the watch of one target, and has the board follow it. */
  open(ua: UserAgent, target: Target, options: WatchOptions, board: Board<State>): void;
  /** A side effect of watching `targets` that the user should know of. */
  caution?(ua: UserAgent, targets: readonly Target[]): string | undefined;
  patience?(ua: UserAgent): Patience;
}

export function watchOptions({ minInterval }: WatchFlags): WatchOptions {
  return minInterval === undefined ? {} : { rate: { minIntervalSeconds: minInterval } };
}

/** The command that watches one kind of state. */
export function watchCommand<State>(
  subject: SipSubject<State>,
): (typed: readonly string[], flags: WatchFlags, terminal: Terminal) => Promise<ExitCode> {
  return async (typed, flags, terminal) => {
    const profile = readProfile(flags);
    const listUri = flags.list === undefined ? undefined : readAddress(flags.list, profile.home, terminal);
    const targets = await readTargets(typed, sipReader(profile.home), flags, terminal);
    return withAgent(profile, flags, terminal, (ua, deadline) => {
      const board = new Board<State>();
      const options = watchOptions(flags);
      if (listUri === undefined) {
        const wanted = targets.length > 0 ? targets : [{ uri: ua.uri }];
        const caution = subject.caution?.(ua, wanted);
        if (caution) terminal.warn(caution);
        for (const target of wanted) subject.open(ua, target, options, board);
        return show({ subject, board, deadline, patience: subject.patience?.(ua) }, flags, terminal);
      }
      const members = targets.length > 0 ? targets.map(({ uri }) => uri) : undefined;
      const list = watchList(ua, subject.eventPackage, { ...options, uri: listUri, members });
      followList(board, list, targets);
      return show({ subject, board, deadline, listed: () => list.ready() }, flags, terminal);
    });
  };
}
