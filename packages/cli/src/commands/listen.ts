import { onMessage } from '@sipwatch/messaging';
import type { AccountFlags } from '../flags.js';
import { EXIT, type ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { printMessage } from '../output/messages.js';
import type { Terminal } from '../output/terminal.js';
import { reachable, withAgent } from '../session.js';
import { noteWaiting } from '../output/waiting.js';

export interface ListenFlags extends AccountFlags {
  once?: boolean;
}

export function run(flags: ListenFlags, terminal: Terminal): Promise<ExitCode> {
  const profile = readProfile(flags);
  return withAgent(reachable(profile), flags, terminal, async (ua) => {
    let isDone = false;
    onMessage(ua, async (message) => {
      // A message that was not printed must not be acknowledged.
      if (isDone || terminal.signal.aborted) return { status: 480 };
      isDone = flags.once === true;
      printMessage(message, terminal);
      const isPrinted = await terminal.flushed();
      // The answer goes out first.
      if (isDone) setImmediate(() => terminal.stop());
      return { status: isPrinted ? 200 : 480 };
    });
    noteWaiting(ua, terminal, `Listening for messages to ${ua.uri}. Ctrl-C stops.`);
    await terminal.stopped();
    return EXIT.ok;
  });
}
