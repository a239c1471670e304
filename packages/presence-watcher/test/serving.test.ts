import {
  askAuthorizer,
  bestContact,
  type OwnPresence,
  type OwnTuples,
  presencePackage,
  servePresence,
} from '@sipwatch/presence-watcher';
import type { Decision } from '@sipwatch/ua-core';
import { DEFAULT_LIMITS, Headers, readBody } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { scene, type Seen } from '../../../test/support/peer.js';
import { from, subscribed } from '../../../test/support/subscriber.js';

const read = ({ body }: Seen) => presencePackage.parse(readBody(new Headers(), Buffer.from(body), DEFAULT_LIMITS));

async function agent(presence: OwnPresence | OwnTuples) {
  const stage = await scene();
  const policy: Record<string, Decision> = {};
  const authorize = (request: { from: string }) => policy[request.from] ?? 'allow';
  const mine = await stage.world.finish(servePresence(stage.ua, presence, { authorize }));
  return { ...stage, mine, policy, bob: await subscribed(stage.peer, 'presence') };
}

test('a change waits for the 5 s of RFC 3856, and a repeated state is none', async () => {
  const { world, mine, bob } = await agent({ basic: 'open', note: 'At my <desk>' });
  await mine.update({ basic: 'closed' });
  await world.advance(4900);
  expect(bob.notifies.map(read)).toMatchObject([
    { basic: 'open', note: 'At my <desk>', entity: 'sip:alice@example.com' },
  ]);
  await world.advance(200);
  await mine.update({ basic: 'closed' });
  await world.advance(10_000);
  expect(bob.notifies.map((seen) => read(seen).basic)).toEqual(['open', 'closed']);
});

test('one who is blocked gets the document of a user who is offline, and never an older one than it has seen', async () => {
  const { world, peer, mine, policy, bob } = await agent({ basic: 'closed' });
  policy['sip:eve@example.com'] = 'block';
  const eve = await subscribed(peer, 'presence', from('eve'));
  expect(eve.last.body.replace(/\.\d+Z/, '')).toBe(bob.last.body.replace(/\.\d+Z/, ''));
  await world.advance(60_000);
  await mine.update({ basic: 'open' });
  await world.advance(60_000);
  policy['sip:bob@example.com'] = 'block';
  const times = [bob, await subscribed(peer, 'presence'), await subscribed(peer, 'presence')].map(
    ({ last }) => read(last).tuples[0].timestamp!,
  );
  expect([times[1] > times[0], times[2], eve.notifies.length]).toEqual([true, times[1], 1]);
});

test('several tuples, languages and extensions arrive as they were given', async () => {
  const desk = { name: 'desk', namespace: 'urn:example:office', attributes: { floor: '2 & "3"' } };
  const tuples = [
    { id: 'mail', basic: 'open', contact: 'mailto:alice@example.com', priority: 0.1, note: 'Slow' },
    { basic: 'open', contact: 'sip:alice@example.com', priority: 1, statusExtensions: [{ ...desk, text: '<7>' }] },
    { basic: 'closed', contact: 'tel:+15550100', priority: 1, notes: [{ text: 'Aus', language: 'de' }] },
  ] as const;
  const notes = [
    { text: 'Here', language: 'en' },
    { text: '在席', language: 'ja' },
  ];
  const { bob } = await agent({ tuples, notes, extensions: [{ ...desk, children: [{ name: 'lamp', text: 'on' }] }] });
  const state = read(bob.last);
  expect(state).toMatchObject({
    notes,
    tuples: [{ id: 'mail' }, { extensions: [{ ...desk, text: '<7>' }] }, { notes: tuples[2].notes }],
    extensions: [{ ...desk, children: [{ name: 'lamp', namespace: desk.namespace, text: 'on' }] }],
  });
  expect(bestContact(state)).toBe('sip:alice@example.com');
});

test('the note of a watch is that of the best tuple', async () => {
  const tuple = (priority: number | undefined, note: string) =>
    ({ basic: 'open', contact: `sip:${note}@b`, priority, note }) as const;
  const { bob } = await agent({ tuples: [tuple(undefined, 'a'), tuple(0.1, 'b'), tuple(0.9, 'c')] });
  expect([read(bob.last).note, bestContact({ tuples: [] })]).toEqual(['c', undefined]);
});

test.each([
  [{ tuples: [{ basic: 'away' }] }, /basic must be/],
  [{ tuples: [], contact: 'sip:a@b' }, /"contact" cannot be published/],
  [{ tuples: [{ basic: 'open', id: '1' }] }, /start with a letter/],
  [{ tuples: [0, 1].map(() => ({ basic: 'open', id: 'a' })) }, /Two tuples/],
  [{ basic: 'open', notes: ['text'] }, /array of objects/],
  [{ basic: 'open', notes: [{ text: 'a', language: 'a b' }] }, /language must be/],
  [{ basic: 'open', extensions: [{ name: 'desk' }] }, /needs a namespace/],
  [{ basic: 'open', extensions: [{ name: 'a><b', namespace: 'urn:x' }] }, /cannot be a name/],
  [{ basic: 'open', extensions: [{ name: 'a', namespace: 'urn:x', attributes: { xmlns: 'y' } }] }, /cannot be a name/],
])('%j is refused', async (given, message) => {
  const { mine } = await agent({ basic: 'open' });
  await expect(mine.update(given as never)).rejects.toThrow(message);
});

describe('asking QAUTH', () => {
  const question = { from: 'sip:bob@example.org', target: 'sip:carol@example.com' };

  test.each([
    [200, {}, { decision: 'allow' }],
    [200, { Expires: 60 }, { decision: 'allow', expiresSeconds: 60 }],
    [603, {}, { decision: 'deny' }],
    [500, {}, { decision: 'pending' }],
    [480, {}, { decision: 'pending' }],
    [undefined, {}, { decision: 'pending' }],
  ])('%s with %j is %j', async (status, headers, grant) => {
    const { world, peer, ua } = await scene();
    peer.auto.QAUTH = (seen) => status && seen.reply(status, headers);
    expect(await world.finish(askAuthorizer(ua, question, 'agent'))).toEqual(grant);
    const [seen] = peer.requests('QAUTH');
    expect([seen.uri, seen.header('To'), seen.header('From')!.split(';')[0]]).toEqual([
      'sip:agent@example.com',
      '<sip:carol@example.com>',
      '<sip:bob@example.org>',
    ]);
  });
});

test('the true state does not seem older than the false one, once a blocking ends', async () => {
  const { world, peer, mine, bob } = await agent({ basic: 'open' });
  for (const decision of ['block', 'allow'] as const) {
    await world.advance(60_000);
    mine.decide('bob', decision);
  }
  const again = await subscribed(peer, 'presence');
  const [first, blocked, last, next] = [...bob.notifies, again.last].map((seen) => read(seen).tuples[0].timestamp!);
  expect([first < blocked, blocked < last, next]).toEqual([true, true, last]);
});
