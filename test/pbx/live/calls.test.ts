import { type Call, type IncomingCall, onCall, placeCall, type PlaceCallOptions } from '@sipwatch/call-control';
import type { UserAgent } from '@sipwatch/ua-core';
import { expect } from 'vitest';
import { connect, nextCall, sdp } from '../../interop/support/calls.js';
import { EXTENSIONS, type Transport } from '../servers/pbx.js';
import { eventually } from '../support/eventually.js';
import { type Office, on, SERVER } from '../support/office.js';

const both = on('asterisk', 'freeswitch');
const [ALICE, BOB, CAROL] = EXTENSIONS;
const NO_SUCH_NUMBER = '9999';

/** Three extensions that can be called. */
function agents(office: Office, transport: Transport = 'udp') {
  const start = async (user: string) => {
    const ua = await office.agent(transport, user, { trustedPeers: ['127.0.0.1'] });
    await eventually(`${user} to be callable`, 20, () => office.pbx.isRegistered(user));
    return ua;
  };
  return Promise.all([start(ALICE), start(BOB), start(CAROL)]);
}

function ends(...calls: Call[]) {
  return eventually('the calls to end', 10, () => calls.every(({ status }) => status === 'ended'));
}

/** Waits until the server itself has just these extensions in calls. */
function talking({ pbx }: Office, ...users: string[]) {
  return eventually(`only ${users} to be in calls`, 10, async () => {
    const lamps = await pbx.lamps();
    return lamps.size === users.length && users.every((user) => lamps.get(user) === 'busy');
  });
}

/** The server has joined two calls if hanging up the one ends the other. */
async function areJoined(one: Call, other: Call) {
  await one.hangup();
  await ends(other);
}

/** The INVITE that `to` gets, which it refuses. */
async function arrival(from: UserAgent, to: UserAgent, options: PlaceCallOptions = {}) {
  const ringing = nextCall(to);
  const placed = placeCall(from, to.uri, { sdp, ...options });
  const call = await ringing;
  call.reject();
  await ends(placed);
  return call;
}

/** The headers of an INVITE that have Alice's number, as a user or in a name. */
function namingAlice({ request }: IncomingCall) {
  const naming = [...request.headers].filter(([, value]) => value.includes(`${ALICE}@`) || value.includes(`${ALICE}"`));
  return naming.map(([name]) => name);
}

for (const transport of ['udp', 'tcp'] as const) {
  both(`calls go both ways, and either side holds, over ${transport}`, async (office) => {
    const [alice, bob] = await agents(office, transport);
    for (const [caller, callee] of [
      [alice, bob],
      [bob, alice],
    ]) {
      const calls = await connect(caller, callee);
      await talking(office, ALICE, BOB);
      for (const call of calls) {
        await call.hold();
        expect([call.held.local, call.remoteSdp]).toEqual([true, expect.stringMatching(/a=(recvonly|inactive)/)]);
        await call.resume();
        expect([call.held.local, call.remoteSdp]).toEqual([false, expect.not.stringMatching(/a=(\w+only|inactive)/)]);
      }
      await areJoined(...calls);
      await talking(office);
    }
  });

  both(`a blind transfer joins the other party to the target, over ${transport}`, async (office) => {
    const [alice, bob, carol] = await agents(office, transport);
    const [ours, bobs] = await connect(alice, bob);
    const ringing = nextCall(carol);
    const transfer = ours.transfer(CAROL);
    const carols = await ringing;
    carols.ring();
    await Promise.all([carols.answer({ sdp }), transfer]);
    // FreeSWITCH reports success before it has dialled.
    expect(ours.lastTransfer).toEqual({ outcome: SERVER === 'asterisk' ? 'answered' : 'accepted', status: 200 });
    await ends(ours);
    await talking(office, BOB, CAROL);
    await areJoined(carols, bobs);
  });

  both(`an attended transfer joins the two other parties, over ${transport}`, async (office) => {
    const [alice, bob, carol] = await agents(office, transport);
    const [bobs, first] = await connect(bob, alice);
    await first.hold();
    const [second, carols] = await connect(alice, carol);
    await talking(office, ALICE, BOB, CAROL);
    await first.transfer(second);
    expect(first.lastTransfer).toEqual({ outcome: 'answered', status: 200 });
    await ends(first, second);
    await talking(office, BOB, CAROL);
    await areJoined(bobs, carols);
  });
}

on('asterisk')('a transfer to no such number fails, and the call goes on', async (office) => {
  const [alice, bob] = await agents(office);
  const [ours, bobs] = await connect(alice, bob);
  await expect(ours.transfer(NO_SUCH_NUMBER)).rejects.toMatchObject({ code: 'TRANSFER_FAILED', status: 404 });
  expect(ours.lastTransfer).toEqual({ outcome: 'failed', status: 404 });
  await ours.hold();
  await ours.resume();
  await talking(office, ALICE, BOB);
  await areJoined(ours, bobs);
});

on('asterisk')('a transfer to a busy number fails, and our call ends as the other party is gone', async (office) => {
  const [alice, bob, carol] = await agents(office);
  onCall(carol, (call) => call.reject(486));
  const [ours, bobs] = await connect(alice, bob);
  await expect(ours.transfer(CAROL)).rejects.toMatchObject({ code: 'TRANSFER_FAILED' });
  expect(ours.lastTransfer).toEqual({ outcome: 'failed', status: 503 });
  // Left alone, Asterisk would hang up after 60 s.
  await ends(ours, bobs);
});

on('freeswitch')('a transfer to no such number is only said to be accepted', async (office) => {
  const [alice, bob] = await agents(office);
  const [ours, bobs] = await connect(alice, bob);
  await ours.transfer(NO_SUCH_NUMBER);
  expect(ours.lastTransfer).toEqual({ outcome: 'accepted', status: 200 });
  await ends(ours, bobs);
});

on('freeswitch')('Remote-Party-ID names both parties, but only from a trusted peer', async (office) => {
  const [alice, bob] = await agents(office);
  const [placed, taken] = await connect(alice, bob);
  expect([
    taken.request.headers.has('p-asserted-identity'),
    placed.response!.headers.has('p-asserted-identity'),
  ]).toEqual([false, false]);
  expect([taken.assertedIdentity?.sip?.uri, placed.assertedIdentity?.sip?.uri]).toEqual([alice.uri, bob.uri]);
  const wary = await office.agent('udp', EXTENSIONS[3]);
  const call = await arrival(alice, wary);
  expect([call.request.headers.has('remote-party-id'), call.assertedIdentity]).toEqual([true, undefined]);
});

on('asterisk')(
  'with trust_id_inbound, hideNumber hides our name and number',
  async (office) => {
    const [alice, bob] = await agents(office);
    expect(namingAlice(await arrival(alice, bob))).toContain('from');
    const call = await arrival(alice, bob, { hideNumber: true });
    expect([call.from, call.displayName, call.assertedIdentity, namingAlice(call)]).toEqual([
      'sip:anonymous@anonymous.invalid',
      'Anonymous',
      undefined,
      [],
    ]);
  },
  { prepare: (pbx) => (pbx.trustsPhones = true) },
);

on('asterisk')('without trust_id_inbound, it lets no phone hide its number', async (office) => {
  const [alice, bob] = await agents(office);
  for (const options of [{ hideNumber: true }, { privacy: ['id'], assertIdentity: true }] as const)
    expect((await arrival(alice, bob, options)).displayName).toBe(`Extension ${ALICE}`);
});

on('freeswitch')('with hideNumber it passes the number on, and asks the callee not to show it', async (office) => {
  const [alice, bob] = await agents(office);
  const { from, request } = await arrival(alice, bob, { hideNumber: true });
  expect([from, request.headers.get('remote-party-id')]).toEqual([alice.uri, expect.stringContaining('privacy=full')]);
});
