import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { watchResource, watchResources } from '@sipwatch/http-monitor-client';
import { UserAgent } from '@sipwatch/ua-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { head, site, story } from '../../packages/http-monitor-client/test/site.js';
import { writeMessage } from '../support/peer.js';
import { record, until } from '../support/waiting.js';
import { Kamailio } from './support/kamailio.js';
import { runSipp } from './support/sipp.js';

let lab: Kamailio;
beforeAll(async () => void (lab = await Kamailio.start()));
afterAll(() => lab.stop());

const PATH = '/pet-profiles/alpacas/';
const FIRST = { ETag: '38fe6-58b-1840e7d0', 'Last-Modified': 'Sat, 13 Nov 2010 03:29:00 GMT' };
const SECOND = { ETag: '3238e-1a3-b83be580', 'Last-Modified': 'Sat, 17 Nov 2010 08:17:39 GMT' };

/** The parties of RFC 5989 §5. The lab proxies a SUBSCRIBE only to a user whose name starts with `fork`. */
async function parties(user: string, transport: 'udp' | 'tcp') {
  const publisher = createSocket('udp4');
  await once(publisher.bind(0, '127.0.0.1'), 'listening');
  const keys = { user, web_port: publisher.address().port, proxy_port: lab.port };
  const args = ['-au', user, '-ap', 'secret', '-auth_uri', 'example.com'];
  const registration = await runSipp('http-register', { remotePort: lab.port, keys, args });
  await registration.done;
  const sipp = await runSipp('http-monitor', { port: registration.port, keys });

  const Link = [`<sip:${user}@example.com>; rel="monitor"`, '<sip:httpmon@example.com>; rel="monitor-group"'];
  const page = (validators: object, size: number) => ({
    headers: { ...validators, Link, 'Content-Type': 'text/html' },
    body: '<p>'.padEnd(size, 'a'),
  });
  const web = await site({ [PATH]: page(FIRST, 12_511) });
  const ua = await UserAgent.start({ ...lab.account('adam', transport), probeSeconds: 0 });
  onTestFinished(async () => {
    publisher.close();
    await ua.close();
  });

  /** Steps 7 and 8. */
  async function change(callId: string) {
    web.pages[PATH] = page(SECOND, 17_481);
    const headers = {
      Via: `SIP/2.0/UDP 127.0.0.1:${keys.web_port};branch=z9hG4bKweb`,
      From: '<sip:webserver@example.com>;tag=web',
      To: `<sip:${user}@example.com>`,
      'Call-ID': callId,
      CSeq: '1 PUBLISH',
      Event: 'http-monitor',
      'Content-Type': 'message/http',
    };
    const body = head(200, `ETag: ${SECOND.ETag}`);
    publisher.send(writeMessage(`PUBLISH sip:${user}@example.com SIP/2.0`, headers, body), sipp.port, '127.0.0.1');
    await once(publisher, 'message');
  }
  // The answer to the first NOTIFY has to reach SIPp before the PUBLISH does. The lab's one worker keeps the order.
  const settle = () => ua.request('OPTIONS', 'sip:example.com');
  return { sipp, web, ua, change, settle };
}

type Notified = [{ headers: Map<string, string> }];

test.each(['udp', 'tcp'] as const)('the flow of RFC 5989 §5, through Kamailio over %s', async (transport) => {
  const user = `fork-23ec24c5-${transport}`;
  const { sipp, web, ua, change, settle } = await parties(user, transport);
  const watch = watchResource(ua, web.url(PATH), { keepContent: true, httpHeaders: { Accept: 'text/html' } });
  const [told, notified] = [story(watch), record<Notified>(watch, 'notify')];
  expect(await watch.ready()).toMatchObject({
    status: 200,
    etag: FIRST.ETag,
    contentMd5: '4e3b50421829c7c379a5c6154e560449',
    contentLocation: 'http://www.example.com/pet-profiles/alpacas/',
  });
  expect([watch.status, watch.content?.bytes.length, told]).toEqual(['active', 12_511, []]);

  await settle();
  await change(notified[0][0].headers.get('call-id')!);
  await until(watch, () => watch.content?.bytes.length === 17_481, ['content']);
  expect([watch.state?.etag, told]).toEqual([SECOND.ETag, ['changed']]);
  expect(web.log.map(({ line, headers }) => [line, headers.accept, headers['if-none-match']])).toEqual([
    [`GET ${PATH}`, 'text/html', undefined],
    [`GET ${PATH}`, 'text/html', FIRST.ETag],
  ]);

  await watch.close();
  const [first, last] = (await sipp.done).match(/^SUBSCRIBE [^]*?\n\r?\n/gm)!.map((text) => text.split(/\r?\n/));
  expect(first).toEqual(
    expect.arrayContaining([
      `To: <sip:${user}@example.com>`,
      expect.stringMatching(/^From: <sip:adam@example\.com>;tag=/),
      expect.stringMatching(/^Contact: <sip:adam@example\.com;gr=/),
      expect.stringMatching(new RegExp(`^Record-Route: <sip:127.0.0.1:${lab.port}`)),
      'Event: http-monitor',
      'Accept: message/http',
      'Expires: 3600',
      'Content-Length: 0',
    ]),
  );
  expect(last).toEqual(
    expect.arrayContaining([`To: <sip:${user}@example.com>;tag=907A953576E6`, 'Event: http-monitor', 'Expires: 0']),
  );
});

test('Kamailio refuses the monitor-group, so the resource is watched through its own link', async () => {
  const { sipp, web, ua, change, settle } = await parties('fork-grouped', 'udp');
  const url = web.url(PATH);
  const watch = watchResources(ua, [url]);
  const [changed, warnings] = [record(watch, 'changed'), record(watch, 'warning')];
  const notified = record<Notified>(watch, 'notify');
  expect((await watch.ready()).get(url)).toMatchObject({ status: 'active', state: { etag: FIRST.ETag } });
  expect(warnings).toMatchObject([[{ code: 'DEGRADED', message: expect.stringContaining('489') }]]);

  await settle();
  await change(notified[0][0].headers.get('call-id')!);
  await until(watch, () => changed.length > 0, ['changed']);
  expect([changed, web.lines()]).toMatchObject([[[url, { etag: SECOND.ETag }]], [`HEAD ${PATH}`]]);
  await settle();
  await watch.close();
  await sipp.done;
});
