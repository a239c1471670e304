import { type OwnPresence, publishPresence, registerPresence } from '@sipwatch/presence-watcher';
import { describe, expect, test } from 'vitest';
import { scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { read } from './support.js';

// Loading it takes real time, which the virtual clock does not wait for.
await import('@sipwatch/ua-core/internal').then(({ writeXml }) => writeXml({ name: 'a' }));

async function publishing(presence: OwnPresence) {
  const setting = await scene();
  const { ua, peer, world } = setting;
  let count = 0;
  peer.auto.PUBLISH = (request) =>
    request.reply(200, { 'SIP-ETag': `e${++count}`, Expires: request.header('Expires') });
  const publication = await world.finish(publishPresence(ua, presence, { expiresSeconds: 120 }));
  return { ...setting, publication, sent: () => peer.requests('PUBLISH') };
}

describe('publishPresence', () => {
  test('what is published reads back the same, with text as text', async () => {
    const note = '</note><tuple id="x"/> &amp; & ]]> 🎧';
    const { sent } = await publishing({
      basic: 'open',
      note,
      language: 'en',
      activities: ['meeting', 'unknown', 'a <b>', 'meeting'],
      contact: 'sip:alice@example.com',
      priority: 0.12345,
    });
    const [request] = sent();
    expect(['Event', 'Content-Type', 'Expires'].map((name) => request.header(name))).toEqual([
      'presence',
      'application/pidf+xml',
      '120',
    ]);
    expect(read(request.body)).toMatchObject({
      basic: 'open',
      note,
      activities: ['meeting', 'a <b>'],
      entity: 'sip:alice@example.com',
      tuples: [{ contact: 'sip:alice@example.com', priority: 0.123, timestamp: expect.stringMatching(/^2026-01-01T/) }],
      persons: [{ notes: [{ text: note, language: 'en' }] }],
    });
  });

  test('rapid updates are coalesced under one tuple id; then it is refreshed and removed', async () => {
    const { world, publication, sent } = await publishing({ basic: 'open' });
    const activities = ['away'];
    const updates = ['1', '2', '3'].map((note) => publication.update({ basic: 'closed', note, activities }));
    activities[0] = 'changed afterwards';
    await world.finish(Promise.all(updates));
    const states = sent().map(({ body }) => read(body));
    expect(states.length).toBeLessThan(4);
    expect(states.at(-1)).toMatchObject({ note: '3', activities: ['away'], tuples: [{ id: states[0].tuples[0].id }] });
    await world.until(() => sent().length > states.length, 120_000);
    await world.finish(publication.close());
    expect(
      sent()
        .slice(-2)
        .map((request) => [request.body, request.header('Expires')]),
    ).toEqual([
      ['', '120'],
      ['', '0'],
    ]);
  });

  test('the timestamp moves only when the state does', async () => {
    const { world, publication, sent } = await publishing({ basic: 'open' });
    for (const basic of ['open', 'closed'] as const) {
      await world.advance(1000);
      await world.finish(publication.update({ basic }));
    }
    const [first, same, other] = sent().map(({ body }) => read(body).tuples[0].timestamp);
    expect([same === first, other! > first!]).toEqual([true, true]);
  });

  test.each([
    [undefined, /basic must be/],
    [{ basic: 'busy' }, /basic must be/],
    [{ basic: 'open', note: 7 }, /note must be/],
    [{ basic: 'open', activity: 'away' }, /"activity" cannot be published/],
    [{ basic: 'open', activities: 'away' }, /activities must be/],
    [{ basic: 'open', language: 'en US' }, /language must be/],
    [{ basic: 'open', contact: 'alice' }, /contact must be/],
    [{ basic: 'open', contact: 'tel:1', priority: 2 }, /priority must be/],
  ])('refuses %j, and a running publication goes on', async (bad, message) => {
    const { ua, world, publication, sent } = await publishing({ basic: 'open' });
    await expect(publishPresence(ua, bad as never)).rejects.toThrow(message);
    await expect(publication.update(bad as never)).rejects.toThrow(message);
    await world.advance(1000);
    expect([publication.status, sent().length]).toEqual(['active', 1]);
  });
});

describe('registerPresence', () => {
  test('puts the state on the Contact, changes it and takes it off', async () => {
    const { ua, peer, world } = await scene();
    const parameters = () => peer.requests('REGISTER').at(-1)!.header('Contact')!.split(';reg-id=1')[1];
    const publication = await world.finish(registerPresence(ua, { basic: 'open', note: 'At "home"\r\nX: y' }));
    expect([publication.status, parameters()]).toEqual([
      'active',
      `;methods="MESSAGE,OPTIONS,NOTIFY";description="At 'home'  X: y"`,
    ]);
    await world.finish(publication.update({ basic: 'closed', note: 'Out' }));
    expect(parameters()).toBe(';description="Out"');
    await world.finish(publication.close());
    expect([publication.status, parameters(), ua.status]).toEqual(['closed', '', 'registered']);
    await expect(publication.update({ basic: 'open' })).rejects.toMatchObject({ code: 'CLOSED' });
  });

  test("its status follows the registration's", async () => {
    const { ua, peer, world } = await scene();
    const publication = await world.finish(registerPresence(ua, { basic: 'open' }));
    const statuses = record<[string]>(publication, 'status');
    const accept = peer.auto.REGISTER;
    peer.auto.REGISTER = (request) => request.reply(500);
    await expect(world.finish(publication.update({ basic: 'open', note: 'Later' }))).rejects.toMatchObject({
      status: 500,
    });
    peer.auto.REGISTER = accept;
    await world.until(() => publication.status === 'active', 60_000);
    expect(peer.requests('REGISTER').at(-1)!.header('Contact')).toContain('description="Later"');
    await world.finish(ua.close());
    expect(statuses.map(([status]) => status)).toEqual(['recovering', 'active', 'closed']);
  });

  test('a Contact that the registrar cannot read is taken back', async () => {
    const { ua, peer, world } = await scene();
    const publication = await world.finish(registerPresence(ua, { basic: 'open', note: 'Good' }));
    const accept = peer.auto.REGISTER!;
    peer.auto.REGISTER = (request) => (request.text.includes('"Bad"') ? request.reply(400) : accept(request));
    await expect(world.finish(publication.update({ basic: 'open', note: 'Bad' }))).rejects.toMatchObject({
      status: 400,
    });
    await world.until(() => publication.status === 'active', 60_000);
    expect(peer.requests('REGISTER').at(-1)!.header('Contact')).toContain('description="Good"');
  });

  test('an account has one at a time', async () => {
    const { ua, world } = await scene();
    const first = await world.finish(registerPresence(ua, { basic: 'open' }));
    await expect(registerPresence(ua, { basic: 'open' })).rejects.toThrow(/already/);
    await world.finish(first.close());
    expect((await world.finish(registerPresence(ua, { basic: 'open' }))).status).toBe('active');
  });

  test('refuses what a Contact cannot carry, and a user agent that does not register', async () => {
    const { ua } = await scene();
    await expect(registerPresence(ua, { basic: 'open', activities: ['away'] } as never)).rejects.toThrow(
      /"activities"/,
    );
    await expect(registerPresence(ua, { basic: 'open', note: 'é'.repeat(129) })).rejects.toThrow(/256 bytes/);
    await expect(registerPresence((await scene({ register: false })).ua, { basic: 'open' })).rejects.toThrow(
      /registers/,
    );
  });
});

test('each new state has a later timestamp, even if the clock has gone back (RFC 3863 §4.1.7)', async () => {
  const { world, publication, sent } = await publishing({ basic: 'open' });
  world.wallOffset = -60_000;
  for (const note of ['one', 'two']) await world.finish(publication.update({ basic: 'open', note }));
  const times = sent().map(({ body }) => Date.parse(/<timestamp>([^<]+)/.exec(body)![1]));
  expect(times).toEqual([times[0], times[0] + 1, times[0] + 2]);
});
