// Compiled under each of TypeScript's settings, and never run.
import { on, once } from 'node:events';
import { Endpoint, SipError, UserAgent, watchList } from 'sipwatch';
import { createAudio } from 'sipwatch/audio';
import { placeCall } from 'sipwatch/call-control';
import { dialogPackage, watchDialogs } from 'sipwatch/dialog-watcher';
import { watchMailbox } from 'sipwatch/mwi-client';
import { TestServer } from 'sipwatch/testkit';

export async function main(signal?: AbortSignal, most?: number): Promise<void> {
  const endpoint = await Endpoint.open({ host: process.env.HOST, limits: { bodyBytes: most } });
  const ua = await UserAgent.start({ uri: 'sip:alice@example.com', password: process.env.SIP_PASSWORD, endpoint });
  await UserAgent.start((await TestServer.start()).userAgentOptions('bob'));
  const watch = watchDialogs(ua, '101', { signal });
  await watch.ready({ signal });
  await once(watch, 'change');
  await once(ua, 'status');
  await once(placeCall(ua, '102', { media: createAudio(ua), signal }), 'end');
  await once(watchList(ua, dialogPackage, { uri: 'sales' }), 'change');
  for await (const [mailbox] of on(watchMailbox(ua), 'change')) console.log(mailbox);
  if (watch.cause instanceof SipError) console.log(watch.cause.code);
  // @ts-expect-error The types are there, and are not `any`.
  watch.on('change', (state) => state.waiting);
}
