import { mwiPackage, watchMailbox } from '@sipwatch/mwi-client';
import { presencePackage, watchPresence } from '@sipwatch/presence-watcher';
import { fetchState, type Notification, type SipError, watchList, type WatchOptions } from '@sipwatch/ua-core';
import type { ProtectedContent } from '@sipwatch/ua-core/internal';
import { describe, expect, test } from 'vitest';
import { type HeaderValues, type NotifierDialog, scene } from '../../../test/support/peer.js';
import { record } from '../../../test/support/waiting.js';
import { ALICE, BOB, bob, changed, domain, mallory, party, secured } from './support.js';

type Content = Omit<ProtectedContent, 'headers'>;

const PIDF = 'application/pidf+xml';
const MWI = 'application/simple-message-summary';
const REQUIRED = { requireSignature: true };
const [asBob, asDomain, asMallory] = [await party(bob), await party(domain), await party(mallory)];

function pidf(note: string, second?: number, entity = 'pres:bob@example.com') {
  const time =
    second === undefined ? '' : `<timestamp>${new Date(Date.UTC(2026, 0, 1, 0, 0, second)).toISOString()}</timestamp>`;
  return `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="${entity}"><tuple id="a"><status><basic>open</basic></status><note>${note}</note>${time}</tuple></presence>`;
}

const plain = (text: string, contentType = PIDF) => ({ contentType, bytes: Buffer.from(text) });
const notify = (dialog: NotifierDialog, { bytes, contentType }: Content, headers: HeaderValues = {}) =>
  dialog.notify(bytes, { 'Content-Type': contentType, ...headers });

async function watching(options: WatchOptions = REQUIRED) {
  const all = await secured();
  const watch = watchPresence(all.ua, 'bob', options);
  const notes: unknown[] = [];
  watch.on('change', ({ note }) => notes.push(note));
  const notifies = record<[Notification]>(watch, 'notify');
  const dialog = await all.peer.accept();
  await notify(dialog, await asBob.protect(pidf('first', 10), PIDF));
  return { ...all, watch, notes, notifies, dialog };
}

describe('a watch', () => {
  test('takes what the target or its domain has signed, and tells who did', async () => {
    const { watch, notes, notifies, dialog } = await watching();
    const sealed = await asDomain.protect(pidf('second', 11), PIDF, { sign: true, encryptFor: ALICE });
    await notify(dialog, sealed);
    expect([watch.status, notes]).toEqual(['active', ['first', 'second']]);
    expect(notifies.map(([each]) => [each.signer?.uri, each.encrypted, each.signature])).toEqual([
      [BOB, undefined, undefined],
      ['sip:example.com', true, undefined],
    ]);
    expect(notifies[1][0].body).toEqual(sealed.bytes);
    expect(dialog.subscribe.header('Accept')).toMatch(/^application\/pidf\+xml, .*application\/pkcs7-mime$/);
  });

  test.each<[string, WatchOptions, () => Promise<Content> | Content, string]>([
    ['unsigned', REQUIRED, () => plain(pidf('bad', 11)), 'is not signed'],
    ['only encrypted', REQUIRED, () => asBob.protect(pidf('bad', 11), PIDF, { encryptFor: ALICE }), 'is not signed'],
    ['changed', {}, async () => changed(await asBob.protect(pidf('sad', 11), PIDF), 'sad', 'bad'), 'not the one'],
    ['signed by whoever is in From', {}, () => asMallory.protect(pidf('bad', 11), PIDF), `and not "${BOB}"`],
    ['about another user', {}, () => asDomain.protect(pidf('bad', 11, 'sip:carol@example.com'), PIDF), 'is about'],
    ['older', {}, () => asBob.protect(pidf('bad', 9), PIDF), 'may be a replay'],
  ])('drops a document that is %s, and repairs itself', async (_, options, make, why) => {
    const { watch, notes, dialog, warnings } = await watching(options);
    const answer = await notify(dialog, await make(), { From: '<sip:mallory@example.com>;tag=peer' });
    expect([answer.status, watch.status, watch.cause?.code]).toEqual([200, 'recovering', 'FORBIDDEN']);
    expect(warnings.map(([{ message }]) => message)).toEqual([expect.stringContaining(why)]);
    (await dialog.nextRefresh()).reply(200, { Expires: 3600 });
    await notify(dialog, await asBob.protect(pidf('true', 12), PIDF));
    expect([watch.status, notes]).toEqual(['active', ['first', 'true']]);
  });

  test('without requireSignature also takes what is unsigned', async () => {
    const { notes, notifies, dialog } = await watching({});
    await notify(dialog, plain(pidf('second', 1)));
    expect([notes, notifies[1][0].signer]).toEqual([['first', 'second'], undefined]);
  });

  test('answers 493 to what it cannot decrypt, and says so', async () => {
    const { watch, dialog } = await watching();
    const answer = await notify(dialog, await asBob.protect(pidf('bad', 11), PIDF, { sign: true, encryptFor: BOB }));
    expect([answer.status, watch.status, watch.state?.note]).toEqual([493, 'recovering', 'first']);
    expect(watch.cause).toMatchObject({ code: 'UNSUPPORTED', message: expect.stringContaining('cannot be decrypted') });
  });

  test('knows a replay in later subscriptions too, and takes the same document again', async () => {
    const { watch, notes, dialog, peer } = await watching();
    let current = dialog;
    for (let round = 0; round < 3; round++) {
      await current.terminate('deactivated');
      current = await peer.accept({ withinMs: 120_000 });
      await notify(current, await asBob.protect(pidf('bad', 9), PIDF));
      expect(watch.status).toBe('recovering');
    }
    await notify(current, await asBob.protect(pidf('first', 10), PIDF));
    expect([watch.status, notes]).toEqual(['active', ['first']]);
  });

  test("goes by the signature's time where the timestamps do not tell", async () => {
    const { notes, dialog } = await watching();
    const signer = await party(bob);
    const old = await signer.protect(pidf('old'), PIDF);
    signer.world.wallOffset = 5000;
    await notify(dialog, await signer.protect(pidf('new'), PIDF));
    await notify(dialog, old);
    expect(notes).toEqual(['first', 'new']);
  });

  test('takes no unsigned state with the end of a subscription', async () => {
    const { notes, dialog } = await watching();
    await notify(dialog, plain(pidf('bad', 11)), { 'Subscription-State': 'terminated;reason=timeout' });
    expect(notes).toEqual(['first']);
  });

  test('keeps NOTIFYs in order, whatever each takes to open', async () => {
    const { watch, notes, dialog, world, peer } = await watching({});
    const contents = [
      await asBob.protect(pidf('a', 11), PIDF, { sign: true, encryptFor: ALICE }),
      plain(pidf('b')),
      await asBob.protect(pidf('c', 12), PIDF),
      plain(pidf('d')),
    ];
    world.tcpWrites = 'joined';
    for (const { bytes, contentType } of contents) dialog.send(bytes, { 'Content-Type': contentType });
    world.tcpWrites = 'whole';
    await world.advance(5000);
    expect([watch.status, notes]).toEqual(['active', ['first', 'a', 'b', 'c', 'd']]);
    expect(peer.requests('SUBSCRIBE')).toHaveLength(1);
  });

  test('lets only so many NOTIFYs wait, and asks again for what it refused', async () => {
    const { dialog, world, peer } = await watching({});
    const { bytes, contentType } = await asBob.protect(pidf('a', 11), PIDF);
    world.tcpWrites = 'joined';
    dialog.send(bytes, { 'Content-Type': contentType });
    for (let count = 0; count < 259; count++) dialog.send(pidf('b'));
    world.tcpWrites = 'whole';
    await dialog.nextRefresh();
    await world.advance(100);
    expect(peer.log.filter(({ status }) => status === 503)).toHaveLength(4);
  });

  test('without smime reads a signed body unverified, and cannot require a signature', async () => {
    const { ua, peer } = await scene();
    expect(() => watchPresence(ua, 'bob', REQUIRED)).toThrow('needs a user agent with the option smime');
    const watch = watchPresence(ua, 'bob');
    const notifies = record<[Notification]>(watch, 'notify');
    const dialog = await peer.accept();
    await notify(dialog, await asMallory.protect(pidf('first'), PIDF));
    expect([watch.state?.note, notifies[0][0].signature]).toEqual(['first', 'unverified']);
    expect(dialog.subscribe.header('Accept')).not.toContain('pkcs7');
  });
});

describe('requireSignature has no way round', () => {
  test('by fetchState', async () => {
    const { ua, peer, world } = await secured();
    const fetched = async (content: Content) => {
      const outcome = fetchState(ua, presencePackage, 'bob', REQUIRED).catch((error: SipError) => error.code);
      await notify(await peer.accept({ expires: 0 }), content, { 'Subscription-State': 'terminated;reason=timeout' });
      return world.finish(outcome);
    };
    expect(await fetched(await asBob.protect(pidf('first', 1), PIDF))).toMatchObject({ note: 'first' });
    expect(await fetched(plain(pidf('bad')))).toBe('FORBIDDEN');
    expect(await fetched(plain(''))).toBe('FORBIDDEN');
  });

  test('by a list, whose members are asked one by one', async () => {
    const { ua, peer, world } = await secured();
    expect(() => watchList(ua, presencePackage, { uri: 'friends', ...REQUIRED })).toThrow('needs members');
    const list = watchList(ua, presencePackage, { uri: 'rls', members: ['bob'], ...REQUIRED });
    await notify(await peer.accept(), await asBob.protect(pidf('first', 1), PIDF));
    list.add('carol');
    await notify(await peer.accept(), plain(pidf('bad', 1, 'sip:carol@example.com')));
    await world.finish(list.ready());
    expect([...list.members.values()].map(({ status, state }) => [status, state?.note])).toEqual([
      ['active', 'first'],
      ['recovering', undefined],
    ]);
    expect(
      peer
        .requests('SUBSCRIBE')
        .slice(0, 2)
        .map(({ uri }) => uri),
    ).toEqual([BOB, 'sip:carol@example.com']);
  });

  test('by a push, or by a NOTIFY without a body', async () => {
    const { ua, peer } = await secured();
    expect(() => watchMailbox(ua, undefined, { mode: 'both', ...REQUIRED })).toThrow('takes no pushes');
    const watch = watchMailbox(ua, undefined, REQUIRED);
    const dialog = await peer.accept();
    await notify(dialog, await asDomain.protect('Messages-Waiting: yes\r\n', MWI));
    const push = { Event: mwiPackage.name, 'Content-Type': MWI };
    expect((await peer.request('NOTIFY', ALICE, push, 'Messages-Waiting: no\r\n')).status).toBe(481);
    expect(watch.status).toBe('active');
    await dialog.notify();
    expect([watch.status, watch.state?.waiting]).toEqual(['recovering', true]);
  });
});

test('a push is verified and decrypted too, also one that comes before the watch', async () => {
  const { ua, peer, world, warnings } = await secured();
  const push = ({ bytes, contentType }: Content) =>
    peer.request('NOTIFY', ALICE, { Event: mwiPackage.name, 'Content-Type': contentType }, bytes);
  await push(await asDomain.protect('Messages-Waiting: yes\r\n', MWI, { sign: true, encryptFor: ALICE }));
  const watch = watchMailbox(ua, undefined, { mode: 'unsolicited' });
  expect(await world.finish(watch.ready())).toMatchObject({ waiting: true });
  expect((await push(await asMallory.protect('Messages-Waiting: no\r\n', MWI))).status).toBe(200);
  expect((await push(await asDomain.protect('Messages-Waiting: no\r\n', MWI, { encryptFor: BOB }))).status).toBe(493);
  expect([watch.status, watch.state?.waiting]).toEqual(['recovering', true]);
  expect(warnings.map(([{ code }]) => code)).toEqual(['FORBIDDEN', 'UNSUPPORTED']);
});
