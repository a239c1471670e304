import { TestServer } from '@sipwatch/testkit';
import { afterEach, expect, test, vi } from 'vitest';
import { finished, Run } from './harness.js';

afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

test('the demo shows a message, presence, a lamp and a recovery', async () => {
  const { code, stdout } = await finished(['demo']);
  expect(stdout).toMatch(/voice 1 new[^]*meeting[^]*ringing[^]*busy[^]*\[recovering\][^]*voice 2 new/);
  expect(code).toBe(0);
});

test('the demo fails if something does not happen', async () => {
  vi.spyOn(TestServer.prototype, 'setPresence').mockResolvedValue();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldAdvanceTime: true });
  const run = new Run(['demo']);
  await run.shows(/Bob goes into a meeting/);
  await new Promise(setImmediate);
  await vi.advanceTimersByTimeAsync(10_000);
  expect(await run.exit).toBe(1);
  expect(run.stderr).toContain("did not see Bob's meeting");
});
