import { judge, median, withPair } from './harness.js';

/** The subscriber's own CPU time for each of `total` NOTIFYs, after a third as many to warm up. */
export async function measure(notifier, subscriber, total) {
  await notifier('blast', Math.ceil(total / 3));
  const before = await subscriber('mark');
  const bytes = await notifier('blast', total);
  const after = await subscriber('mark');
  if (after.delivered - before.delivered !== total)
    throw new Error(`${after.delivered - before.delivered} of ${total} states were delivered.`);
  return { micros: (after.cpuMicros - before.cpuMicros) / total, bytes };
}

export function costOf(name, transport, total, subscriptions = 1024) {
  return withPair(async (notifier, subscriber, port) => {
    await subscriber('load', name);
    await subscriber('subscribe', port, subscriptions, transport);
    return measure(notifier, subscriber, total);
  });
}

export async function notifyCost() {
  const contestants = [
    ['bare', 'udp', 60_000],
    ['sipwatch', 'udp', 60_000],
    ['sipwatch', 'tcp', 60_000],
    ['sip', 'udp', 60_000],
    ['JsSIP', 'udp', 30_000],
    ['SIP.js', 'udp', 4000],
  ];
  const runs = contestants.map(() => []);
  for (let round = 0; round < 3; round++)
    for (const [index, contestant] of contestants.entries()) runs[index].push(await costOf(...contestant));
  const micros = runs.map((results) => median(results.map((result) => result.micros)));
  const [bare, ours, , sip, jssip] = micros;
  console.log(`CPU per NOTIFY of ${runs[1][0].bytes} bytes, 1,024 subscriptions, 32 in flight, median of three runs`);
  for (const [index, [name, transport]] of contestants.entries()) {
    console.log(
      `  ${`${name} (${transport})`.padEnd(16)} ${micros[index].toFixed(1).padStart(7)} µs  ${(micros[index] / bare).toFixed(2)} × the bare socket`,
    );
  }
  judge('against sip', ours / sip, 0.6);
  judge('against JsSIP', ours / jssip, 0.25);
}
