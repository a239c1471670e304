import { setTimeout as delay } from 'node:timers/promises';
import type { Audio, Recorded } from '@sipwatch/audio';
import type { Call } from '@sipwatch/call-control';
import { compact, ignore, onAbort } from '@sipwatch/ua-core/internal';
import type { CallFlags } from './flags.js';
import { EXIT, type ExitCode } from './host.js';
import { clockTime, type Terminal } from './output/terminal.js';

/** A call that has been answered. */
export interface Conversation {
  readonly call: Call;
  readonly audio: Audio;
  readonly peer: string;
}

const COMMA_MS = 1000;
/** The other side's jitter buffer still holds the end of what we have sent. */
const TAIL_MS = 300;

/** Resolves with whether the keys and the file have gone out whole. */
async function perform({ call, audio }: Conversation, flags: CallFlags, ended: AbortSignal): Promise<boolean> {
  try {
    for (const part of flags.keys?.match(/,|[^,]+/g) ?? [])
      await (part === ',' ? delay(COMMA_MS, undefined, { signal: ended }) : call.sendDtmf(part));
    return flags.play === undefined || (await audio.play(flags.play)).reason === 'finished';
  } catch (error) {
    if (call.status === 'ended') return false;
    throw error;
  }
}

function printKey(digit: string, peer: string, terminal: Terminal): void {
  const now = new Date();
  const time = { text: `${clockTime(now)} `, tone: 'faint' } as const;
  terminal.report({ type: 'key', peer, time: now.toISOString(), digit }, time, `${peer}  pressed ${digit}`);
}

/** Does what the flags ask until the call is over, and reports on it. */
export async function converse(conversation: Conversation, flags: CallFlags, terminal: Terminal): Promise<ExitCode> {
  const { call, audio, peer } = conversation;
  const startedAt = performance.now();
  const ending = new AbortController();
  const hangUp = (): void => {
    call.hangup().catch(ignore);
  };
  const hangUpAfter = (ms: number): void => {
    delay(ms, undefined, { signal: ending.signal }).then(hangUp, ignore);
  };
  terminal.note(`In a call with ${peer}. Ctrl-C hangs up.`);
  call.on('dtmf', ({ digit }) => printKey(digit, peer, terminal));
  onAbort(terminal.signal, hangUp);
  if (flags.duration !== undefined) hangUpAfter(1000 * flags.duration);

  const recording: Promise<Recorded | undefined> =
    flags.record === undefined ? Promise.resolve(undefined) : audio.record(flags.record);
  const performing = perform(conversation, flags, ending.signal);
  recording.catch(hangUp);
  const onlySends = (flags.play ?? flags.keys) !== undefined && (flags.record ?? flags.duration) === undefined;
  performing.then(() => onlySends && hangUpAfter(TAIL_MS), hangUp);

  const { by, cause } = await call.ended();
  const seconds = Math.round((performance.now() - startedAt) / 100) / 10;
  ending.abort();
  const [, isWhole] = await Promise.all([recording, performing]);
  const stats = audio.stats();
  terminal.report(
    compact({ type: 'call', peer, time: new Date().toISOString(), seconds, endedBy: by, path: flags.record, stats }),
    `${by === 'remote' ? `${peer} has` : 'We have'} hung up after ${seconds} s. `,
    `${stats.codec} over ${stats.secure ? 'SRTP' : 'RTP'}: ${stats.packetsReceived} packets came, and ${stats.packetsLost} were lost.`,
    flags.record === undefined ? '' : ` Saved ${flags.record}.`,
  );
  if (cause) throw cause;
  // --duration is the user's own way to cut a file short.
  if (isWhole || (by === 'local' && !terminal.signal.aborted)) return EXIT.ok;
  terminal.note('The call ended before all was sent.');
  return EXIT.failure;
}
