import { describe, expect, test } from 'vitest';
import type { IncomingRequest, RequestOptions, UserAgentOptions } from '@sipwatch/ua-core';
import { accountOf, sendRequest } from '@sipwatch/ua-core/internal';
import { Peer, scene, type Seen } from '../../../test/support/peer.js';

const PAI = 'P-Asserted-Identity';
const PPI = 'P-Preferred-Identity';
const identityOf = (seen: Seen) => ({ asserted: seen.all(PAI), preferred: seen.all(PPI) });

async function sent(account: Partial<UserAgentOptions>, options: RequestOptions = {}) {
  const { ua, peer, world } = await scene(account);
  peer.auto.MESSAGE = (seen) => seen.reply(200);
  await world.finish(ua.request('MESSAGE', 'bob', options));
  return peer.requests('MESSAGE')[0];
}

async function receiving(account: Partial<UserAgentOptions>) {
  const all = await scene(account);
  const requests: IncomingRequest[] = [];
  all.ua.handle('MESSAGE', (request) => void requests.push(request));
  const claim = async (value: string | string[] | undefined, peer = all.peer, more = {}) => {
    const response = await peer.request('MESSAGE', all.ua.uri, { [PAI]: value, ...more }, '', all.peer.log[0]);
    expect(response.status).toBe(200);
    return requests.at(-1)!;
  };
  return { ...all, claim };
}

describe('sending', () => {
  const identity = ['Sales <sip:sales@example.com>', 'tel:+15550100'];
  const value = ['"Sales" <sip:sales@example.com>, <tel:+15550100>'];
  const trustedPeers = ['10.0.0.0/31'];

  test.each([
    [{}, { asserted: [], preferred: [] }],
    [{ identity }, { asserted: [], preferred: value }],
    [
      { identity, trustedPeers },
      { asserted: [], preferred: value },
    ],
    [
      { identity, assertIdentity: true },
      { asserted: [], preferred: value },
    ],
    [
      { identity, assertIdentity: true, trustedPeers },
      { asserted: value, preferred: [] },
    ],
    [
      { assertIdentity: true, trustedPeers },
      { asserted: ['<sip:alice@example.com>'], preferred: [] },
    ],
  ])('%j sends %j', async (account, expected) => {
    expect(identityOf(await sent(account))).toEqual(expected);
  });

  test("a request's options overrule the account's, and critical comes last", async () => {
    const seen = await sent(
      { identity, privacy: ['none'] },
      { identity: 'support', privacy: ['critical', 'id', 'user', 'id'] },
    );
    expect([seen.header(PPI), seen.header('Privacy')]).toEqual(['<sip:support@example.com>', 'id;user;critical']);
  });

  test('an anonymous request names the account to the network alone', async () => {
    const seen = await sent({ uri: 'Alice <sip:alice@example.com>' }, { anonymous: true });
    expect(seen.header('From')).toMatch(/^"Anonymous" <sip:anonymous@anonymous\.invalid>;tag=/);
    expect(seen.header('Privacy')).toBe('id');
    expect(seen.text.split('\r\n').filter((line) => /alice/i.test(line))).toEqual([
      `${PPI}: "Alice" <sip:alice@example.com>`,
    ]);
  });

  test('a redirect past the server takes no identity along', async () => {
    const { ua, peer, world } = await scene({ assertIdentity: true, trustedPeers: ['10.0.0.1'] });
    const stranger = await Peer.open(world, { address: '10.0.0.3' });
    const response = ua.request('MESSAGE', 'bob', { anonymous: true });
    const first = await peer.next('MESSAGE');
    expect(first.header(PAI)).toContain('alice');
    first.reply(302, { Contact: '<sip:bob@10.0.0.3>' });
    const second = await stranger.next('MESSAGE');
    expect(second.text).not.toMatch(/alice|-Identity/);
    second.reply(200);
    await world.finish(response);
  });

  test('REGISTER and INVITE carry it, and CANCEL and ACK do not', async () => {
    const { ua, peer, world } = await scene({ identity });
    const account = accountOf(ua);
    const cancelling = new AbortController();
    const options = { signal: cancelling.signal, invite: { onResponse() {} } };
    const exchange = sendRequest(account, account.newSeries('sip:bob@example.com'), 'INVITE', options);
    const invite = await peer.next('INVITE');
    invite.reply(180);
    cancelling.abort();
    const cancel = await peer.next('CANCEL');
    cancel.reply(200);
    invite.reply(487);
    const all = [peer.requests('REGISTER')[0], invite, cancel, await peer.next('ACK')];
    expect(all.map((seen) => seen.all(PPI))).toEqual([value, value, [], []]);
    await world.finish(exchange);
  });

  test.each([
    [{ identity: ['sip:a@x', 'sips:b@x'] }, /at most one SIP address/],
    [{ identity: 'im:a@x' }, /at most one SIP address/],
    [{ privacy: ['none', 'id'] }, /none goes with no other/],
    [{ privacy: ['critical'] }, /critical needs another/],
    [{ headers: { [PAI]: '<sip:boss@x>' } }, /written by sipwatch/],
    [{ headers: { 'p-preferred-identity': '<sip:boss@x>' } }, /written by sipwatch/],
  ])('%j is refused', async (options, message) => {
    await expect(sent({}, options as RequestOptions)).rejects.toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringMatching(message),
    });
  });
});

describe('receiving', () => {
  test('by default nobody is believed, not even the server', async () => {
    const request = await (await receiving({})).claim('<sip:boss@example.com>');
    expect(request).not.toHaveProperty('assertedIdentity');
    expect(request.from).toBe('sip:bob@example.com');
  });

  test('trust goes by where the request came from, whatever its Via says, and lasts for that request', async () => {
    const { claim, world } = await receiving({ trustedPeers: ['10.0.0.1'], acceptFrom: 'anyone' });
    const stranger = await Peer.open(world, { address: '10.0.0.3', port: 5070 });
    const request = await claim('"Boss" <sip:boss@example.com>');
    expect(request.assertedIdentity).toStrictEqual({ sip: { uri: 'sip:boss@example.com', displayName: 'Boss' } });
    expect(request.from).toBe('sip:bob@example.com');
    expect(await claim(undefined)).not.toHaveProperty('assertedIdentity');
    const Via = 'SIP/2.0/UDP 10.0.0.1:5060;branch=z9hG4bKother;received=10.0.0.1';
    expect(await claim('<sip:boss@example.com>', stranger, { Via })).not.toHaveProperty('assertedIdentity');
  });

  test.each([
    [['<tel:+1>', 'sip:a@x'], { sip: { uri: 'sip:a@x' }, tel: { uri: 'tel:+1' } }],
    ['<mailto:a@x>, <sips:a@x>, <sip:b@x>, <tel:+1>, <tel:+2>', { sip: { uri: 'sips:a@x' }, tel: { uri: 'tel:+1' } }],
    ['<sip:a@x>, <sips:b@x>, <sip:c@x>', { sip: { uri: 'sip:a@x' } }],
    ['<im:a@x>, <sip:>, nonsense', undefined],
  ])('RFC 5876 §4.5: %j is %j', async (value, expected) => {
    const { claim } = await receiving({ trustedPeers: ['10.0.0.1'] });
    expect((await claim(value)).assertedIdentity).toStrictEqual(expected);
  });

  test.each([
    [[], undefined],
    [['10.0.0.1'], { tel: { uri: 'tel:+15550100' } }],
  ])('in a response, with the trusted peers %j', async (trustedPeers, expected) => {
    const { ua, peer, world } = await scene({ trustedPeers });
    peer.auto.MESSAGE = (seen) => seen.reply(200, { [PAI]: '<tel:+15550100>' });
    expect((await world.finish(ua.request('MESSAGE', 'bob'))).assertedIdentity).toEqual(expected);
  });
});

describe.each(['\r\n', '\n', '\r', '\r\n\r\n', '\0'])('text with %j adds no header', (end) => {
  const extra = `${end}X-Added: 1`;
  test.each<[string, Partial<UserAgentOptions>, object]>([
    ['a display name', { uri: `"Alice${extra}" <sip:alice@example.com>` }, {}],
    ['userAgent', { userAgent: `phone${extra}` }, {}],
    ['from', {}, { from: `"Alice${extra}" <sip:alice@example.com>` }],
    ['identity', {}, { identity: `"Alice${extra}" <sip:alice@example.com>` }],
    ['privacy', {}, { privacy: [`id${extra}`] }],
    ['a header value', {}, { headers: { Subject: `hello${extra}` } }],
    ['a header name', {}, { headers: { [`Subject: hello${end}X-Added`]: '1' } }],
    ['contentType', {}, { body: 'hello', contentType: `text/plain${extra}` }],
  ])('in %s', async (_, account, options) => {
    await expect(sent(account, options)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });
});

test('quotes and brackets in a display name stay in it', async () => {
  const name = '"A \\"B\\" <sip:boss@x>, \\\\"';
  const seen = await sent({}, { identity: `${name} <sip:alice@example.com>` });
  expect(seen.all(PPI)).toEqual([`${name} <sip:alice@example.com>`]);
});
