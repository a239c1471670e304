import { type RegisteredContact, type SipError, UserAgent, watchRegistrations } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { record, until } from '../support/waiting.js';
import { Kamailio } from './support/kamailio.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

test('watchRegistrations follows two devices as they come and go', async () => {
  await using ua = await UserAgent.start(lab.account('reception'));
  const watch = watchRegistrations(ua, 'bob');
  const ended = record<[RegisteredContact, string]>(watch, 'ended');
  const contacts = () => watch.state!.registrations.flatMap((address) => address.contacts.map(({ uri }) => uri));
  expect(await watch.ready()).toEqual({ registered: false, registrations: [] });

  await using desk = await UserAgent.start(lab.account('bob'));
  await using mobile = await UserAgent.start(lab.account('bob', 'tcp'));
  const uris = [desk.binding!.contact, mobile.binding!.contact];
  await expect.poll(() => contacts().sort(), { timeout: 10_000 }).toEqual(uris.toSorted());
  expect(watch.state).toMatchObject({ registered: true, registrations: [{ aor: 'sip:bob@example.com' }] });

  ended.length = 0;
  await desk.close();
  await until(watch, () => !contacts().includes(uris[0]));
  expect([watch.state!.registered, contacts()]).toEqual([true, [uris[1]]]);
  await mobile.close();
  await until(watch, () => !watch.state!.registered);
  expect(ended).toMatchObject(uris.map((uri) => [{ uri, state: 'terminated' }, 'sip:bob@example.com']));
});

test('watchOwnRegistration registers again when another agent removes the binding', async () => {
  await using ua = await UserAgent.start({ ...lab.account('carol'), watchOwnRegistration: true, probeSeconds: 0 });
  await using other = await UserAgent.start({ ...lab.account('carol'), register: false });
  ua.handle('MESSAGE', () => 200);
  const statuses = record<[string, SipError?]>(ua, 'status');
  await expect.poll(() => ua.endpoint.stats().watches.active, { timeout: 10_000 }).toBe(1);

  const removal = await other.request('REGISTER', 'carol', { headers: { Contact: '*', Expires: '0' } });
  expect([removal.status, removal.headers.has('contact')]).toEqual([200, false]);
  await until(ua, () => statuses.length === 2, ['status']);
  expect(statuses).toMatchObject([['recovering', { code: 'TERMINATED' }], ['registered']]);
  expect((await other.request('MESSAGE', 'carol', { contentType: 'text/plain', body: 'Back?' })).status).toBe(200);
});
