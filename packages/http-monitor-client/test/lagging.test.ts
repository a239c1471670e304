import { expect, onTestFinished, test, vi } from 'vitest';
import { watchResource } from '@sipwatch/http-monitor-client';
import { scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { head, monitored, site } from './site.js';

const SOON = { interval: 2, timeout: 10_000 };

test('a web server that lags behind its notifier is asked until it has caught up, with one warning', async () => {
  const [web, { ua, peer, world }] = await Promise.all([site({ '/a': monitored('a', '1') }), scene()]);
  onTestFinished(() => world.finish(ua.close()));
  const watch = watchResource(ua, web.url('/a'), { keepContent: true });
  const warnings = record(watch, 'warning');
  /** HTTP is real and the clock is not, so virtual time passes in steps while HTTP is awaited. */
  const passUntil = (isMet: () => boolean) =>
    vi.waitFor(async () => expect(await world.advance(1000, isMet)).toBe(true), SOON);
  await vi.waitFor(() => expect(watch.monitor).toBeDefined(), SOON);
  const dialog = await peer.accept();
  await dialog.notify(head(200, 'ETag: "1"'));
  await dialog.notify(head(200, 'ETag: "2"'));

  await passUntil(() => web.log.length >= 7);
  expect(warnings).toMatchObject([[{ code: 'OUT_OF_SYNC', message: expect.stringContaining('may be old') }]]);
  web.pages['/a'] = monitored('a', '2');
  await passUntil(() => watch.content?.text() === '2');
  expect([watch.status, warnings.length]).toEqual(['active', 1]);
});
