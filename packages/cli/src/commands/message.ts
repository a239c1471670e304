import { sendMessage } from '@sipwatch/messaging';
import { invalid } from '@sipwatch/ua-core/internal';
import type { AccountFlags } from '../flags.js';
import { EXIT, type ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { readAddress } from '../input/targets.js';
import { readText } from '../input/text-file.js';
import type { Terminal } from '../output/terminal.js';
import { withAgent } from '../session.js';

export interface MessageFlags extends AccountFlags {
  subject?: string;
}

export async function run(
  typed: string,
  words: readonly string[],
  flags: MessageFlags,
  terminal: Terminal,
): Promise<ExitCode> {
  const profile = readProfile(flags);
  const to = readAddress(typed, profile.home, terminal);
  let text = words.join(' ');
  if (text === '-') {
    const piped = await readText({ path: '-', name: 'standard input', encoding: flags.encoding }, terminal);
    text = piped.replace(/\n$/, '');
  }
  if (text.trim() === '') throw invalid('The message is empty.');
  return withAgent(profile, flags, terminal, async (ua, deadline) => {
    const sending = sendMessage(ua, to, text, { subject: flags.subject, signal: deadline.signal });
    const advice = 'It may have arrived all the same. Check the server, and that the recipient is online.';
    const { status, delivered } = await deadline.meet(sending, `The message to ${to} got no answer`, advice);
    terminal.report(
      { type: 'sent', target: to, time: new Date().toISOString(), status, delivered },
      delivered ? `Delivered to ${to}.` : `The server took the message for ${to} (202), and may deliver it later.`,
    );
    return EXIT.ok;
  });
}
