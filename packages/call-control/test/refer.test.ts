// A REFER that is no transfer: one outside any call, and one with a list (RFC 5368).

import { onRefer, type ReferHandler, type ReferRequest } from '@sipwatch/call-control';
import type { SipError } from '@sipwatch/ua-core';
import { accountOf } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { type HeaderValues, type Peer, scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { ALICE, BOB, CONTACT, respond, talking } from './support.js';

const toCarol = { 'Refer-To': '<sip:carol@example.com>' };
const listing = {
  'Refer-To': '<cid:list%401@example.com>',
  Require: 'multiple-refer, norefersub',
  'Content-Type': 'application/resource-lists+xml',
  'Content-Disposition': 'recipient-list',
  'Content-ID': '<list@1@example.com>',
};
const listOf = (...uris: string[]) =>
  `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>${uris.map((uri) => `<entry uri="${uri}"/>`).join('')}</list></resource-lists>`;
const accept: ReferHandler = (request) =>
  request.kind === 'single' ? request.accept({ sdp: ALICE }) : request.accept();

async function listening(handler: ReferHandler, prepare?: (peer: Peer) => unknown) {
  const stage = await scene({}, prepare);
  const requests: ReferRequest[] = [];
  const warnings = record<[SipError]>(stage.ua, 'warning');
  const stop = onRefer(stage.ua, (request) => (requests.push(request), handler(request)));
  const refer = (headers: HeaderValues, body = '') =>
    stage.peer.request('REFER', stage.ua.uri, { Contact: CONTACT, ...headers }, body);
  return { ...stage, requests, warnings, stop, refer };
}

describe('with one target', () => {
  test('places the call once it is accepted, and reports in a dialog of its own', async () => {
    const { world, peer, ua, requests, refer } = await listening(accept);
    peer.auto.NOTIFY = (notify) => notify.reply(200);
    const ok = await refer(toCarol);
    expect(requests).toMatchObject([
      {
        kind: 'single',
        target: 'sip:carol@example.com',
        targets: [{ uri: 'sip:carol@example.com', method: 'INVITE' }],
      },
    ]);
    const invite = await peer.next('INVITE');
    respond(invite, 200, BOB);
    await world.advance(5000);
    const notifies = peer.requests('NOTIFY');
    expect([ok.status, invite.uri]).toEqual([200, 'sip:carol@example.com']);
    expect(notifies.map(({ body }) => body.trim())).toEqual(['SIP/2.0 100 Trying', 'SIP/2.0 200 OK']);
    expect([notifies[0].callId, notifies[0].header('From')]).toEqual([ok.callId, ok.header('To')]);
    expect([...accountOf(ua).dialogs.values()].map(({ callId }) => callId)).toEqual([invite.callId]);
  });

  test.each<[string, ReferHandler, number, string[]]>([
    ['does nothing', () => {}, 603, []],
    ['rejects', (request) => request.reject(403), 403, []],
    ['fails', () => Promise.reject(new Error('no')), 500, ['HANDLER_FAILED']],
  ])('calls nobody if the handler %s', async (_, handler, status, codes) => {
    const { peer, warnings, refer } = await listening(handler);
    expect([(await refer(toCarol)).status, peer.requests('INVITE')]).toEqual([status, []]);
    expect(warnings.map(([{ code }]) => code)).toEqual(codes);
  });

  test.each([
    [{}, 400],
    [{ 'Refer-To': '<https://example.com/>' }, 416],
    [{ 'Refer-To': '<sip:carol@example.com;method=BYE>' }, 501],
    [{ ...toCarol, 'Target-Dialog': 'gone;local-tag=1;remote-tag=2' }, 481],
  ])('%j gets %i, and never reaches the handler', async (headers, status) => {
    const { requests, refer } = await listening(accept);
    expect([(await refer(headers)).status, requests]).toEqual([status, []]);
  });

  test.each([true, false])('our 200 lists gruu only if its Contact is one (%s)', async (hasGruu) => {
    const { refer } = await listening(accept, (peer) => {
      peer.auto.REGISTER = (register) => {
        const gruu = hasGruu ? ';pub-gruu="sip:alice@example.com;gr=urn:uuid:1"' : '';
        register.reply(200, { Contact: `${peer.bind(register)}${gruu}` });
      };
    });
    const ok = await refer(toCarol);
    expect([ok.contact!.includes(';gr='), ok.header('Supported')!.split(', ').includes('gruu')]).toEqual([
      hasGruu,
      hasGruu,
    ]);
  });
});

test('there is one handler, and once it is removed a REFER is refused', async () => {
  const { ua, requests, stop, refer } = await listening(accept);
  expect(() => onRefer(ua, accept)).toThrow(/already has a handler/);
  stop();
  expect([(await refer(toCarol)).status, requests]).toEqual([405, []]);
  expect(() => onRefer(ua, undefined as never)).toThrow(/must be a function/);
  onRefer(ua, (request) => request.reject(488));
  stop();
  expect((await refer(toCarol)).status).toBe(488);
});

describe('with a list', () => {
  const uris = ['sip:bill@example.com', 'sip:joe@example.org?method=BYE', 'sip:bill@example.com', 'tel:+15550100'];
  const targets = [
    { uri: 'sip:bill@example.com', method: 'INVITE' },
    { uri: 'sip:joe@example.org', method: 'BYE' },
    { uri: 'tel:+15550100', method: 'INVITE' },
  ];

  test('gives each target once, and accepting only answers', async () => {
    const { world, peer, ua, requests, refer } = await listening(accept);
    const ok = await refer(listing, listOf(...uris));
    await world.advance(1000);
    expect([ok.status, ok.header('Refer-Sub'), requests[0].kind, requests[0].targets]).toEqual([
      200,
      'false',
      'multiple',
      targets,
    ]);
    expect([peer.requests('INVITE'), peer.requests('NOTIFY'), accountOf(ua).dialogs.size]).toEqual([[], [], 0]);
    expect(() => accept(requests[0])).toThrow(/Decide once/);
  });

  test('finds the list among the parts of the body', async () => {
    const { requests, refer } = await listening(accept);
    const part = [
      `Content-Type: ${listing['Content-Type']}`,
      `Content-ID: ${listing['Content-ID']}`,
      '',
      listOf(...uris),
    ];
    const body = ['--b', 'Content-Type: text/plain', '', 'Hello', '--b', ...part, '--b--', ''].join('\r\n');
    await refer({ ...listing, 'Content-Type': 'multipart/mixed;boundary=b', 'Content-ID': undefined }, body);
    expect(requests[0].targets).toEqual(targets);
  });

  test.each<[string, HeaderValues, string, number]>([
    ['no cid: URL', toCarol, listOf(...uris), 400],
    ['no such part', { 'Content-ID': '<other@example.com>' }, listOf(...uris), 400],
    ['a broken escape', { 'Refer-To': '<cid:%zz>' }, listOf(...uris), 400],
    ['another type', { 'Content-Type': 'text/plain' }, 'bill', 415],
    ['broken XML', {}, '<resource-lists', 400],
    ['no entries', {}, listOf(), 400],
    ['a web address', {}, listOf(uris[0], 'https://example.com/'), 416],
    ['another method', {}, listOf(uris[0], 'sip:joe@example.org?method=MESSAGE'), 501],
    ['1,001 targets', {}, listOf(...Array.from({ length: 1001 }, (_, index) => `sip:${index}@a.example`)), 413],
  ])('one with %s is refused whole', async (_, headers, body, status) => {
    const { requests, refer } = await listening(accept);
    expect([(await refer({ ...listing, ...headers }, body)).status, requests]).toEqual([status, []]);
  });

  test('in a call names the call, needs onRefer, and is no transfer', async () => {
    const { ua, call, far } = await talking();
    const transfers = record(call, 'transfer');
    expect((await far.request('REFER', listOf(...uris), listing)).status).toBe(420);
    const requests: ReferRequest[] = [];
    const stop = onRefer(ua, (request) => (requests.push(request), accept(request)));
    expect((await far.request('REFER', listOf(...uris), listing)).status).toBe(200);
    stop();
    expect((await far.request('REFER', listOf(...uris), listing)).status).toBe(403);
    expect([requests.map((request) => request.kind === 'multiple' && request.call === call), transfers]).toEqual([
      [true],
      [],
    ]);
  });
});
