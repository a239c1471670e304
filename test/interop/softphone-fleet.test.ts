// Two softphone backends that differ from a lone one only by REDIS_URL.
import { once } from 'node:events';
import { createAudio } from '@sipwatch/audio';
import { onCall } from '@sipwatch/call-control';
import { Fleet } from '@sipwatch/fleet';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { pointAt, runSoftphone, startPhone } from '../examples/harness.js';
import { freePorts } from '../support/ports.js';
import { RedisServer } from '../support/redis.js';
import { Kamailio } from './support/kamailio.js';

test("either backend serves an account's events and calls, and takes it over when the other dies", async () => {
  const lab = await Kamailio.start();
  const redis = await RedisServer.start(await freePorts(1));
  onTestFinished(async () => void (await Promise.all([lab.stop(), redis.stop()])));
  const env = { ...pointAt(lab.account('alice')), REDIS_URL: redis.url };
  const holder = await runSoftphone([], env);
  const fleet = await Fleet.open({ redis: redis.url });
  onTestFinished(() => fleet.close());
  expect((await holder.request('PUT', '/accounts/bob', lab.account('bob'))).status).toBe(201);
  const { ua: dave } = await startPhone(lab.account('dave'));
  onCall(dave, async (call) => void (await call.answer({ media: createAudio(dave) })));
  await dave.refresh();
  // The call keeps bob on the first backend while the second takes its share.
  const { id } = await (await holder.request('POST', '/accounts/bob/calls', { to: 'dave' })).json();
  const firstWorker = (await fleet.read('bob'))!.worker;

  const other = await runSoftphone([], env);
  const relayed = await other.follow('bob');
  await relayed.next('call', (call) => call.id === id && call.status === 'active');
  const path = `/accounts/bob/calls/${encodeURIComponent(id)}`;
  const socket = new WebSocket(`${other.url.replace('http', 'ws')}${path}/audio?token=${other.token}`);
  expect((await once(socket, 'message'))[0].length).toBeGreaterThan(0);
  expect((await other.request('POST', `${path}/keys`, { digits: '1' })).status).toBe(204);
  expect((await other.request('PUT', '/accounts/bob', lab.account('bob'))).status).toBe(409);
  expect((await fleet.read('bob'))!.worker).toBe(firstWorker);
  expect(JSON.stringify(await fleet.send('bob', 'where'))).not.toContain(holder.token);

  await holder.stop('SIGKILL');
  await relayed.ended;
  await expect.poll(async () => (await fleet.read('bob'))!.status, { timeout: 10_000 }).toBe('recovering');
  const taken = await other.follow('bob');
  await taken.next('mailbox', ({ status }) => status === 'active');
  const admin = new Redis(redis.url);
  onTestFinished(() => admin.disconnect());
  expect(
    JSON.stringify(await Promise.all(['main', 'bob'].map((name) => admin.hgetall(`sipwatch:account:${name}`)))),
  ).toMatch(/^(?!.*secret).*sealed/);
  expect(await other.stop('SIGTERM')).toBe(0);
});
