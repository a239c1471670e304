import { placeCall } from '@sipwatch/call-control';
import { describe, expect, test } from 'vitest';
import { Peer, scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { ALICE, BOB, called, dialling, respond, talking } from './support.js';

describe('hideNumber', () => {
  const HIDING = '<sip:alice@example.com>;party=calling;privacy=full;screen=no';
  const hidden = { sdp: ALICE, hideNumber: true };

  test('keeps From, and asks the PBX for privacy, in later offers too', async () => {
    const { peer, call, invite } = await talking({}, hidden);
    call.hold().catch(() => {});
    for (const request of [invite, await peer.next('INVITE')]) {
      expect(request.header('From')).toMatch(/^<sip:alice@example.com>/);
      expect([request.header('Remote-Party-ID'), request.header('Privacy')]).toEqual([HIDING, 'id']);
    }
  });

  test('can be set for the account, and taken back for one call', async () => {
    const { peer, ua } = await scene({ hideNumber: true });
    placeCall(ua, 'bob', { sdp: ALICE });
    expect((await peer.next('INVITE')).header('Remote-Party-ID')).toBe(HIDING);
    placeCall(ua, 'bob', { sdp: ALICE, hideNumber: false });
    expect((await peer.next('INVITE')).text).not.toMatch(/^(Remote-Party-ID|Privacy):/m);
    expect(() => placeCall(ua, 'bob', { sdp: ALICE, hideNumber: 'yes' as never })).toThrow(/hideNumber/);
  });

  test('sends no Remote-Party-ID to the target of a redirect', async () => {
    const { world, invite } = await dialling(hidden);
    const elsewhere = await Peer.open(world, { address: '10.0.0.7' });
    invite.reply(302, { Contact: '<sip:bob@10.0.0.7:5060>' });
    expect((await elsewhere.next('INVITE')).header('Remote-Party-ID')).toBeUndefined();
  });

  test('sends none in an anonymous call, where a proxy would pass it on', async () => {
    const { invite } = await dialling({ ...hidden, anonymous: true });
    expect([invite.header('Remote-Party-ID'), invite.header('Privacy')]).toEqual([undefined, 'id']);
  });

  test('keeps our name out of Referred-By, and holds for the call that a transfer leads to', async () => {
    const { peer, call, far } = await talking({}, hidden);
    call.transfer('carol').catch(() => {});
    expect((await peer.next('REFER')).header('Referred-By')).toBe('<sip:anonymous@anonymous.invalid>');
    call.on('transfer', (request) => request.accept({ sdp: ALICE }));
    await far.request('REFER', '', { 'Refer-To': '<sip:dave@example.com>' });
    expect((await peer.next('INVITE')).header('Remote-Party-ID')).toBe(HIDING);
  });
});

describe('Remote-Party-ID', () => {
  const trusting = { trustedPeers: ['10.0.0.1'] };
  const boss = '"The Boss" <sip:boss@example.com>';

  test.each([
    [`${boss};party=calling;screen=yes;privacy=off`, trusting, 'sip:boss@example.com'],
    [`<sip:alice@example.com>;party=called;screen=yes, ${boss};Screen=Yes`, trusting, 'sip:boss@example.com'],
    [`${boss};party=calling;screen=yes`, {}, undefined],
    [`${boss};party=calling;screen=no`, trusting, undefined],
    [`${boss};party=calling`, trusting, undefined],
    ['<>;screen=yes', trusting, undefined],
  ])('%s with %j asserts %s', async (value, account, uri) => {
    const { call } = await called(BOB, { 'Remote-Party-ID': value }, {}, account);
    expect(call.assertedIdentity).toEqual(uri && { sip: { uri, displayName: 'The Boss' } });
  });

  test('gives way to P-Asserted-Identity', async () => {
    const headers = { 'Remote-Party-ID': `${boss};screen=yes`, 'P-Asserted-Identity': '<tel:+15550100>' };
    expect((await called(BOB, headers, {}, trusting)).call.assertedIdentity).toEqual({ tel: { uri: 'tel:+15550100' } });
  });

  test('names whom we are connected to, in the form that FreeSWITCH uses', async () => {
    const { world, call, invite, far } = await dialling({ sdp: ALICE }, trusting);
    const naming = (user: string) => ({
      'Remote-Party-ID': `<sip:${user}@example.com>;party=calling;privacy=off;screen=no`,
    });
    const parties = record(call, 'identity');
    respond(invite, 200, BOB, naming('bob'));
    await world.finish(call.answered());
    await far.request('UPDATE', '', naming('carol'));
    expect(parties.flat()).toEqual([
      { sip: { uri: 'sip:bob@example.com' } },
      { sip: { uri: 'sip:carol@example.com' } },
    ]);
  });
});

describe('History-Info of RFC 4244', () => {
  const entry = (user: string, index: string, status?: number) =>
    `<sip:${user}@example.com${status ? `?Reason=SIP%3Bcause%3D${status}` : ''}>;index=${index}`;

  test.each([
    [[entry('gita', '1', 486), entry('alice', '2')], ['gita user-busy']],
    [
      [entry('noor', '1', 302), entry('gita', '2', 486), entry('alice', '3')],
      ['noor unconditional', 'gita user-busy'],
    ],
    // Siblings below one entry are forks (Appendix A).
    [[entry('desk', '1'), entry('gita', '1.1', 486), entry('alice', '1.2')], []],
  ])('%j has the hops %j', async (history, hops) => {
    const { call } = await called(BOB, { 'History-Info': history });
    expect(call.forwarding.hops.map(({ uri, reason }) => `${/\w+(?=@)/.exec(uri)} ${reason}`)).toEqual(hops);
  });
});
