import { type OwnResource, serveResource } from '@sipwatch/http-monitor-client';
import type { SipError } from '@sipwatch/ua-core';
import { expect, test } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { subscribed } from '../../../test/support/subscriber.js';
import { record } from '../../../test/support/waiting.js';

const contentLocation = 'http://example.com/menu';

async function monitor(resource: OwnResource) {
  const stage = await scene();
  const warnings = record<[SipError]>(stage.ua, 'warning');
  const mine = await stage.world.finish(serveResource(stage.ua, resource, { authorize: () => 'allow' }));
  const head = await subscribed(stage.peer, 'http-monitor', { Expires: undefined });
  return { ...stage, mine, warnings, head, whole: await subscribed(stage.peer, 'http-monitor;body=true') };
}

test('sends what HEAD would, and the content only to one who asks', async () => {
  const headers = { 'Content-Type': 'text/plain', 'Set-Cookie': 'session=1' };
  const { head, whole } = await monitor({
    contentLocation,
    etag: 'v1',
    lastModified: new Date(0),
    headers,
    body: 'Süp',
  });
  const lines = ['HTTP/1.1 200 OK', 'Content-Type: text/plain', `Content-Location: ${contentLocation}`, 'ETag: "v1"'];
  const expected = [...lines, 'Last-Modified: Thu, 01 Jan 1970 00:00:00 GMT', 'Content-Length: 4', '', ''].join('\r\n');
  expect([head.last.body, whole.last.body, head.response.header('Expires')]).toEqual([
    expected,
    `${expected}Süp`,
    '86400',
  ]);
  expect(head.last.header('SIP-ETag')).not.toBe(whole.last.header('SIP-ETag'));
});

test('tells of new content, a move, a deletion, and of knowing nothing', async () => {
  const { world, mine, head } = await monitor({ contentLocation, body: 'a' });
  for (const next of [
    { body: 'b' },
    { status: 301, location: 'http://example.com/food' },
    { status: 410 },
    undefined,
  ]) {
    await mine.update(next ? { contentLocation, ...next } : {});
    await world.advance(1100);
  }
  expect(head.bodies.map((body) => body.split('\r\n')[0].slice(9, 12))).toEqual(['200', '200', '301', '410', '']);
  expect(new Set(head.bodies.slice(0, 2).map((body) => /ETag: (.+)/.exec(body)![1])).size).toBe(2);
});

test('content that is large, or is https and would go in clear text, is left out', async () => {
  const { world, mine, whole, warnings } = await monitor({ contentLocation, body: 'x'.repeat(40_000) });
  await mine.update({ contentLocation: 'https://example.com/menu', body: 'secret' });
  await world.advance(1100);
  expect(whole.bodies.map((body) => body.split('\r\n\r\n')[1])).toEqual(['', '']);
  expect(warnings).toMatchObject([[{ code: 'DEGRADED' }]]);
});

test.each([
  [{ etag: 'v1' }, /contentLocation must be/],
  [{ url: contentLocation }, /no field "url"/],
  [{ contentLocation, status: 301 }, /needs a location/],
  [{ contentLocation, status: 99 }, /HTTP status/],
  [{ contentLocation, headers: { A: 'b\r\nC: d' } }, /line end/],
  [{ contentLocation, body: 5 }, /string or a Uint8Array/],
])('%j is refused', async (given, message) => {
  const { mine } = await monitor({});
  await expect(mine.update(given as never)).rejects.toThrow(message);
});
