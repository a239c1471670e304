import { createAudio } from '@sipwatch/audio';
import { onCall } from '@sipwatch/call-control';
import { abortable, deferred, toSipError } from '@sipwatch/ua-core/internal';
import { converse } from '../conversation.js';
import type { CallFlags } from '../flags.js';
import type { ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { callerFilter } from '../input/caller.js';
import { checkSoundFiles } from '../input/sound-files.js';
import type { Terminal } from '../output/terminal.js';
import { reachable, withAgent } from '../session.js';
import { noteWaiting } from '../output/waiting.js';

export async function run(flags: CallFlags, terminal: Terminal): Promise<ExitCode> {
  const profile = reachable(readProfile(flags));
  const isWelcome = callerFilter(flags, profile, terminal);
  await checkSoundFiles(flags);
  return withAgent(profile, flags, terminal, async (ua) => {
    const answered = deferred<{ talking: Promise<ExitCode> }>();
    // Made ahead, so that a missing package shows before anybody calls.
    let audio = createAudio(ua, { secure: flags.secure });
    let isBusy = false;
    onCall(ua, async (call) => {
      if (isBusy || !isWelcome(call.from)) {
        terminal.note(`Declined a call from ${call.from}.`);
        return call.reject(isBusy ? 486 : 603);
      }
      isBusy = true;
      try {
        await call.answer({ media: audio });
        answered.resolve({ talking: converse({ call, audio, peer: call.from }, flags, terminal) });
      } catch (error) {
        if (terminal.signal.aborted) return;
        terminal.warn(toSipError(error, 'TERMINATED', `The call from ${call.from} has failed`));
        audio = createAudio(ua, { secure: flags.secure });
        isBusy = false;
      }
    });
    noteWaiting(ua, terminal, `Waiting for a call to ${ua.uri}. Ctrl-C stops.`);
    // Once it has begun, Ctrl-C has to wait for the recording to be written.
    const { talking } = await abortable(answered.promise, terminal.signal);
    return talking;
  });
}
