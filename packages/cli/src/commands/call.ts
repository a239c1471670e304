import { createAudio } from '@sipwatch/audio';
import { placeCall } from '@sipwatch/call-control';
import { SipError } from '@sipwatch/ua-core';
import { converse } from '../conversation.js';
import type { CallFlags } from '../flags.js';
import type { ExitCode } from '../host.js';
import { readProfile } from '../input/account.js';
import { checkSoundFiles } from '../input/sound-files.js';
import { readAddress } from '../input/targets.js';
import type { Terminal } from '../output/terminal.js';
import { withAgent } from '../session.js';

function explainRefusal(error: unknown, peer: string): never {
  if (!(error instanceof SipError) || (error.status !== 488 && error.status !== 606)) throw error;
  const message = `${peer} has refused our audio with ${error.status}. Check that it takes PCMU or PCMA, and agrees on --secure.`;
  throw new SipError(error.code, message, { status: error.status, cause: error });
}

export async function run(typed: string, flags: CallFlags, terminal: Terminal): Promise<ExitCode> {
  const profile = readProfile(flags);
  const peer = readAddress(typed, profile.home, terminal);
  await checkSoundFiles(flags);
  return withAgent(profile, flags, terminal, async (ua) => {
    const audio = createAudio(ua, { secure: flags.secure });
    terminal.note(`Calling ${peer}…`);
    const call = placeCall(ua, peer, { media: audio, timeoutSeconds: flags.timeout, signal: terminal.signal });
    call.on('status', (status) => status === 'ringing' && terminal.note('It rings.'));
    await call.answered().catch((error: unknown) => explainRefusal(error, peer));
    return converse({ call, audio, peer }, flags, terminal);
  });
}
