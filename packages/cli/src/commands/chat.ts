import { createInterface, type Interface } from 'node:readline';
import { type MsrpSession, onMsrpSession, openMsrpSession } from '@sipwatch/msrp-session';
import type { UserAgent } from '@sipwatch/ua-core';
import { abortable, deferred, invalid, onAbort } from '@sipwatch/ua-core/internal';
import type { MsrpFlags } from '../flags.js';
import { EXIT, type ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { callerFilter } from '../input/caller.js';
import { msrpOptions } from '../input/msrp.js';
import { readAddress } from '../input/targets.js';
import { isDamaged } from '../input/text-file.js';
import { printMessage } from '../output/messages.js';
import type { Terminal } from '../output/terminal.js';
import { reachable, withAgent } from '../session.js';
import { noteWaiting } from '../output/waiting.js';

function answerFirst(
  ua: UserAgent,
  isWelcome: (uri: string) => boolean,
  flags: MsrpFlags,
  terminal: Terminal,
): Promise<MsrpSession> {
  const opened = deferred<MsrpSession>();
  let isBusy = false;
  onMsrpSession(
    ua,
    (invitation) => {
      if (isBusy || !isWelcome(invitation.from)) {
        terminal.note(`Declined a chat from ${invitation.from}.`);
        return invitation.decline(isBusy ? 486 : 603);
      }
      isBusy = true;
      invitation.accept().then(opened.resolve, opened.reject);
    },
    msrpOptions(flags),
  );
  noteWaiting(ua, terminal, `Waiting for a chat with ${ua.uri}. Ctrl-C stops.`);
  return abortable(opened.promise, terminal.signal);
}

/** Reads lines. On a terminal, what comes in is printed above the line being typed. */
function openInput(session: MsrpSession, terminal: Terminal): Interface {
  const { stdin, stderr } = terminal.host;
  const isInteractive = stdin.isTTY === true && terminal.canDraw.stderr;
  const reader = createInterface({ input: stdin, output: isInteractive ? stderr : undefined, terminal: isInteractive });
  let hasPrompt = isInteractive;
  const abovePrompt = (print: () => void): void => {
    if (hasPrompt) terminal.write('stderr', '\r\x1b[2K');
    print();
    if (hasPrompt) reader.prompt(true);
  };
  session.on('message', (message) => abovePrompt(() => printMessage(message, terminal)));
  session.on('warning', (warning) => terminal.warn(warning));
  if (!isInteractive) return reader;

  const onKey = (): void => session.setTyping(reader.line !== '');
  stdin.on('keypress', onKey);
  session.on('typing', (isTyping) => abovePrompt(() => reader.setPrompt(isTyping ? '(typing) > ' : '> ')));
  terminal.placeNote = (spans) => abovePrompt(() => terminal.write('stderr', `${terminal.paint('stderr', spans)}\n`));
  reader.on('SIGINT', () => terminal.stop()).on('line', () => reader.prompt());
  reader.once('close', () => {
    stdin.off('keypress', onKey);
    terminal.placeNote = undefined;
    abovePrompt(() => {
      hasPrompt = false;
    });
  });
  reader.prompt();
  return reader;
}

/** With `stays`, the end of the input is no reason to hang up. */
async function talk(session: MsrpSession, stays: boolean, terminal: Terminal): Promise<ExitCode> {
  terminal.note(`Chatting with ${session.peer}.${terminal.host.stdin.isTTY ? ' Ctrl-D hangs up.' : ''}`);
  const reader = openInput(session, terminal);
  void session.closed.then(() => reader.close());
  const stopListening = onAbort(terminal.signal, () => {
    void session.close();
  });
  try {
    let count = 0;
    for await (const line of reader) {
      count++;
      // Whoever types sees the damage, and would not want to be cut off for it.
      if (isDamaged(line) && !terminal.host.stdin.isTTY)
        throw invalid(`Line ${count} of standard input is not UTF-8 text, and was not sent.`);
      if (line.trim() !== '') await session.send(line.replace(/^\ufeff/, ''), { signal: terminal.signal });
    }
    if (stays) await session.closed;
  } finally {
    reader.close();
    stopListening();
  }
  const hasLeft = session.status === 'closed' && !terminal.signal.aborted;
  await session.close();
  const cause = await session.closed;
  if (cause) throw cause;
  if (hasLeft) terminal.note(`${session.peer} has hung up.`);
  return EXIT.ok;
}

export function run(typed: string | undefined, flags: MsrpFlags, terminal: Terminal): Promise<ExitCode> {
  const profile = readProfile(flags);
  if (flags.passwordFile === '-' && !terminal.host.stdin.isTTY)
    throw invalid('chat sends its standard input, so --password-file cannot be -. Set SIPWATCH_PASSWORD.');
  if (typed === undefined) {
    const isWelcome = callerFilter(flags, profile, terminal);
    return withAgent(reachable(profile), flags, terminal, async (ua) =>
      talk(await answerFirst(ua, isWelcome, flags, terminal), !terminal.host.stdin.isTTY, terminal),
    );
  }
  if (flags.from !== undefined) throw invalid('--from is for waiting to be called. Leave it out, or else the URI.');
  const peer = readAddress(typed, profile.home, terminal);
  return withAgent(profile, flags, terminal, async (ua) => {
    terminal.note(`Calling ${peer}…`);
    const options = { ...msrpOptions(flags), timeoutSeconds: flags.timeout, signal: terminal.signal };
    return talk(await openMsrpSession(ua, peer, options), false, terminal);
  });
}
