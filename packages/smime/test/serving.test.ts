import { serveDialogs, watchDialogs } from '@sipwatch/dialog-watcher';
import { serveMailbox, watchMailbox } from '@sipwatch/mwi-client';
import { presencePackage, servePresence, watchPresence } from '@sipwatch/presence-watcher';
import type { SmimeOptions } from '@sipwatch/smime';
import { fetchState, type Notification, type SipError, UserAgent } from '@sipwatch/ua-core';
import { writeXml } from '@sipwatch/ua-core/internal';
import { expect, test } from 'vitest';
import { awaitCryptography, type Identity } from '../../../test/support/certificates.js';
import { record } from '../../../test/support/waiting.js';
import { World } from '../../../test/support/world.js';
import { ALICE, alice, BOB, bob, domain, smimeOf } from './support.js';

// Loading it takes real time, which the virtual clock would not wait for.
await writeXml({ name: 'a' });

const REQUIRED = { requireSignature: true };
const SIGNED = { authorize: () => 'allow' as const, sign: true };

/** bob serves and alice watches, each with the other as its server. */
async function agents(identity: Identity = bob, more: SmimeOptions = {}, watcherHasSmime = true) {
  const world = new World();
  const start = async (uri: string, address: string, server: string, smime?: Awaited<ReturnType<typeof smimeOf>>) => {
    const endpoint = await world.endpoint(address, { port: 5060 });
    const options = { uri, server, endpoint, smime, register: false, probeSeconds: 0, acceptFrom: 'anyone' as const };
    const ua = await world.finish(UserAgent.start(options));
    if (smime) awaitCryptography(world, ua);
    return ua;
  };
  const notifier = await start(BOB, '10.0.0.1', '10.0.0.2', await smimeOf(identity, more));
  const watcher = await start(ALICE, '10.0.0.2', '10.0.0.1', watcherHasSmime ? await smimeOf(alice) : undefined);
  const warnings = [notifier, watcher].map((ua) => record<[SipError]>(ua, 'warning'));
  return { world, notifier, watcher, warnings };
}

test.each([
  [bob, BOB, undefined],
  [bob, BOB, true],
  [domain, 'sip:example.com', true],
])('presence, a mailbox and calls are served signed, case %#', async (identity, signer, encrypt) => {
  const { world, notifier, watcher, warnings } = await agents(identity);
  const options = { ...SIGNED, encrypt };
  const mine = await servePresence(notifier, { basic: 'open' }, options);
  await serveMailbox(notifier, { waiting: true }, options);
  await serveDialogs(notifier, options);
  const presence = watchPresence(watcher, BOB, REQUIRED);
  const notifies = record<[Notification]>(presence, 'notify');
  const others = [watchMailbox(watcher, BOB, REQUIRED), watchDialogs(watcher, BOB, REQUIRED)];
  await world.finish(presence.ready());
  await mine.update({ basic: 'closed' });
  await world.advance(8000 * 1000);
  expect([presence, ...others].map(({ status, state }) => [status, state])).toMatchObject([
    ['active', { basic: 'closed' }],
    ['active', { waiting: true }],
    ['active', { dialogs: [] }],
  ]);
  expect(notifies.slice(0, 2).map(([each]) => [each.signer?.uri, each.encrypted])).toEqual(
    Array(2).fill([signer, encrypt]),
  );
  expect(await world.finish(fetchState(watcher, presencePackage, BOB, REQUIRED))).toMatchObject({ basic: 'closed' });
  expect(warnings).toEqual([[], []]);
});

test('a watcher without smime reads what is signed', async () => {
  const { world, notifier, watcher } = await agents(bob, {}, false);
  await servePresence(notifier, { basic: 'open' }, SIGNED);
  expect(await world.finish(watchPresence(watcher, BOB).ready())).toMatchObject({ basic: 'open' });
});

test('the true state after a polite block is not taken for a replay', async () => {
  const { world, notifier, watcher, warnings } = await agents();
  let decision: 'allow' | 'block' = 'allow';
  const mine = await servePresence(notifier, { basic: 'open' }, { sign: true, authorize: () => decision });
  // Someone else has had the true document signed long before.
  await world.finish(fetchState(watcher, presencePackage, BOB, { from: 'sip:carol@example.com' }));
  await world.advance(60_000);
  decision = 'block';
  const watch = watchPresence(watcher, BOB, REQUIRED);
  const seen = [(await world.finish(watch.ready())).basic];
  for (const next of ['allow', 'block', 'allow', 'block'] as const) {
    mine.decide(ALICE, next);
    await world.advance(60_000);
    seen.push(watch.state!.basic);
  }
  expect(seen).toEqual(['closed', 'open', 'closed', 'open', 'closed']);
  expect(warnings).toEqual([[], []]);
});

test('a subscriber without a certificate gets no state, and the notifier says why', async () => {
  const { world, notifier, watcher, warnings } = await agents(bob, { certificateFor: () => undefined });
  await servePresence(notifier, { basic: 'open' }, { ...SIGNED, encrypt: true });
  const watch = watchPresence(watcher, BOB);
  await world.advance(60_000);
  expect([watch.status, watch.state]).toEqual(['recovering', undefined]);
  expect(warnings[0][0][0].message).toContain(`Cannot encrypt for ${ALICE}`);
});

test('serving does not begin with a certificate that no watcher would take', async () => {
  const { notifier } = await agents();
  const serving = servePresence(notifier, { basic: 'open' }, { ...SIGNED, target: 'carol' });
  await expect(serving).rejects.toThrow('and not "sip:carol@example.com"');
});
