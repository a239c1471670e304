import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { type ListOptions, type ListWatch, watchList } from '@sipwatch/ua-core';
import { writeResourceList } from '@sipwatch/ua-core/internal';
import { type Instance, type Part, rlmi } from '../../../test/support/rlmi.js';
import { NotifierDialog, record, scene, type Words, words } from './support.js';

const [a, b, c] = ['a', 'b', 'c'].map((user) => `sip:${user}@example.com`);
const says = (body: string, id?: string): Instance[] => [{ id, part: { type: 'text/words', body } }];
const send = (dialog: NotifierDialog, { type, body }: Part, headers = {}) =>
  dialog.notify(body, { 'Content-Type': type, Require: 'eventlist', ...headers });
const summary = (list: ListWatch<Words>) =>
  [...list.members].map(([uri, { status, state }]) => `${uri[4]} ${status} ${state?.words.join('') ?? '-'}`).sort();

async function listing(options: Partial<ListOptions> = {}, headers = {}) {
  const context = await scene({ server: 'sip:10.0.0.1;transport=tcp' });
  const list = watchList(context.ua, words, { uri: 'team', ...options });
  const warnings = record(list, 'warning');
  const dialog = await context.peer.accept();
  await send(dialog, rlmi(0, true, { [a]: says('full 0 x'), [b]: says('full 0 y') }), headers);
  return { ...context, list, dialog, warnings, changes: record(list, 'change'), events: record(list, 'member') };
}

// Loading the XML writer takes real time, which the virtual clock does not wait for.
beforeAll(async () => void (await writeResourceList([])));

describe('a list that the server holds', () => {
  test('full and partial state, with a change event for each member that differs', async () => {
    const { list, dialog, changes, events } = await listing();
    expect(dialog.subscribe.header('Supported')).toContain('eventlist');
    expect(dialog.subscribe.header('Accept')).toBe('text/words, application/rlmi+xml, multipart/related');
    expect([await list.ready(), summary(list)]).toEqual([list.members, ['a active x', 'b active y']]);
    await send(dialog, rlmi(1, false, { [a]: says('partial 1 z') }));
    await send(dialog, rlmi(0, true, { [a]: says('full 2 x z'), [c]: [{ state: 'pending' }] }));
    expect(summary(list)).toEqual(['a active xz', 'c pending -']);
    expect(changes).toEqual([[a, { words: ['x', 'z'] }, { words: ['x'] }]]);
    expect(Object.fromEntries(events)).toEqual({ [b]: undefined, [c]: { status: 'pending' } });
  });

  test('a member without an instance keeps its state, and a terminated one tells why', async () => {
    const { list, dialog, peer, world } = await listing();
    await send(dialog, rlmi(1, true, { [a]: [], [b]: [{ state: 'terminated', reason: 'rejected' }], [c]: [] }));
    await world.advance(60_000);
    expect(summary(list)).toEqual(['a recovering x', 'b closed y', 'c connecting -']);
    expect([list.status, list.members.get(b)?.reason, peer.requests('SUBSCRIBE').length]).toEqual([
      'active',
      'rejected',
      1,
    ]);
  });

  test('several instances merge, each with its own version', async () => {
    const { list, dialog } = await listing();
    await send(dialog, rlmi(1, false, { [a]: [...says('full 1 x', '1'), ...says('full 5 w', '2')] }));
    await send(dialog, rlmi(2, false, { [a]: [...says('partial 6 v', '2'), ...says('partial 2 z', '1')] }));
    expect(summary(list)[0]).toBe('a active vwxz');
  });

  test("Asterisk's lists: no start parameter, and a new instance id each time", async () => {
    const { list, dialog } = await listing();
    await send(dialog, rlmi(1, false, { [a]: says('full 1 p', 'r1') }, { start: false }));
    await send(dialog, rlmi(2, false, { [a]: says('partial 2 q', 'r2') }, { start: false }));
    expect(summary(list)[0]).toBe('a active pq');
  });

  test('nested lists are flattened, and leave with their members', async () => {
    const { list, dialog } = await listing();
    const nested = (part: Part) => ({ 'sip:inner@example.com': [{ part }] });
    await send(dialog, rlmi(1, false, nested(rlmi(0, true, { [c]: says('full 0 z'), [a]: says('full 0 x') }))));
    await send(dialog, rlmi(2, false, nested(rlmi(1, false, { [c]: says('partial 1 z') }))));
    expect(summary(list)).toEqual(['a active x', 'b active y', 'c active zz']);
    await send(dialog, rlmi(3, true, { [a]: says('full 0 x') }));
    expect(summary(list)).toEqual(['a active x']);
  });

  test.each([
    ['the list', rlmi(2, false, { [a]: says('full 1 lost') }), ['recovering', 'a recovering x', 'b recovering y']],
    ['a member', rlmi(1, false, { [a]: says('partial 5 lost') }), ['active', 'a recovering x', 'b active y']],
    [
      'a nested list',
      rlmi(1, false, { 'sip:inner@x': [{ part: rlmi(4, false, { [c]: says('full 0 lost') }) }] }),
      ['active', 'a active x', 'b active y'],
    ],
  ])('a gap in %s is repaired, and darkens only what it concerns', async (_, part, shown) => {
    const { list, dialog } = await listing();
    await send(dialog, part);
    expect([list.status, ...summary(list)]).toEqual(shown);
    (await dialog.nextRefresh()).reply(200);
    await send(dialog, rlmi(3, true, { [a]: says('full 6 n'), [b]: says('full 0 y') }));
    expect([list.status, ...summary(list)]).toEqual(['active', 'a active n', 'b active y']);
  });

  test('one unreadable member leaves the others active', async () => {
    const { list, dialog, warnings } = await listing();
    await send(dialog, rlmi(1, false, { [a]: says('garbage') }));
    expect([...summary(list), warnings.length]).toEqual(['a recovering x', 'b active y', 1]);
    await dialog.nextRefresh();
  });

  test.each(['garbage'])('a member that is always %j costs one refresh and one warning', async (body) => {
    const { list, dialog, warnings, peer, world } = await listing();
    const whole = (version: number) => send(dialog, rlmi(version, true, { [a]: says(body), [b]: says('full 0 y') }));
    await whole(1);
    (await dialog.nextRefresh()).reply(200);
    await whole(2);
    await world.advance(600_000);
    expect([...summary(list), warnings.length, peer.requests('SUBSCRIBE').length]).toEqual([
      'a recovering x',
      'b active y',
      1,
      2,
    ]);
  });

  test.each([
    ['that a refresh does not mend', 'partial 5 x'],
    ['for the second time', 'full 5 x'],
  ])('a member with a gap %s gets a subscription of its own, until the list drops it', async (_, answer) => {
    const { list, dialog, warnings, peer } = await listing();
    await send(dialog, rlmi(1, false, { [a]: says('partial 5 x') }));
    (await dialog.nextRefresh()).reply(200);
    await send(dialog, rlmi(2, true, { [a]: says(answer), [b]: says('full 0 y') }));
    await send(dialog, rlmi(3, false, { [a]: says('partial 8 x') }));
    const own = await peer.accept();
    await own.notify('full 0 n');
    expect([own.subscribe.uri, ...summary(list)]).toEqual([a, 'a active n', 'b active y']);
    expect(warnings).toMatchObject([[{ code: 'DEGRADED' }]]);
    await send(dialog, rlmi(4, true, { [b]: says('full 0 y') }));
    expect([(await own.nextRefresh()).header('Expires'), ...summary(list)]).toEqual(['0', 'b active y']);
  });

  test.each([
    ['a part with no content', (body: string) => body],
    ['a part without even headers', (body: string) => body.replace(/Content-ID: <c1>\r\n.*\r\n\r\n/, '')],
  ])('a member with %s has the empty state, also in a package that keeps its last', async (_, rewrite) => {
    const { ua, peer } = await scene();
    const list = watchList(ua, { ...words, keepsStateWithoutBody: true }, { uri: 'team' });
    const dialog = await peer.accept();
    await send(dialog, rlmi(0, true, { [a]: says('full 0 x') }));
    const { type, body } = rlmi(1, false, { [a]: says('') });
    await send(dialog, { type, body: rewrite(body) });
    expect(summary(list)).toEqual(['a active ']);
  });

  test.each([true, false])(
    'a member that ends for no reason earns a refresh. It is answered: %s',
    async (isAnswered) => {
      const { list, dialog, peer, world } = await listing();
      const statuses = record(list, 'status');
      const ended = { [a]: [{ state: 'terminated' }] };
      await send(dialog, rlmi(1, false, ended));
      (await dialog.nextRefresh()).reply(200);
      const serving = isAnswered ? dialog : await peer.accept();
      await send(serving, rlmi(2, true, { ...ended, [b]: says('full 1 n') }));
      await world.advance(20_000);
      expect(summary(list)).toEqual(['a closed x', 'b active n']);
      expect(statuses.map(([status]) => status)).toEqual(isAnswered ? [] : ['recovering', 'active']);
    },
  );

  test('partial documents cannot add members without bound', async () => {
    const { ua, peer } = await scene({ endpoint: { limits: { listMembers: 2 } } });
    const list = watchList(ua, words, { uri: 'team' });
    const warnings = record(list, 'warning');
    const dialog = await peer.accept();
    await send(dialog, rlmi(0, true, { [a]: says('full 0 x'), [b]: says('full 0 y') }));
    await send(dialog, rlmi(1, true, { [c]: says('full 0 z'), [b]: says('full 0 y') }));
    await send(dialog, rlmi(2, false, { [a]: [{ state: 'terminated' }] }));
    expect([list.members.size, warnings]).toMatchObject([2, [[{ code: 'LIMIT_EXCEEDED', message: /listMembers/ }]]]);
  });

  test('a first NOTIFY without a body is not an empty list', async () => {
    const { list, dialog, peer } = await listing();
    await dialog.terminate('timeout');
    await (await peer.accept()).notify('', { Require: 'eventlist' });
    expect([list.status, ...summary(list)]).toEqual(['recovering', 'a recovering x', 'b recovering y']);
  });

  test('a new subscription keeps the members until it has answered', async () => {
    const { list, dialog, peer } = await listing();
    await dialog.terminate('timeout');
    expect(summary(list)).toEqual(['a recovering x', 'b recovering y']);
    await send(await peer.accept(), rlmi(1, true, { [a]: [] }));
    expect(summary(list)).toEqual(['a recovering x']);
  });

  test('a URI that is no list becomes its own member', async () => {
    const { ua, peer } = await scene();
    const list = watchList(ua, words, { uri: 'a' });
    await (await peer.accept()).notify('full 0 x');
    await (await peer.accept()).notify('full 0 x');
    expect([list.status, ...summary(list)]).toEqual(['active', 'a active x']);
    expect(() => list.add('b')).toThrow(/server holds the list/);
  });

  test('10,000 members fit the default limits, and one change touches one of them', async () => {
    let parsed = 0;
    const { ua, peer } = await scene({ server: 'sip:10.0.0.1;transport=tcp', probeSeconds: 30 });
    const list = watchList(ua, { ...words, parse: (body) => (parsed++, words.parse(body)) }, { uri: 'team' });
    const dialog = await peer.accept();
    const members = Array.from({ length: 10_000 }, (_, index) => [
      `sip:${index}@x`,
      says(`full 0 ${'x'.repeat(1000)}`),
    ]);
    await send(dialog, rlmi(0, true, Object.fromEntries(members)));
    const before = new Map(list.members);
    await send(dialog, rlmi(1, false, { 'sip:77@x': says('full 1 y') }));
    expect([list.members.size, parsed]).toEqual([10_000, 10_001]);
    expect([...list.members].filter(([uri, member]) => member !== before.get(uri)).map(([uri]) => uri)).toEqual([
      'sip:77@x',
    ]);
    // It is too large to serve as the usual probe.
    await peer.world.advance(200_000);
    expect(peer.requests('SUBSCRIBE')).toHaveLength(1);
  });
});

describe('a list with members', () => {
  const members = ['a', 'b'];
  const entries = (body: string) => [...body.matchAll(/<entry uri="sip:(\w+)/g)].map((match) => match[1]).join('');

  test('the list goes in each SUBSCRIBE outside the dialog, and in no refresh', async () => {
    const { list, dialog, peer } = await listing(
      { members },
      { 'Call-Info': '<http://x.test/i>;purpose=icon, <http://x.test/l>;purpose=list-management' },
    );
    const headers = ['Require', 'Content-Type', 'Content-Disposition'].map((name) => dialog.subscribe.header(name));
    expect(headers).toEqual(['recipient-list-subscribe', 'application/resource-lists+xml', 'recipient-list']);
    expect([entries(dialog.subscribe.body), list.managementUri]).toEqual(['ab', 'http://x.test/l']);
    list.refresh().catch(() => {});
    const refresh = await dialog.nextRefresh();
    expect([refresh.body, refresh.header('Require')]).toEqual(['', undefined]);
    refresh.reply(481);
    expect(entries((await peer.accept()).subscribe.body)).toBe('ab');
  });

  test('members come and go with no gap for the others', async () => {
    const { list, dialog, peer, events } = await listing({ members });
    list.add('c');
    list.remove('b');
    const next = await peer.accept();
    expect([entries(next.subscribe.body), ...summary(list)]).toEqual(['ac', 'a active x', 'c connecting -']);
    await send(next, rlmi(0, true, { [a]: [], [c]: says('full 0 z') }));
    await send(dialog, rlmi(1, false, { [a]: says('full 1 w'), [b]: says('full 1 gone') }));
    expect(summary(list)).toEqual(['a active w', 'c active z']);
    await send(next, rlmi(1, false, { [a]: says('full 0 w') }));
    expect((await dialog.nextRefresh()).header('Expires')).toBe('0');
    expect([summary(list), events.filter(([uri]) => uri === a)]).toEqual([['a active w', 'c active z'], []]);
  });

  test.each([420, 404, 'active', 'pending', 'terminated;reason=rejected'])(
    'after %s each member gets its own subscription, with one warning',
    async (answer) => {
      const { ua, peer, world } = await scene();
      const list = watchList(ua, words, { uri: 'team', members });
      const warnings = record(list, 'warning');
      if (typeof answer === 'number') (await peer.next('SUBSCRIBE')).reply(answer);
      else await (await peer.accept()).notify('', { 'Subscription-State': answer });
      const [first, second] = [await peer.accept(), await peer.accept()];
      await first.notify('full 0 x');
      await second.terminate('rejected');
      await world.finish(list.ready());
      expect([first.subscribe.uri, first.subscribe.body, list.status, ...summary(list)]).toEqual([
        a,
        '',
        'active',
        'a active x',
        'b closed -',
      ]);
      list.add('c');
      await (await peer.accept()).notify('full 0 z');
      list.remove('a');
      expect((await first.nextRefresh()).header('Expires')).toBe('0');
      expect([summary(list), warnings]).toMatchObject([['b closed -', 'c active z'], [[{ code: 'DEGRADED' }]]]);
    },
  );

  test('losing the old subscription in mid-handover says recovering, with the cause', async () => {
    const { list, dialog, peer } = await listing({ members });
    list.add('c');
    await send(await peer.accept(), rlmi(0, true, { [a]: [], [b]: [], [c]: [] }));
    const statuses = record(list, 'status');
    await dialog.terminate('timeout');
    await send(await peer.accept(), rlmi(0, true, { [a]: says('full 0 x'), [b]: [], [c]: [] }));
    expect(statuses).toMatchObject([['recovering', { reason: 'timeout' }], ['active']]);
  });

  test('states that never agree hand over after a refresh', async () => {
    const { list, dialog, peer, events } = await listing({ members });
    list.remove('b');
    const next = await peer.accept();
    await send(next, rlmi(0, true, { [a]: says('full 0 older') }));
    (await next.nextRefresh(1100)).reply(200);
    expect(summary(list)).toEqual(['a active x']);
    await send(next, rlmi(1, true, { [a]: says('full 1 newer') }));
    expect((await dialog.nextRefresh()).header('Expires')).toBe('0');
    expect([summary(list), events.filter(([uri]) => uri === a)]).toEqual([['a active newer'], []]);
  });

  test('watched one by one, it can be resumed by a listener, and outlives its last member', async () => {
    const { ua, peer, world } = await scene();
    const list = watchList(ua, words, { uri: 'team', members });
    (await peer.next('SUBSCRIBE')).reply(420);
    const dialogs = [await peer.accept(), await peer.accept()];
    for (const dialog of dialogs) await dialog.notify('full 0 x');
    list.once('status', () => void list.resume());
    void list.pause();
    await world.advance(10);
    for (const dialog of dialogs) await dialog.notify('full 1 y');
    expect(summary(list)).toEqual(['a active y', 'b active y']);
    for (const dialog of dialogs) await dialog.terminate('rejected');
    expect([list.status, ...summary(list)]).toEqual(['active', 'a closed y', 'b closed y']);
  });

  test('a 403 that names members has the list sent again without them', async () => {
    const { ua, peer } = await scene();
    watchList(ua, words, { uri: 'team', members: ['a', 'b', 'c'] });
    const body = `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="${b}"/></list></resource-lists>`;
    (await peer.next('SUBSCRIBE')).reply(403, { 'Content-Type': 'application/resource-lists+xml' }, { body });
    const sent = [await peer.next('SUBSCRIBE'), await peer.next('SUBSCRIBE')];
    expect(sent.map(({ uri, body: list }) => `${uri} ${entries(list)}`).sort()).toEqual([
      `${b} `,
      'sip:team@example.com ac',
    ]);
  });

  test('a member that the server leaves out gets its own subscription', async () => {
    const { peer } = await listing({ members: ['a', 'c'] });
    expect((await peer.next('SUBSCRIBE')).uri).toBe(c);
  });

  test('closing the user agent closes it and its members', async () => {
    const { ua, list, world, endpoint } = await listing({ members });
    await world.finish(ua.close());
    expect([list.status, summary(list), endpoint.stats().watches.active]).toEqual([
      'closed',
      ['a closed x', 'b closed y'],
      0,
    ]);
  });
});

test('a version 1 list snapshot resumes, and is what is written today', async () => {
  const fixture = readFileSync(new URL('fixtures/list-snapshot-v1.json', import.meta.url), 'utf8');
  const { list, ua, peer } = await listing({}, { 'SIP-ETag': 'e1' });
  expect(JSON.parse(JSON.stringify(list.snapshot()))).toEqual(JSON.parse(fixture));
  void list.close();
  expect(list.snapshot()).toEqual(JSON.parse(fixture));
  const resumed = watchList(ua, words, { uri: 'team', resumeFrom: fixture });
  const changes = record(resumed, 'change');
  expect(summary(resumed)).toEqual(['a connecting x', 'b connecting y']);
  const dialog = await peer.accept();
  await dialog.notify('', { 'SIP-ETag': 'e1' });
  expect([dialog.subscribe.header('Suppress-If-Match'), ...summary(resumed), changes]).toEqual([
    'e1',
    'a active x',
    'b active y',
    [],
  ]);
});

describe('members as they are typed', () => {
  test('get and has find them, and the map is still a plain one by URI', async () => {
    const { list, dialog } = await listing();
    const spelt = 'sip:c@EXAMPLE.com:5060;transport=tcp';
    await send(dialog, rlmi(1, false, { [spelt]: says('full 0 z'), 'sip:ac@example.com': says('full 0 w') }));
    const found = ['a', 'Ann <a>', ' b@example.com', 'c', spelt].map((typed) => list.members.get(typed)?.state?.words);
    expect(found).toEqual([['x'], ['x'], ['y'], ['z'], ['z']]);
    expect(['a', 'd', 'a@example.net', '', 'a b'].filter((typed) => list.members.has(typed))).toEqual(['a']);
    expect([...list.members.keys()]).toEqual([a, b, spelt, 'sip:ac@example.com']);
    expect(list.members).toStrictEqual(new Map(list.members));
  });

  test('two spellings that the server lists stay two members', async () => {
    const { list, dialog } = await listing();
    await send(dialog, rlmi(1, false, { [`${a};gr=desk`]: says('full 0 x') }));
    expect([...list.members.keys()]).toEqual([a, b, `${a};gr=desk`]);
  });

  test('without a uri each gets a subscription, with no warning', async () => {
    const { ua, peer, world } = await scene();
    const list = watchList(ua, words, { members: ['a'] });
    const warnings = record(list, 'warning');
    list.add('b');
    for (const word of ['x', 'y']) await (await peer.accept()).notify(`full 0 ${word}`);
    await world.finish(list.ready());
    expect([list.status, summary(list), warnings]).toEqual(['active', ['a active x', 'b active y'], []]);
    expect(peer.requests('SUBSCRIBE').map(({ uri }) => uri)).toEqual([a, b]);
    expect(() => watchList(ua, words, {})).toThrow('watchList needs members');
  });
});
