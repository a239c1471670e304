import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Fleet } from '@sipwatch/fleet';
import { expect } from 'vitest';
import { follow, newCount } from '../../../packages/fleet/test/support.js';
import { RedisServer } from '../../support/redis.js';
import type { Asterisk } from '../servers/asterisk.js';
import type { FreeSwitch } from '../servers/freeswitch.js';
import { PUSHED, type Transport, WATCHER } from '../servers/pbx.js';
import { REPAIR_SECONDS } from '../support/board.js';
import { eventually, secondsSince } from '../support/eventually.js';
import { type Office, on } from '../support/office.js';

const USERS = [WATCHER, PUSHED];

async function startWorker(office: Office, redis: RedisServer, server: string) {
  const program = new URL('../../interop/support/fleet-worker.js', import.meta.url);
  const child = fork(program, [redis.url, server, '5'], { execArgv: [] });
  const exited = once(child, 'exit');
  const end = (signal: NodeJS.Signals) => (child.kill(signal), exited);
  office.own({ close: () => end('SIGKILL') });
  const [{ name }] = await once(child, 'message');
  return { name, child, end };
}

async function takeOver(office: Office<Asterisk | FreeSwitch>, transport: Transport) {
  const { pbx } = office;
  const { server } = pbx.account(WATCHER, transport);
  const redis = await RedisServer.start(pbx.ports.redis);
  office.own({ close: () => redis.stop() });
  // With one shard, the second worker has nothing until the first has gone.
  const fleet = office.own(await Fleet.open({ redis: redis.url, shards: 1 }));
  const seen = follow(fleet);
  // Without a snapshot, Asterisk's push and its NOTIFY give the first state twice, each with its own Message-Account.
  const changes = (user: string) =>
    seen.events
      .filter(({ account, changed }) => account === user && changed)
      .map(({ state }) => newCount(state))
      .filter((count, index) => index !== 1 || count !== 1);
  const leaveVoicemails = async () => {
    for (const user of USERS) await pbx.leaveVoicemail(user);
  };

  async function expectServedBy(worker: { name: string }, counts: number[], after: string) {
    const began = Date.now();
    for (const user of USERS) {
      const isRight = async () => {
        const { worker: holder, watches } = (await fleet.read(user))!;
        const shown = [watches.mailbox, seen.latest(user, 'mailbox')];
        const isShown = shown.every((watch) => watch?.status === 'active' && newCount(watch.state) === counts.at(-1));
        return holder === worker.name && isShown;
      };
      await eventually(() => `${user} after ${after}: ${JSON.stringify(seen.events)}`, REPAIR_SECONDS, isRight);
      office.report(`${user} was right ${secondsSince(began).toFixed(1)} s after ${after}`);
      const [port] = /:\d+/.exec((await fleet.send<string>(user)).split('@')[1])!;
      const bindings = (await pbx.bindings()).filter((binding) => binding.user === user);
      expect(bindings, after).toEqual([{ user, uri: expect.stringContaining(port) }]);
      expect(changes(user), `${user} after ${after}`).toEqual(counts);
    }
  }

  await leaveVoicemails();
  for (const user of USERS) await fleet.put(user, { uri: pbx.account(user).uri });
  const first = await startWorker(office, redis, server);
  await expectServedBy(first, [1], 'the start');
  await leaveVoicemails();
  await expectServedBy(first, [1, 2], 'a voicemail');

  const second = await startWorker(office, redis, server);
  expect(await first.end('SIGTERM')).toEqual([0, null]);
  await expectServedBy(second, [1, 2], 'a handover');

  await second.end('SIGKILL');
  await leaveVoicemails();
  const third = await startWorker(office, redis, server);
  await expectServedBy(third, [1, 2, 3], 'a kill');
  await leaveVoicemails();
  await expectServedBy(third, [1, 2, 3, 4], 'a later voicemail');

  third.child.kill('SIGSTOP');
  const fourth = await startWorker(office, redis, server);
  await expectServedBy(fourth, [1, 2, 3, 4], 'a freeze');
  third.child.kill('SIGCONT');
  expect(await third.end('SIGTERM')).toEqual([0, null]);
  await leaveVoicemails();
  await expectServedBy(fourth, [1, 2, 3, 4, 5], 'the frozen worker has woken and ended');

  await fourth.end('SIGTERM');
  expect((await pbx.bindings()).filter(({ user }) => USERS.includes(user))).toEqual([]);
}

for (const transport of ['udp', 'tcp'] as const) {
  on('asterisk', 'freeswitch')(`a fleet's takeover keeps one binding and the mailbox, ${transport}`, (office) =>
    takeOver(office, transport),
  );
}

// Here Asterisk replaces nothing: it refuses a second Contact, or keeps both.
for (const count of [1, 3]) {
  on('asterisk')(
    `a fleet's takeover removes the old binding, with max_contacts=${count}`,
    (office) => takeOver(office, 'udp'),
    {
      prepare: (pbx) => (pbx.places = { max_contacts: count, remove_existing: 'no' }),
    },
  );
}
