import { judge, median, withPair } from './harness.js';

/** The subscriber's own CPU time for each of `total` NOTIFYs, after a third as many to warm up. */
export async function measure(notifier, subscriber, total, inFlight = 32) {
  await notifier('blast', Math.ceil(total / 3), false, inFlight);
  const before = await subscriber('mark');
  const bytes = await notifier('blast', total, false, inFlight);
  const after = await subscriber('mark');
  if (after.delivered - before.delivered !== total)
    throw new Error(`${after.delivered - before.delivered} of ${total} states were delivered.`);
  return { micros: (after.cpuMicros - before.cpuMicros) / total, bytes };
}

function costOf(name, transport, total, inFlight) {
  return withPair(async (notifier, subscriber, port) => {
    await subscriber('load', name);
    await subscriber('subscribe', port, 1024, transport);
    return measure(notifier, subscriber, total, inFlight);
  });
}

async function costsAt(inFlight) {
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
    for (const [index, contestant] of contestants.entries()) runs[index].push(await costOf(...contestant, inFlight));
  const micros = runs.map((results) => median(results.map((result) => result.micros)));
  const [bare, ours, , sip, jssip] = micros;
  console.log(
    `CPU per NOTIFY of ${runs[1][0].bytes} bytes, 1,024 subscriptions, ${inFlight} in flight, median of three runs`,
  );
  for (const [index, [name, transport]] of contestants.entries()) {
    console.log(
      `  ${`${name} (${transport})`.padEnd(16)} ${micros[index].toFixed(1).padStart(7)} µs  ${(micros[index] / bare).toFixed(2)} × the bare socket`,
    );
  }
  judge('against sip', ours / sip, inFlight === 1 ? 0.55 : 0.6);
  judge('against JsSIP', ours / jssip, 0.25);
  judge('against the bare socket', ours / bare, inFlight === 1 ? 2.8 : 2.2);
}

export async function notifyCost() {
  await costsAt(1);
  await costsAt(32);
}

function refreshCostOf(name, total) {
  return withPair(async (notifier, subscriber, port) => {
    await subscriber('load', name);
    await subscriber('subscribe', port, 1024, 'udp');
    await subscriber('step', 'refreshInTurn', total / 3);
    const [before, counts] = [await subscriber('mark'), await notifier('counts')];
    await subscriber('step', 'refreshInTurn', total);
    const after = await subscriber('mark');
    const refreshes = (await notifier('counts')).refreshes - counts.refreshes;
    if (refreshes < total) throw new Error(`${refreshes} of ${total} refreshes arrived.`);
    return (after.cpuMicros - before.cpuMicros) / total;
  });
}

export async function refreshCost() {
  console.log('CPU per refresh and its NOTIFY, which differs only in its version, one at a time, median of three runs');
  const [bare, ours] = [[], []];
  for (let round = 0; round < 3; round++) {
    bare.push(await refreshCostOf('bare', 45_000));
    ours.push(await refreshCostOf('sipwatch', 45_000));
  }
  judge(
    `sipwatch (${median(ours).toFixed(1)} µs) against a bare socket (${median(bare).toFixed(1)} µs)`,
    median(ours) / median(bare),
    2.5,
  );
}
