import { type Lamps, watchLamps } from '@sipwatch/lamps';
import { publishPresence } from '@sipwatch/presence-watcher';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { until } from '../support/waiting.js';
import { connect } from './support/calls.js';
import { Kamailio } from './support/kamailio.js';
import { startAgent } from './support/wire.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

/** One user's lamp, with each state that it has had. */
async function lampOf(user: string) {
  const lamps: Lamps = watchLamps(await startAgent({ ...lab.account(`board-${user}`), probeSeconds: 1 }), [user]);
  const history: string[] = [];
  lamps.on('change', ({ state }, previous) => state !== previous.state && history.push(state));
  await lamps.ready();
  return { history, shows: (state: string) => until(lamps, () => lamps.get(user)!.state === state, ['change']) };
}

test('a lamp is idle before anything is published, follows publications and a call, and is offline after', async () => {
  const { history, shows } = await lampOf('dana');
  const [dana, caller] = await Promise.all(['dana', 'caller'].map((user) => startAgent(lab.account(user))));
  const publication = await publishPresence(dana, { basic: 'open', activities: ['meeting'] });
  await shows('away');
  await publication.update({ basic: 'open', activities: ['busy'] });
  await shows('dnd');
  const [call] = await connect(caller, dana);
  await shows('busy');
  await call.hangup();
  await shows('dnd');
  await publication.close();
  await shows('offline');
  expect(history.filter((state) => state !== 'ringing')).toEqual(['idle', 'away', 'dnd', 'busy', 'dnd', 'offline']);
});

test('presence that a restart has lost is not kept', async () => {
  const { history, shows } = await lampOf('erin');
  const erin = await startAgent({ ...lab.account('erin'), register: false, probeSeconds: 0, keepAliveSeconds: 0 });
  await publishPresence(erin, { basic: 'open', activities: ['busy'] });
  await shows('dnd');
  await lab.restart();
  await shows('idle');
  expect(history.slice(0, 3)).toEqual(['idle', 'dnd', 'unknown']);
});
