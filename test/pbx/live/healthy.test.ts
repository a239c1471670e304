import { setTimeout as pause } from 'node:timers/promises';
import { expect } from 'vitest';
import type { Seen } from '../../support/peer.js';
import { EXTENSIONS, WATCHER } from '../servers/pbx.js';
import { Board } from '../support/board.js';
import { secondsSince } from '../support/eventually.js';
import { scenario } from '../support/office.js';
import type { Wire } from '../support/wire.js';

const SECONDS = 600;
const CALL_EVERY_SECONDS = 15;
/** These have so many calls that neither the probe nor the sweep has a reason to ask about them. */
const TALKERS = EXTENSIONS.slice(0, 8);
const atMostOnceIn = (seconds: number) => Math.floor(SECONDS / seconds) + 1;

/** Our requests from `time` on, by kind. */
function countRequests(wire: Wire, time: number) {
  const key = (message: Seen, step = 0) => `${message.callId} ${message.cseq + step}`;
  const challenges = wire.log.filter(({ isSent, message }) => !isSent && [401, 407].includes(message.status!));
  const answers = new Set(challenges.map(({ message }) => key(message, 1)));
  const counts = { keepAlives: 0, registers: 0, quietRefreshes: 0, talkerRefreshes: 0, challenged: 0, others: 0 };
  for (const request of wire.requestsSince(time)) {
    const isTalker = TALKERS.some((user) => request.header('To')!.includes(`:${user}@`));
    if (answers.has(key(request))) counts.challenged++;
    else if (request.method === 'OPTIONS') counts.keepAlives++;
    else if (request.method === 'REGISTER') counts.registers++;
    else if (request.method !== 'SUBSCRIBE' || !request.toTag || request.header('Expires') === '0') counts.others++;
    else counts[isTalker ? 'talkerRefreshes' : 'quietRefreshes']++;
  }
  return counts;
}

/** The longest that any subscription has gone without a NOTIFY, in seconds. */
function longestSilence(wire: Wire) {
  const notifies = wire.log.filter(({ isSent, message }) => !isSent && !message.status && message.method === 'NOTIFY');
  const last = new Map<string, number>();
  let longest = 0;
  for (const { message } of notifies) {
    // A pushed one belongs to no subscription.
    if (!message.toTag || message.header('Subscription-State')?.startsWith('terminated')) continue;
    longest = Math.max(longest, message.at - (last.get(message.callId) ?? message.at));
    last.set(message.callId, message.at);
  }
  return Math.max(longest / 1000, secondsSince(Math.min(...last.values())));
}

scenario(
  'ten healthy minutes with 200 lamps and calls',
  async (office) => {
    const { pbx, phones, wire } = office;
    const ua = await office.agent();
    const board = await Board.open(office, ua);
    ua.on('status', (status) => board.lapses.push(`The account is ${status}.`));
    const began = Date.now();

    const calls = SECONDS / CALL_EVERY_SECONDS;
    for (let count = 0; count < calls; count++) {
      const [from, to] = [count, count + 3].map((index) => TALKERS[index % TALKERS.length]);
      const call = await phones.ring(from, to);
      await board.shows({ [from]: 'busy', [to]: 'ringing' });
      // Of five calls, one goes to voicemail and one is held.
      if (count % 5 === 0) await pbx.leaveVoicemail(WATCHER);
      else await call.answer();
      await board.shows({ [to]: count % 5 === 0 ? 'ringing' : 'busy' });
      await pause(3000);
      if (count % 5 === 2) await call.hold();
      await pause(3000);
      await board.right();
      await call.hangUp();
      await board.shows({ [from]: 'idle', [to]: 'idle' });
      await pause(Math.max(0, (count + 1) * CALL_EVERY_SECONDS - secondsSince(began)) * 1000);
    }

    const counts = countRequests(wire, began);
    const silence = longestSilence(wire);
    const lapses = `${board.lapses.length} lapses, longest silence ${silence.toFixed(0)} s`;
    office.report(`${calls} calls in ${secondsSince(began).toFixed(0)} s, ${lapses}, ${JSON.stringify(counts)}`);
    expect(board.lapses).toEqual([]);
    expect(counts.others).toBe(0);
    // Keep-alives come every 20 to 25 s (RFC 5626 §4.4.1).
    expect(counts.keepAlives).toBeLessThanOrEqual(atMostOnceIn(20));
    // A renewal of the binding, and its turns of the sweep and the probe.
    expect(counts.registers).toBeLessThanOrEqual(2 + atMostOnceIn(270) + 2);
    const quietLeases = EXTENSIONS.length - TALKERS.length + 1;
    expect(counts.quietRefreshes).toBeLessThanOrEqual(Math.ceil((quietLeases * SECONDS) / 270) + atMostOnceIn(30));
    // A report that cannot be so earns one refresh, and a call has two lamps.
    expect(counts.talkerRefreshes).toBeLessThanOrEqual(2 * calls);
    expect(silence).toBeLessThanOrEqual(300);
  },
  { isLong: true },
);
