// Work that is spread over turns of the event loop keeps its order, and shows no status or state that is half done.
import { gzipSync } from 'node:zlib';
import { dialogPackage } from '@sipwatch/dialog-watcher';
import { watchLamps } from '@sipwatch/lamps';
import { TestServer } from '@sipwatch/testkit';
import { type SipError, UserAgent, watch, watchList } from '@sipwatch/ua-core';
import { accountOf } from '@sipwatch/ua-core/internal';
import { describe, expect, onTestFinished, test } from 'vitest';
import { type Part, rlmi } from '../../../test/support/rlmi.js';
import { StepQueue } from '../src/base/steps.js';
import { Doubts } from '../src/hop/doubts.js';
import { Leases } from '../src/lease/leases.js';
import { office } from './office.js';
import { record, scene, until, words } from './support.js';

const SIZE = 1200;
const uris = Array.from({ length: SIZE }, (_, index) => `sip:m${index}@example.com`);
const says = (body: string) => [{ part: { type: 'text/words', body } }];
const allSay = (version: number, word: string) =>
  rlmi(version, true, Object.fromEntries(uris.map((uri) => [uri, says(`full ${version} ${word}`)])));
const lost = { code: 'CONNECTION_LOST', message: 'The connection was lost.' } as SipError;

/** Has each step of long work take virtual time, in which other things can happen. */
function slowSteps(ua: UserAgent, stepMs: number) {
  const { scheduler } = accountOf(ua);
  const wakeIn = scheduler.wakeIn.bind(scheduler);
  scheduler.wakeIn = (item, delayMs) => wakeIn(item, item instanceof StepQueue ? stepMs : delayMs);
}

describe('a large list', () => {
  async function listing() {
    const context = await scene({ server: 'sip:10.0.0.1;transport=tcp' });
    const reading = { count: 0, halfway: () => {} };
    const parse: typeof words.parse = (body) => {
      if (++reading.count % SIZE === SIZE / 2) reading.halfway();
      return words.parse(body);
    };
    const list = watchList(context.ua, { ...words, parse }, { uri: 'team' });
    const dialog = await context.peer.accept();
    const send = ({ type, body }: Part, headers = {}) =>
      dialog.send(body, { 'Content-Type': type, Require: 'eventlist', ...headers });
    const shown = () => [
      ...new Set([...list.members.values()].map(({ status, state }) => `${status} ${state?.words.join('')}`)),
    ];
    send(allSay(0, 'a'));
    await context.world.finish(list.ready());
    return { ...context, list, dialog, reading, send, shown, statuses: record(list, 'status') };
  }

  test('is read once, and changes in one piece', async () => {
    const { world, list, reading, send, shown, statuses } = await listing();
    const seen = [shown()];
    reading.halfway = () => seen.push(shown());
    list.once('change', () => seen.push(shown()));
    send(allSay(1, 'b'));
    await world.advance(100);
    expect([seen, reading.count, statuses]).toEqual([[['active a'], ['active a'], ['active b']], 2 * SIZE, []]);
  });

  test('drops and adds members, and takes one that is named twice in order', async () => {
    const { world, list, send, shown } = await listing();
    const members = [...uris.slice(2), 'sip:new@example.com', 'sip:twice@example.com'];
    const next = rlmi(1, true, Object.fromEntries(members.map((uri) => [uri, says('full 1 b')])));
    send({
      ...next,
      body: next.body.replace('sip:twice@example.com', uris[2]).replace(/full 1 b(?![^]*full 1 b)/, 'partial 2 c'),
    });
    await world.advance(100);
    expect([...list.members.keys()]).toEqual(members.slice(0, -1));
    expect([list.members.get(uris[2])!.state!.words, shown()]).toEqual([
      ['b', 'c'],
      ['active bc', 'active b'],
    ]);
  });

  test.for([3, 400])('keeps its place among the %i NOTIFYs behind it', async (count) => {
    const { world, peer, list, send, statuses } = await listing();
    const changes: string[] = [];
    list.on('change', (uri, state) => uri === uris[0] && changes.push(state.words.join('')));
    world.tcpWrites = 'joined';
    send(allSay(1, 'b'));
    for (let step = 1; step <= count; step++) send(rlmi(1 + step, false, { [uris[0]]: says(`partial ${1 + step} +`) }));
    send(allSay(count + 2, 'c'));
    await world.advance(100);
    expect(changes).toEqual([...Array.from({ length: count + 1 }, (_, step) => `b${'+'.repeat(step)}`), 'c']);
    expect([statuses, peer.requests('SUBSCRIBE').length]).toEqual([[], 1]);
  });

  test('that comes into doubt while it is read does not end that doubt', async () => {
    const { world, ua, list, dialog, reading, send, shown } = await listing();
    reading.halfway = () => accountOf(ua).hop.revalidate(lost);
    send(allSay(1, 'b'));
    await world.advance(100);
    expect([list.status, shown()]).toEqual(['recovering', ['recovering a']]);
    reading.halfway = () => {};
    (await dialog.nextRefresh()).reply(200, { Expires: 3600 });
    send(allSay(2, 'c'));
    await world.advance(100);
    expect(shown()).toEqual(['active c']);
  });

  test('does not make up for a NOTIFY behind it that was refused', async () => {
    const { world, ua, send, shown } = await listing();
    slowSteps(ua, 20);
    send(allSay(1, 'b'));
    send(rlmi(2, false, { [uris[0]]: says('full 2 c') }), { 'X-Bad': 'a\rb' });
    await world.advance(1000);
    expect(shown()).toEqual(['recovering a']);
  });

  test('that answers a repair is not late because of the time that reading it takes', async () => {
    const { world, ua, peer, dialog, send, shown } = await listing();
    slowSteps(ua, 60);
    send(rlmi(5, false, { [uris[0]]: says('full 2 c') }));
    const repair = await dialog.nextRefresh();
    send(rlmi(6, false, { [uris[0]]: says('full 3 c') }));
    repair.reply(200, { Expires: 3600 });
    send(allSay(7, 'd'));
    await world.advance(3000);
    expect([shown(), peer.requests('SUBSCRIBE').length]).toEqual([['active d'], 2]);
  });

  test('that is compressed is read too', async () => {
    const { world, dialog, shown } = await listing();
    const { type, body } = allSay(1, 'b');
    const packed = gzipSync(body);
    dialog.send(packed, { 'Content-Type': type, Require: 'eventlist', 'Content-Encoding': 'gzip' });
    await world.advance(100);
    expect([packed.length > 4000, shown()]).toEqual([true, ['active b']]);
  });

  test('that is cut short is a warning and a repair, and one bad member is that member alone', async () => {
    const { world, list, dialog, send, shown } = await listing();
    const warnings = record<[SipError]>(list, 'warning');
    const { type, body } = allSay(1, 'b');
    send({ type, body: body.slice(0, -200) });
    (await dialog.nextRefresh()).reply(200, { Expires: 3600 });
    expect([shown(), warnings[0][0].message]).toEqual([['recovering a'], expect.stringContaining('truncated')]);
    send({ type, body: body.replace('full 1 b', 'garbage') });
    await world.advance(100);
    expect([shown(), warnings.length]).toEqual([['recovering a', 'active b'], 2]);
  });

  test('that is closed while it is read changes no more', async () => {
    const { world, list, reading, send, shown } = await listing();
    reading.halfway = () => void list.close();
    send(allSay(1, 'b'));
    await world.advance(100);
    expect(shown()).toEqual(['closed a']);
  });

  test('lets the event loop turn while it is read', async () => {
    const server = await TestServer.start();
    const ua = await UserAgent.start(server.userAgentOptions('alice', { transport: 'tcp' }));
    onTestFinished(() => ua.close().then(() => server.close()));
    await Promise.all(uris.map((uri) => server.setLamp(uri, 'busy')));
    await server.setList('team', uris);
    const perTurn = [0];
    const parse: typeof dialogPackage.parse = (body) => {
      if (perTurn[perTurn.length - 1]++ === 0) setImmediate(() => perTurn.push(0));
      return dialogPackage.parse(body);
    };
    const list = watchList(ua, { ...dialogPackage, parse }, { uri: 'team' });
    await until(list, () => list.members.get(uris.at(-1)!)?.state);
    expect([perTurn.reduce((sum, count) => sum + count), Math.max(...perTurn)]).toEqual([SIZE, 100]);
  });
});

test('when very many watches come into doubt, all show it at once, and each is told and repaired', async () => {
  const { world, peer, endpoint, start } = await office();
  const { ua } = await start();
  const watches = uris.map((uri) => watch(ua, words, uri));
  await world.until(() => endpoint.stats().watches.active === SIZE);
  const answer = peer.auto.SUBSCRIBE!;
  peer.auto.SUBSCRIBE = (request) => {
    if (request.header('Event') === 'words') return answer(request);
    request.reply(200, { Expires: 3600 });
    const headers = {
      From: `${request.header('To')!.split(';')[0]};tag=peer`,
      To: request.header('From'),
      'Call-ID': request.callId,
    };
    peer.send(
      'NOTIFY',
      request.contact!,
      { ...headers, CSeq: `${request.cseq} NOTIFY`, Event: 'dialog', 'Subscription-State': 'active' },
      '',
      request,
    );
  };
  const lamps = watchLamps(ua, ['101'], { presence: false });
  await world.finish(lamps.ready());
  const told = watches.map((each) => record(each, 'status'));

  accountOf(ua).hop.revalidate(lost);
  expect(new Set(watches.map(({ status, cause }) => `${status} ${cause?.code}`))).toEqual(
    new Set(['recovering CONNECTION_LOST']),
  );
  expect(lamps.get('101')).toMatchObject({ state: 'unknown', status: 'recovering' });
  expect(told.filter((events) => events.length > 0).length).toBeLessThan(SIZE / 2);
  await world.until(() => endpoint.stats().recoveries === SIZE + 1);
  expect(new Set(told.map((events) => events.map(([status]) => status).join()))).toEqual(
    new Set(['recovering,active']),
  );
  expect([watches.at(-1)!.cause, lamps.get('101')!.state]).toEqual([undefined, 'idle']);
});

test("doubt that reaches a watch between a refresh's NOTIFY and its 2xx has it ask again", async () => {
  const { world, peer, endpoint, start } = await office();
  const { ua } = await start();
  const watches = uris.map((uri) => watch(ua, words, uri));
  await world.until(() => endpoint.stats().watches.active === SIZE);
  await world.advance(1000);
  slowSteps(ua, 50);
  const last = watches.at(-1)!;
  const told: string[] = [];
  last.on('status', (status) => told.push(`${status} ${last.status}`));
  const answer = peer.auto.SUBSCRIBE!;
  peer.auto.SUBSCRIBE = (request) => {
    const reply = request.reply.bind(request);
    if (request.header('To')!.includes(last.target))
      request.reply = (...args) => void world.after(200, () => reply(...args));
    answer(request);
  };
  for (const each of [...watches.slice(0, 100), last]) each.refresh().catch(() => {});
  accountOf(ua).hop.revalidate(lost);
  await world.advance(20_000);
  expect(told).toEqual(['recovering recovering', 'active active']);
});

test('the watches of many small accounts are told in steps too', () => {
  let queue!: StepQueue;
  let told = 0;
  const doubts = new Doubts({ now: () => 0, wakeIn: (item: StepQueue) => (queue = item) } as never);
  for (let account = 0; account < 100; account++) {
    const leases = new Leases();
    for (let index = 0; index < 100; index++) leases.add({ mayHearLater: true, markStale: () => told++ } as never);
    leases.markStale(lost, doubts);
  }
  const atOnce = told;
  queue.wake();
  expect([atOnce, told - atOnce]).toEqual([500, 500]);
});
