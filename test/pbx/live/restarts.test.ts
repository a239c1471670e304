import { expect } from 'vitest';
import { TRANSPORTS } from '../servers/pbx.js';
import { Board, PROMPT_SECONDS, REPAIR_SECONDS } from '../support/board.js';
import { secondsSince } from '../support/eventually.js';
import { DOWNFALLS, on, scenario } from '../support/office.js';

type Downfall = keyof typeof DOWNFALLS;
const downfalls = Object.keys(DOWNFALLS) as Downfall[];

/** Calls are up when the server goes down, and others begin as soon as it is back. */
async function survive(board: Board, how: Downfall) {
  const { office } = board;
  await board.stir();
  await board.right();
  const back = await office.restart(how);
  const hangUp = await board.stir();
  office.report(`right ${(await board.right(REPAIR_SECONDS, back)).toFixed(1)} s after ${how}`);
  await hangUp();
  await board.right(Math.max(REPAIR_SECONDS - secondsSince(back), PROMPT_SECONDS));
}

// Over UDP no connection closes, so each of these has to be found out.
for (const how of downfalls) {
  scenario(`200 lamps over udp, through ${how}`, async (office) => {
    await survive(await Board.open(office, await office.agent()), how);
  });
}

for (const transport of TRANSPORTS.filter((name) => name !== 'udp')) {
  scenario(`200 lamps over ${transport}, through each kind of restart`, async (office) => {
    const board = await Board.open(office, await office.agent(transport));
    office.report(`right ${board.firstSeconds.toFixed(1)} s after the start`);
    for (const how of downfalls) await survive(board, how);
  });
}

for (const transport of ['udp', 'tcp'] as const) {
  scenario(`200 lamps over ${transport}, through a reload`, async (office) => {
    const board = await Board.open(office, await office.agent(transport));
    const hangUp = await board.stir();
    await office.pbx.reload();
    await hangUp();
    await board.stir();
    await board.right();
    expect(board.lapses).toEqual([]);
  });
}

on('opensips')(
  '200 lamps with a GRUU, through a restart that keeps subscriptions and loses bindings',
  async (office) => {
    const ua = await office.agent();
    expect(ua.binding?.publicGruu).toBeDefined();
    await survive(await Board.open(office, ua), 'a restart');
  },
  { prepare: (pbx) => (pbx.givesGruu = true) },
);
