import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { Seen } from '../../../test/support/peer.js';
import { PHONE, Registrar } from '../../../test/support/registrar.js';
import { finished, flagsFor, Run } from './harness.js';
import { accept, notify, WAITING } from './pbx.js';

const BODIES: Record<string, string> = {
  dialog: '<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="0" state="full"/>',
  presence: '<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="sip:alice@example.com"/>',
  reg: '<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="0" state="full"/>',
  'message-summary': WAITING,
};

/** A PBX with room for one device, which `phone` holds. `bound` has each Contact that was offered to it. */
async function pbxWith(phone: string | undefined) {
  const registrar = Object.assign(new Registrar(), { room: 1 });
  if (phone) registrar.bind(phone);
  const bound: string[] = [];
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());
  socket.on('message', (bytes, { address, port }) => {
    const seen = new Seen(bytes, 0, { transport: 'udp', address, port }, (reply) => socket.send(reply, port, address));
    if (seen.status) return;
    if (seen.method === 'REGISTER' && seen.contact) bound.push(seen.contact);
    if (seen.method === 'REGISTER') return registrar.register(seen);
    if (seen.method !== 'SUBSCRIBE' || seen.header('Supported')?.includes('eventlist')) return seen.reply(489);
    accept(seen);
    notify(seen, BODIES[seen.header('Event')!.split(';')[0]]);
  });
  return { registrar, bound, flags: flagsFor('alice', socket.address().port) };
}

test.each(['lamps', 'dialog', 'presence', 'reg', 'mwi'])(
  '%s leaves a phone its place, and says so',
  async (command) => {
    const { registrar, bound, flags } = await pbxWith(PHONE);
    const { code, stdout, stderr } = await finished([command, 'bob', '--once', ...flags]);
    expect([code, bound, registrar.contacts()]).toEqual([0, [], [PHONE]]);
    expect(stdout).toContain('sip:bob@example.com');
    expect(stderr).toMatch(/10\.0\.0\.77.* as with --no-register\. --register .* may push that device out/);
    expect(stderr).not.toContain('pushing');
  },
);

test('doctor leaves a phone its place, and notes it', async () => {
  const { registrar, bound, flags } = await pbxWith(PHONE);
  const { records } = await finished(['doctor', '--json', ...flags]);
  expect([bound, registrar.contacts()]).toEqual([[], [PHONE]]);
  expect(records.find(({ check }) => check === 'registration')).toMatchObject({
    result: 'note',
    observed: expect.stringMatching(/10\.0\.0\.77.*stop pushing/),
  });
});

test("watching the phone's own mailbox warns of its pushes", async () => {
  const { flags } = await pbxWith(PHONE);
  const { code, stderr } = await finished(['mwi', '--once', ...flags]);
  expect([code, stderr]).toEqual([0, expect.stringMatching(/warning: .*stop pushing it to a phone/)]);
});

test('with no other device it registers, says nothing, and leaves no binding', async () => {
  const { registrar, bound, flags } = await pbxWith(undefined);
  const { code, stderr } = await finished(['mwi', '--once', ...flags]);
  expect([code, stderr, registrar.contacts()]).toEqual([0, '', []]);
  expect(bound).not.toEqual([]);
});

test.each([[['dialog', 'bob', '--register']], [['listen']]])("%j takes the phone's place, and warns", async (words) => {
  const { registrar, flags } = await pbxWith(PHONE);
  const run = new Run([...words, ...flags]);
  await run.shows(/displaced the device at "sip:alice@10\.0\.0\.77/, 'stderr');
  expect(registrar.contacts()).toEqual([expect.stringContaining('@127.0.0.1:')]);
});

test.each([401, 403])('a wrong password that gets %i costs at most three failed logins', async (status) => {
  const { registrar, flags } = await pbxWith(PHONE);
  registrar.refusal = status === 403 ? { status } : undefined;
  const { code, stderr } = await finished(['dialog', 'bob', '--once', ...flags], { env: { SIPWATCH_PASSWORD: 'no' } });
  expect([code, stderr]).toEqual([1, expect.stringContaining('password')]);
  expect(registrar.failures.length).toBeLessThanOrEqual(3);
});
