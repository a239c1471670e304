import { dialogPackage } from '@sipwatch/dialog-watcher';
import { watchList } from '@sipwatch/ua-core';
import { expect, test } from 'vitest';
import { capture, fieldCases } from '../../../test/support/bodies.js';
import { scene } from '../../../test/support/peer.js';
import { watching } from './support.js';

const cases = fieldCases('dialog');

test('the field cases are there', () => expect(cases).toHaveLength(12));

test.each(cases)('$name', async ({ bodies, contentType, expect: expected }) => {
  const { watch, notifier } = await watching();
  for (const body of bodies) await notifier.notify(body, body.length > 0 ? { 'Content-Type': contentType } : {});
  expect(watch.status).toBe('active');
  expect(watch.state).toMatchObject(expected);
  expect(JSON.parse(JSON.stringify(watch.state))).toStrictEqual(watch.state);
});

test("Kamailio's NOTIFYs for two calls", async () => {
  const { watch, notifier, events } = await watching();
  const after = async (name: string) => {
    await notifier.notify(capture(name).body);
    return watch.state!;
  };
  expect(await after('notify-forked-1')).toEqual({ lamp: 'idle', dialogs: [] });
  expect(await after('notify-forked-2')).toEqual({ lamp: 'idle', dialogs: [] });
  expect(await after('notify-dialog-early')).toMatchObject({
    lamp: 'ringing',
    dialogs: [
      {
        pickup: { uri: 'sip:alice@127.0.0.1:25064', callId: '2d8642f9e0', toTag: '71cbdac2b0', fromTag: 't371d09c628' },
      },
    ],
  });
  const answered = await after('notify-dialog-confirmed');
  expect(answered).toMatchObject({ lamp: 'busy', dialogs: [{ localTag: 't371d09c628', remoteTag: '71cbdac2b0' }] });
  expect(answered.dialogs[0]).not.toHaveProperty('pickup');
  expect(await after('notify-dialog-terminated')).toEqual({ lamp: 'idle', dialogs: [] });
  expect(await after('notify-dialog-trying-with-old-call')).toMatchObject({
    lamp: 'busy',
    dialogs: [{ state: 'trying', direction: 'initiator', callId: 'd19d1db219' }],
  });
  expect(events).toEqual([
    'started padi-6b273041-3213-1 early',
    'changed padi-6b273041-3213-1 early confirmed',
    'ended padi-6b273041-3213-1 unknown',
    'started padi-6b273041-3213-2 trying',
  ]);
});

test("Kamailio's list NOTIFY, in which both ends of a call have one id", async () => {
  const { ua, peer } = await scene();
  const list = watchList(ua, dialogPackage, { uri: 'sip:friends@example.com' });
  const notifier = await peer.accept();
  const { headers, body } = capture('notify-rls-dialog');
  const sent = { 'Content-Type': headers.get('content-type'), Require: 'eventlist' };
  // The capture is a partial list, so the same is sent as a full one first.
  await notifier.notify(body.toString().replace('version="3" fullState="false"', 'version="2" fullState="true"'), sent);
  await notifier.notify(body, sent);
  expect(list.status).toBe('active');
  expect(Object.fromEntries(list.members)).toMatchObject({
    'sip:bob@example.com': { state: { lamp: 'busy', dialogs: [{ direction: 'recipient' }] } },
    'sip:alice@example.com': { state: { lamp: 'busy', dialogs: [{ direction: 'initiator' }] } },
  });
});
