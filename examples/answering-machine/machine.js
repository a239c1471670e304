// The answering machine. Its mailbox is a folder: each WAV file there is a new message.
import { randomUUID } from 'node:crypto';
import { readdirSync, renameSync, watch } from 'node:fs';
import { mkdir, readFile, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { UserAgent } from 'sipwatch';
import { createAudio } from 'sipwatch/audio';
import { onCall } from 'sipwatch/call-control';
import { serveMailbox } from 'sipwatch/mwi-client';

const BEEP = Int16Array.from({ length: 2400 }, (_, index) => 6000 * Math.sin((2 * Math.PI * 1000 * index) / 8000));
const LIMITS = { maxSeconds: 120, silenceSeconds: 4 };
/** Whoever hangs up sooner has left no message. */
const LEAST_SECONDS = 0.5;
/** The ending of a file while it is being recorded. */
const PART = '.part';

async function post(webhook, message) {
  try {
    const headers = { 'Content-Type': 'application/json' };
    const request = { method: 'POST', headers, body: JSON.stringify(message), signal: AbortSignal.timeout(10_000) };
    const response = await fetch(webhook, request);
    await response.body?.cancel();
    if (!response.ok) throw new Error(`it answered ${response.status}`);
  } catch (error) {
    console.error(`The webhook was not told of ${message.path}: ${error.cause?.message ?? error.message}`);
  }
}

/** `account` has the options of `UserAgent.start`. `owner` may watch the mailbox, as the account's own devices may. */
export async function startMachine(account, { folder, greeting, webhook, owner }) {
  const greetingBytes = greeting && (await readFile(greeting));
  await mkdir(folder, { recursive: true });
  const filesEnding = (ending) => readdirSync(folder).filter((name) => name.endsWith(ending));
  const counts = () => ({ summaries: { 'voice-message': { new: filesEnding('.wav').length, old: 0 } } });
  const finish = (part) => renameSync(part, part.slice(0, -PART.length));
  // A recording that a crash has cut short is a valid file.
  for (const name of filesEnding(`.wav${PART}`)) finish(join(folder, name));

  const ua = await UserAgent.start(account);
  const authorize = ({ from, isOwner }) => (isOwner || from === owner ? 'allow' : 'deny');
  const mailbox = await serveMailbox(ua, counts(), { authorize });
  const watcher = watch(folder, (event) => event === 'rename' && void mailbox.update(counts()));

  async function take(call) {
    const audio = createAudio(ua);
    const done = new AbortController();
    await call.answer({ media: audio });
    if (greetingBytes) await audio.play(greetingBytes);
    if ((await audio.play(BEEP)).reason === 'ended') return;

    const time = new Date().toISOString();
    const path = resolve(folder, `${time.replaceAll(':', '-')}-${randomUUID().slice(0, 8)}.wav`);
    call.on('dtmf', ({ digit }) => digit === '#' && done.abort());
    const { reason, seconds } = await audio.record(path + PART, { ...LIMITS, signal: done.signal });
    void call.hangup();
    const quietSeconds = reason === 'silence' ? LIMITS.silenceSeconds : 0;
    if (seconds - quietSeconds < LEAST_SECONDS) return rm(path + PART);
    finish(path + PART);
    console.log(`${JSON.stringify(call.from)} has left ${seconds.toFixed(1)} s in ${path}`);
    if (webhook) await post(webhook, { time, from: call.from, displayName: call.displayName, seconds, path });
  }

  const taking = new Set();
  onCall(ua, (call) => {
    const work = take(call).finally(() => taking.delete(work));
    taking.add(work);
    return work;
  });

  return {
    async close() {
      watcher.close();
      await ua.close();
      await Promise.allSettled(taking);
    },
  };
}
