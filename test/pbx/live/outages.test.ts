import { createSocket } from 'node:dgram';
import { setTimeout as pause } from 'node:timers/promises';
import { expect } from 'vitest';
import { writeMessage } from '../../support/peer.js';
import { FreeSwitch } from '../servers/freeswitch.js';
import { type Transport, TRANSPORTS } from '../servers/pbx.js';
import { Board, PROMPT_SECONDS, REPAIR_SECONDS } from '../support/board.js';
import { eventually, secondsSince } from '../support/eventually.js';
import { dropPackets } from '../support/network.js';
import { scenario } from '../support/office.js';

const outages: [Transport, number][] = [
  ['udp', 35],
  ['udp', 70],
  ['tcp', 70],
  ...TRANSPORTS.map((transport): [Transport, number] => [transport, 36]),
];

for (const [transport, seconds] of outages) {
  scenario(`200 lamps over ${transport}, through an outage of ${seconds} s`, async (office) => {
    const board = await Board.open(office, await office.agent(transport));
    const hangUpEarlier = await board.stir();
    await board.right();

    const restore = await dropPackets(office.pbx);
    office.wire.note('The network is down');
    // The changes come early, so that the server gives their NOTIFYs up.
    const [, , hangUp] = await Promise.all([pause(seconds * 1000), hangUpEarlier(), board.stir()]);
    expect(await board.faults()).not.toEqual([]);
    await restore();
    const back = Date.now();
    office.wire.note('The network is back');

    office.report(`right ${(await board.right(REPAIR_SECONDS, back)).toFixed(1)} s after it`);
    await hangUp();
    await board.right(Math.max(REPAIR_SECONDS - secondsSince(back), PROMPT_SECONDS));
  });
}

for (const transport of ['udp', 'tcp'] as const) {
  scenario(`200 lamps over ${transport}, while every tenth packet is lost`, async (office) => {
    const restore = await dropPackets(office.pbx, 10);
    const began = Date.now();
    const board = await Board.open(office, await office.agent(transport));
    const times = [board.firstSeconds];
    for (let round = 0; round < 4; round++) {
      const hangUp = await board.stir();
      times.push(await board.right(REPAIR_SECONDS));
      await hangUp();
      times.push(await board.right(REPAIR_SECONDS));
    }
    // Long enough for a probe to meet whatever the loss has left behind.
    await pause(Math.max(0, 40 - secondsSince(began)) * 1000);
    await restore();
    await board.stir();
    await board.right(REPAIR_SECONDS);
    const [first, ...later] = times;
    office.report(`right ${first.toFixed(1)} s after the start, ${Math.max(...later).toFixed(1)} s after a change`);
  });
}

/** A 481 that overtakes sipwatch's 200 makes a server end the subscription (RFC 6665 §4.2.2), unknown to sipwatch. */
async function refuseNotify(board: Board, user: string) {
  const { office } = board;
  const { pbx, wire } = office;
  const socket = createSocket('udp4');
  office.own({ close: async () => socket.close() });
  await new Promise<void>((resolve) => socket.connect(pbx.ports.sip, '127.0.0.1', resolve));
  wire.onMessage = ({ isSent, message }) => {
    if (isSent || message.method !== 'NOTIFY' || !message.header('From')!.includes(`:${user}@`)) return;
    const headers = ['Via', 'From', 'To', 'Call-ID', 'CSeq'].map((name) => [name, message.all(name)]);
    socket.send(writeMessage('SIP/2.0 481 Gone', Object.fromEntries(headers)));
    wire.onMessage = undefined;
  };
  await board.lamps.get(user)!.refresh();
}

scenario('a subscription that is dropped with no sign is right within verifySeconds', async (office) => {
  const verifySeconds = 40;
  const { pbx, wire, phones } = office;
  const board = await Board.open(office, await office.agent('udp', undefined, { verifySeconds }));
  const [lost, other] = board.unused(2);
  await Promise.all([phones.phone(lost), phones.phone(other)]);

  // FreeSWITCH does not mind a 481.
  await (pbx instanceof FreeSwitch ? pbx.dropSubscription(lost) : refuseNotify(board, lost));
  await eventually('the server to drop it', PROMPT_SECONDS, async () => !(await pbx.watched()).has(lost));
  const dropped = Date.now();
  wire.note(`The server has dropped ${lost}`);

  await phones.talk(lost, other);
  await board.serverHas({ [lost]: 'busy' });
  expect(board.lamps.get(lost)).toMatchObject({ status: 'active', state: { lamp: 'idle' } });
  office.report(`right after ${(await board.right(verifySeconds, dropped)).toFixed(1)} s of ${verifySeconds}`);
});
