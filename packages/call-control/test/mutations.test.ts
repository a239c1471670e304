import { onCall } from '@sipwatch/call-control';
import { SipError } from '@sipwatch/ua-core';
import { accountOf, DEFAULT_LIMITS, Headers, readBody } from '@sipwatch/ua-core/internal';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { assertUnpolluted, FUZZ, mutated } from '../../../test/support/mutations.js';
import { writeMessage } from '../../../test/support/peer.js';
import { readReplaces, readTargetDialog, writeReplaces } from '../src/dialog-id.js';
import { readDtmf } from '../src/dtmf.js';
import { readReasons } from '../src/reason.js';
import { readSipfrag } from '../src/refer/refer-event.js';
import { fits, withNextOrigin, refuseAll, restrict, streamsOf } from '../src/sdp/description.js';
import { readReferTo } from '../src/refer/refer-to.js';
import { ALICE, BOB, CONTACT, sdp, talking } from './support.js';

function forMutations(samples: string[], check: (text: string) => void) {
  fc.assert(
    fc.property(mutated(samples), (bytes) => void check(bytes.toString())),
    FUZZ,
  );
}

test('whatever is offered, our answer sends only where the offer receives, and the reverse', () => {
  const offers = [sdp('bob', { more: ['a=sendonly', 'm=video 0 RTP/AVP 31'] }), sdp('bob', { more: ['a=recvonly'] })];
  forMutations(offers, (offer) => {
    const [offered] = streamsOf(offer);
    const [answered] = streamsOf(withNextOrigin(ALICE, restrict(ALICE, false, offer)));
    if (offered?.live) expect([answered.sends, answered.receives]).toEqual([offered.receives, offered.sends]);
    else if (offered) expect(answered.live).toBe(false);
    if (fits(ALICE, offer)) expect(streamsOf(offer)).toHaveLength(1);
    expect(streamsOf(refuseAll(offer)).length).toBe(streamsOf(offer).length);
  });
});

test('a damaged Replaces or Refer-To gives nothing that could add a header', () => {
  forMutations(['a@b;to-tag=1;from-tag=2;early-only', 'a;local-tag=1;remote-tag=2'], (text) => {
    const id = readReplaces(text) ?? readTargetDialog(text);
    if (id) expect(readReplaces(writeReplaces(id))).toEqual(id);
  });
  forMutations(['"C" <sip:c@example.com;method=INVITE?Replaces=a%40b%3Bto-tag%3D1%3Bfrom-tag%3D2>'], (text) => {
    const asked = readReferTo([text]);
    if (!(asked instanceof SipError)) expect(asked.target + (asked.replaces ?? '')).not.toMatch(/[\s<>\0]/);
  });
});

test('a damaged Reason, sipfrag or DTMF body gives plain data or a SipError', () => {
  forMutations(['SIP;cause=200;text="a, b", Q.850;cause=16'], (text) =>
    assertUnpolluted(readReasons(Headers.from([['Reason', text]]))),
  );
  forMutations(['SIP/2.0 180 Ringing\r\nTo: <sip:a@b>\r\n'], (text) => {
    expect(String(readSipfrag(Buffer.from(text))?.status)).toMatch(/^([1-6]\d\d|undefined)$/);
  });
  const headers = Headers.from([['Content-Type', 'application/dtmf-relay']]);
  forMutations(['Signal=10\r\nDuration=160\r\n'], (text) => {
    let digit;
    try {
      ({ digit } = readDtmf(readBody(headers, Buffer.from(text), DEFAULT_LIMITS)));
    } catch (error) {
      return expect(error).toBeInstanceOf(SipError);
    }
    expect(digit).toMatch(/^[\d*#A-D]$/);
  });
});

test('damaged requests throw nothing, and leave no dialog behind', async () => {
  const { world, peer, ua, call, far, invite, warnings } = await talking();
  onCall(ua, (next) => (next.ring({ sdp: ALICE }), next.answer()));
  call.on('transfer', (request) => request.accept({ sdp: ALICE }));
  const common = {
    ...far.ids,
    Via: 'SIP/2.0/UDP 10.0.0.1;branch=z9hG4bK~',
    Contact: CONTACT,
    Supported: 'timer, 100rel',
    'Session-Expires': '90;refresher=uac',
  };
  const request = (method: string, headers: object, body = '') =>
    writeMessage(`${method} sip:alice@10.0.0.2 SIP/2.0`, { ...common, CSeq: `~ ${method}`, ...headers }, body);
  const offer = { 'Content-Type': 'application/sdp' };
  const samples = [
    request(
      'INVITE',
      { ...offer, To: '<sip:alice@example.com>', 'Record-Route': '<sip:10.0.0.1;lr>', Expires: 20 },
      BOB,
    ),
    request('UPDATE', offer, sdp('bob', { more: ['a=sendonly'] })),
    request('REFER', {
      'Refer-To': '<sip:c@example.com?Replaces=a%3Bto-tag%3D1%3Bfrom-tag%3D2>',
      'Referred-By': CONTACT,
    }),
    request('PRACK', { RAck: '1 1 INVITE' }),
  ];
  peer.auto.INVITE = (seen) => seen.reply(486);
  for (const [index, bytes] of fc.sample(mutated(samples), FUZZ).entries()) {
    invite.send(Buffer.from(bytes.toString('latin1').replaceAll('~', String(100 + index)), 'latin1'));
    await world.advance(3);
  }
  expect(peer.log.filter(({ status }) => status === 200).length).toBeGreaterThan(FUZZ.numRuns / 20);
  await world.advance(300_000);
  expect([warnings, accountOf(ua).dialogs.size]).toEqual([[], 0]);
});
