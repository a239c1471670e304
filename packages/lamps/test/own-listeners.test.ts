import { watchLamps } from '@sipwatch/lamps';
import { TestServer } from '@sipwatch/testkit';
import { UserAgent } from '@sipwatch/ua-core';
import { expect, onTestFinished, test } from 'vitest';
import { until } from '../../../test/support/waiting.js';

test('a lamp goes on after the application has removed all listeners of its watch', async () => {
  const server = await TestServer.start();
  const ua = await UserAgent.start(server.userAgentOptions('alice'));
  onTestFinished(() => ua.close().then(() => server.close()));
  const lamps = watchLamps(ua, ['101']);
  await lamps.ready();
  const dialogs = lamps.watchesOf('101')!.dialogs.removeAllListeners();
  await server.setLamp('101', 'busy');
  await until(dialogs, () => dialogs.state?.lamp === 'busy');
  expect(lamps.get('101')!.state).toBe('busy');
});
