import { describe, expect, test } from 'vitest';
import type { IncomingRequest, RequestOptions, UserAgentOptions } from '@sipwatch/ua-core';
import { accountOf, Dialog, sendRequest } from '@sipwatch/ua-core/internal';
import { type HeaderValues, Peer, scene, type Seen } from '../../../test/support/peer.js';

const entriesOf = (seen: Seen) => seen.header('History-Info')?.split(', ').map(decodeURIComponent);
const moved = '?Reason=SIP;cause=302;text="Reply"';

/** Sends a MESSAGE to bob, and answers it with a 302 that has `headers`. */
async function redirected(
  headers: HeaderValues,
  options: RequestOptions = {},
  account: Partial<UserAgentOptions> = {},
) {
  const all = await scene(account);
  const other = await Peer.open(all.world, { address: '10.0.0.3' });
  const response = all.ua.request('MESSAGE', 'bob', options);
  response.catch(() => {});
  const first = await all.peer.next('MESSAGE');
  first.reply(302, { Contact: '<sip:carol@example.com>', ...headers });
  return { ...all, other, first, response };
}

describe('as a client', () => {
  test('RFC 4244 Appendix D: F1 and F4', async () => {
    const { ua, peer, world } = await scene({ uri: 'sip:alice@atlanta.example.com' });
    const account = accountOf(ua);
    const leg = account.newSeries('sip:bob@biloxi.example.com');
    const exchange = sendRequest(account, leg, 'INVITE', { history: true, invite: { onResponse() {} } });
    const f1 = await peer.next('INVITE');
    expect(entriesOf(f1)).toEqual(['<sip:bob@biloxi.example.com>;index=1']);
    const f2 = {
      'History-Info': '<sip:bob@biloxi.example.com>; index=1',
      Contact: '<sip:bob@chicago.example.com;transport=tcp>',
    };
    const send = f1.send;
    Object.assign(f1, {
      send: (bytes: Buffer) => send(Buffer.from(String(bytes).replace('Reply', 'Moved Temporarily'))),
    });
    f1.reply(302, f2);
    const f4 = await peer.next('INVITE');
    expect(f4.cseq).toBe(2);
    expect(f4.header('History-Info')).toBe(
      '<sip:bob@biloxi.example.com?Reason=SIP%3Bcause%3D302%3Btext%3D%22Moved%20Temporarily%22>;index=1, <sip:bob@chicago.example.com>;index=2',
    );
    f4.reply(486);
    await world.finish(exchange);
  });

  test('it offers histinfo, writes no entry unasked, and gives the history of the response', async () => {
    const { ua, peer, world } = await scene();
    const response = ua.request('MESSAGE', 'bob');
    const seen = await peer.next('MESSAGE');
    expect(seen.header('Supported')).toContain('histinfo');
    expect(entriesOf(seen)).toBeUndefined();
    seen.reply(200, { 'History-Info': ['<sip:bob@192.0.2.1>;index=1.1;rc=1', '<sip:bob@example.com>;index=1'] });
    expect((await world.finish(response)).history?.map(({ uri }) => uri)).toEqual([
      'sip:bob@example.com',
      'sip:bob@192.0.2.1',
    ]);
  });

  test('inside a dialog there is no history', async () => {
    const { ua, peer, world } = await scene();
    const account = accountOf(ua);
    const { response: answer } = await world.finish(sendRequest(account, account.newSeries(peer.uri), 'OPTIONS'));
    const exchange = sendRequest(account, new Dialog(account.newSeries(peer.uri), answer), 'INFO', { history: true });
    const seen = await peer.next('INFO');
    expect(seen.text).not.toMatch(/histinfo|History-Info/);
    seen.reply(200);
    await world.finish(exchange);
  });

  test("a 3xx extends it with the server's entries, its Reason, the Contact's tag and its Diversion", async () => {
    const { peer } = await redirected({
      Contact: '<sip:carol@example.com>;mp=1.1',
      Reason: 'Q.850;cause=19',
      'History-Info': '<sip:bob@example.com>;index=1, <sip:bob@192.0.2.1>;index=1.1;rc=1',
      Diversion: '<sip:bob@example.com>;reason=no-answer;screen=no',
    });
    const second = await peer.next('MESSAGE');
    expect(entriesOf(second)).toEqual([
      `<sip:bob@example.com${moved}&Reason=Q.850;cause=19>;index=1`,
      '<sip:bob@192.0.2.1>;index=1.1;rc=1',
      '<sip:carol@example.com>;index=2;mp=1.1',
    ]);
    expect(second.all('Diversion')).toEqual(['<sip:bob@example.com>;reason=no-answer;screen=no;counter=1']);
  });

  test('each target gets the next index, a silent one counts as 408, and a challenge adds nothing', async () => {
    const Contact = '<sip:carol@example.com>, <sip:dave@10.0.0.3>;q=0.8, <sip:erin@example.com>;q=0.5';
    const { peer } = await redirected({ Contact }, {}, { password: 'secret' });
    (await peer.next('MESSAGE')).reply(486);
    const fourth = await peer.next('MESSAGE', 40_000);
    expect(entriesOf(fourth)).toEqual([
      `<sip:bob@example.com${moved}>;index=1`,
      '<sip:carol@example.com?Reason=SIP;cause=486;text="Reply">;index=2',
      '<sip:dave@10.0.0.3?Reason=SIP;cause=408;text="Request Timeout">;index=3',
      '<sip:erin@example.com>;index=4',
    ]);
    fourth.reply(407, { 'Proxy-Authenticate': 'Digest realm="example.com", nonce="n"' });
    expect(entriesOf(await peer.next('MESSAGE'))).toEqual(entriesOf(fourth));
  });

  test("the application's own history is carried on", async () => {
    const headers = { 'History-Info': '<sip:desk@example.com>;index=1' };
    const { first, peer } = await redirected({}, { headers, history: true });
    expect(entriesOf(first)).toEqual([headers['History-Info'], '<sip:bob@example.com>;index=1.1']);
    const second = await peer.next('MESSAGE');
    expect(second.all('History-Info')).toHaveLength(1);
    expect(entriesOf(second)?.slice(1)).toEqual([
      `<sip:bob@example.com${moved}>;index=1.1`,
      '<sip:carol@example.com>;index=1.2',
    ]);
  });

  test('history: false neither asks nor writes', async () => {
    const { first, peer } = await redirected({}, { history: false });
    expect(first.text + (await peer.next('MESSAGE')).text).not.toMatch(/histinfo|History-Info/);
  });

  test.each(['history', 'header', 'session'] as const)('Privacy: %s writes none unasked', async (value) => {
    const second = await (await redirected({}, { privacy: [value] })).peer.next('MESSAGE');
    expect([second.header('Privacy'), entriesOf(second)]).toEqual([value, undefined]);
  });

  test.each([
    [[], 'sip:anonymous@anonymous.invalid'],
    [['10.0.0.3'], 'sip:secret@example.com'],
  ])('with the trusted peers %j, a direct hop sees private entries as %s', async (trustedPeers, uri) => {
    const headers = {
      Contact: '<sip:carol@10.0.0.3>',
      'History-Info': '<sip:secret@example.com?Privacy=history>;index=1.1;mp=1',
      Diversion: '<sip:secret@example.com>;privacy=full',
    };
    const second = await (await redirected(headers, {}, { trustedPeers })).other.next('MESSAGE');
    expect(entriesOf(second)?.map((entry) => /<([^?>]+)/.exec(entry)![1])).toEqual([
      'sip:bob@example.com',
      uri,
      'sip:carol@10.0.0.3',
    ]);
    expect(second.header('Diversion')).toContain(`<${uri}>`);
  });
});

describe('as a server', () => {
  const history = '<sip:bob@example.com>;index=1, <sip:alice@example.com;cause=486>;index=1.1;mp=1';
  const asking = { Supported: 'timer, histinfo', 'History-Info': history };

  async function answer(headers: HeaderValues, account: Partial<UserAgentOptions> = {}, uri = 'sip:alice@example.com') {
    const { ua, peer } = await scene(account);
    const requests: IncomingRequest[] = [];
    ua.handle('MESSAGE', (request) => void requests.push(request));
    ua.handle('PING', () => ({ status: 200, headers: { 'History-Info': '<sip:own@x>;index=1' } }));
    return { peer, requests, response: await peer.request('MESSAGE', uri, headers) };
  }

  test('it returns the history when asked, and the handler sees who forwarded', async () => {
    const { response, requests, peer } = await answer(asking);
    expect(response.header('History-Info')).toBe(history);
    expect(requests[0].forwarding.lastDiverting).toMatchObject({ uri: 'sip:bob@example.com', reason: 'user-busy' });
    const others = ['OPTIONS', 'INVITE', 'PING'];
    const returned = [];
    for (const method of others)
      returned.push((await peer.request(method, 'sip:alice@example.com', asking)).all('History-Info'));
    expect(returned).toEqual([[history], [history], ['<sip:own@x>;index=1']]);
  });

  test.each([{ 'History-Info': history }, { Supported: 'histinfo' }])('it returns none for %j', async (headers) => {
    expect((await answer(headers)).response.header('History-Info')).toBeUndefined();
  });

  test('it adds the entry that the last hop left out', async () => {
    const { response } = await answer(asking, {}, 'sip:alice@10.0.0.2');
    expect(response.header('History-Info')).toBe(`${history}, <sip:alice@10.0.0.2>;index=1.1.0.1`);
  });

  const hiddenBob = '<sip:anonymous@anonymous.invalid>;index=1';
  const hiddenAlice = '<sip:anonymous@anonymous.invalid;cause=486>;index=1.1;mp=1';
  const [bob, alice] = history.split(', ');
  test.each([
    [{ Privacy: 'id;history' }, {}, [hiddenBob, hiddenAlice]],
    [{ Privacy: 'header' }, {}, [hiddenBob, hiddenAlice]],
    [
      { 'History-Info': `"Bob" <sip:bob@example.com?Privacy=history>;index=1;name=bob, ${alice}` },
      {},
      [hiddenBob, alice],
    ],
    [{}, { privacy: ['history' as const] }, [bob, hiddenAlice]],
  ])('it conceals what is private (%#)', async (headers, account, expected) => {
    expect(entriesOf((await answer({ ...asking, ...headers }, account)).response)).toEqual(expected);
  });
});
