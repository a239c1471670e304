import { randomBytes } from 'node:crypto';
import type { MsrpMessage } from '@sipwatch/msrp-session';
import { expect, test, vi } from 'vitest';
import { record } from '../../../test/support/waiting.js';
import { failure, next, PEER, scene, sdp, Wire } from './support.js';

const RELAYED = `msrp://relay.example.com:2855/r;tcp ${PEER}`;
const quiet = { keepAliveSeconds: 0 };

function track(promise: Promise<unknown>) {
  const state = { settled: false };
  void promise.finally(() => (state.settled = true)).catch(() => {});
  return state;
}

test('send resolves on what was asked for', async () => {
  const { session, peer } = await scene().called();
  await session.send('sent', { confirm: 'sent' });
  expect((await peer.next()).header('Failure-Report')).toBe('partial');

  const accepted = session.send('accepted');
  const delivered = session.send('delivered', { confirm: 'delivered' });
  const states = [accepted, delivered].map(track);
  const [first, second] = await peer.settle();
  expect([first.header('Success-Report'), second.header('Success-Report')]).toEqual([undefined, 'yes']);
  expect(states).toEqual([{ settled: false }, { settled: false }]);
  peer.reply(first);
  peer.reply(second);
  peer.report(second, '5-9/9');
  await peer.settle();
  expect(states).toEqual([{ settled: true }, { settled: false }]);
  peer.report(second, '1-4/9');
  await delivered;
});

test('a refusal rejects its send, or warns if that has resolved', async () => {
  const { session, peer } = await scene().called();
  const refused = failure(session.send('a'));
  peer.reply(await peer.next(), '415 No');
  expect(await refused).toMatchObject({ code: 'UNSUPPORTED', status: 415 });
  await session.send('b', { confirm: 'sent' });
  peer.reply(await peer.next(), '403 No');
  expect(await next(session, 'warning')).toMatchObject({ code: 'FORBIDDEN' });
  expect(session.status).toBe('open');
});

test.each(['481 response', '408 report'])('a %s ends the session', async (kind) => {
  const { session, peer } = await scene().called({}, [], RELAYED);
  const sending = failure(session.send('a', { confirm: 'delivered' }));
  const request = await peer.next();
  peer.fromPath = RELAYED.split(' ')[0];
  if (kind.endsWith('response')) peer.reply(request, kind);
  else peer.report(request, '1-1/1', kind);
  expect([await sending, await session.closed]).toMatchObject(Array(2).fill({ status: parseInt(kind) }));
});

test('no response in 30 s, and no report in stallSeconds, are timeouts', async () => {
  const { called, world } = scene();
  const { session, peer } = await called(quiet);
  const unreported = session.send('a', { confirm: 'delivered' });
  const unanswered = session.send('b');
  const states = [unreported, unanswered].map(track);
  peer.reply(await peer.next());
  await peer.settle();
  await world.advance(29_999);
  expect(states).toEqual([{ settled: false }, { settled: false }]);
  await world.advance(1);
  expect(await failure(unanswered)).toMatchObject({ code: 'TIMEOUT' });
  await world.advance(90_000);
  expect((await failure(unreported)).message).toContain('stallSeconds');
});

test('when the connection breaks, every unconfirmed send rejects', async () => {
  const { session, peer } = await scene().called();
  const sends = [session.send('a'), session.send(Buffer.alloc(2e6)), session.send('queued', { confirm: 'sent' })];
  const errors = Promise.all(sends.map(failure));
  await peer.next();
  peer.socket.destroy();
  expect([...(await errors), await session.closed]).toMatchObject(Array(4).fill({ code: 'CONNECTION_LOST' }));
  expect(await failure(session.send('late'))).toMatchObject({ code: 'CLOSED' });
});

test.each(['413', 'signal'])('a long message waits for responses, and is aborted by a %s', async (how) => {
  const { session, peer } = await scene().called();
  const controller = new AbortController();
  const sending = failure(session.send(Buffer.alloc(2e6), { signal: controller.signal }));
  const chunks = [await peer.next(), ...(await peer.settle()), ...(await peer.settle())];
  expect(chunks.slice(0, 2).map((chunk) => chunk.header('Byte-Range'))).toEqual(['1-*/2000000', '16385-*/2000000']);
  expect(chunks).toHaveLength(16);
  if (how === '413') peer.reply(chunks[0], '413 Stop');
  else controller.abort();
  expect((await sending).code).toBe(how === '413' ? 'REJECTED' : 'ABORTED');
  expect(await peer.settle()).toMatchObject([{ flag: '#', body: '' }]);
});

test('through a relay chunks have 8 KiB, and a receiver that reports only at the end still gets all', async () => {
  const { called, world } = scene();
  const { session, peer } = await called({ chunkBytes: 1e6 }, [], RELAYED);
  const sending = session.send(Buffer.alloc(100_000));
  const chunks = await peer.settle();
  expect(chunks.map(({ body }) => body!.length)).toEqual([8192, 8192, 8192]);
  await world.advance(1000);
  while (chunks.at(-1)!.flag !== '$') chunks.push(await peer.next());
  expect(chunks.map(({ body }) => body!.length)).toEqual([...Array(12).fill(8192), 1696]);
  for (const chunk of chunks) peer.reply(chunk);
  await sending;
});

test("the peer's accept-types, accept-wrapped-types and max-size are kept to", async () => {
  const lines = ['a=accept-types:message/cpim text/plain', 'a=accept-wrapped-types:image/*', 'a=max-size:300'];
  const { session, peer } = await scene().called({ from: 'sip:bob@example.com', to: 'sip:alice@example.com' }, lines);
  const inner = 'From: <sip:a@b>\r\n\r\nContent-Type: audio/ogg\r\n\r\nx';
  expect((await failure(session.send('x', { contentType: 'audio/ogg' }))).code).toBe('UNSUPPORTED');
  expect((await failure(session.send(inner, { contentType: 'message/cpim' }))).code).toBe('UNSUPPORTED');
  expect((await failure(session.send('x'.repeat(290)))).code).toBe('LIMIT_EXCEEDED');
  session.setTyping(true);
  for (const contentType of ['text/plain', 'image/png'])
    await session.send(Buffer.from('x'), { contentType, confirm: 'sent' });
  const sent = await peer.settle();
  expect(sent.map((one) => one.header('Content-Type'))).toEqual(['message/cpim', 'message/cpim']);
  expect(sent[1].body).toMatch(
    /^From: <sip:bob@example.com>\r\nTo: <sip:alice@example.com>\r\nDateTime: .*\r\n\r\nContent-Type: image\/png\r\n\r\nx$/,
  );
});

test("the application's text cannot add a header or a frame", async () => {
  // With the same seed, a second run knows the transaction id that its message would get.
  async function run(text: string) {
    const { session, peer } = await scene().called();
    await session.send(text, { confirm: 'sent' });
    return { session, frames: await peer.settle() };
  }
  const [{ id }] = (await run('x')).frames;
  expect((await run('y')).frames[0].id).toBe(id);
  const forged = `x\r\n-------${id}$\r\nMSRP evil SEND\r\nTo-Path: ${PEER}\r\n-------evil$\r\n`;
  const { session, frames } = await run(forged);
  expect(frames).toMatchObject([{ body: forged }]);
  for (const contentType of ['text/plain\r\nX: y', 'text/plain;a=\n', 'nonsense'])
    expect((await failure(session.send('x', { contentType }))).code).toBe('INVALID_ARGUMENT');
});

test('messages keep their order, and close lets them leave', async () => {
  const { alice, bob } = await scene().pair();
  const seen = record<[MsrpMessage]>(bob, 'message');
  const bodies = [
    randomBytes(3e6),
    Buffer.alloc(0),
    ...Array.from({ length: 2000 }, (_, index) => Buffer.from(`${index}`)),
  ];
  const sends = bodies.map((body) => alice.send(body));
  await alice.close();
  await Promise.all(sends);
  expect(await bob.closed).toBeUndefined();
  expect(seen).toHaveLength(bodies.length);
  expect(seen.every(([{ body }], index) => bodies[index].equals(body))).toBe(true);
});

test('typing is indicated, also inside CPIM, and ends with the message or by itself', async () => {
  const { pair, world } = scene();
  const { alice, bob } = await pair(quiet, { ...quiet, acceptTypes: ['message/cpim'], acceptWrappedTypes: ['*'] });
  const [typing, messages] = [record(bob, 'typing'), record(bob, 'message')];
  alice.setTyping(true);
  await next(bob, 'typing');
  await alice.send('hi');
  alice.setTyping(true);
  await next(bob, 'typing');
  const idle = next(bob, 'typing');
  await world.advance(15_000);
  await idle;
  expect(typing.flat()).toEqual([true, false, true, false]);
  expect(messages).toMatchObject([[{ text: 'hi', from: 'sip:alice@example.com', cpim: {} }]]);
});

test('a listener that throws breaks nothing, and its error is raised', async () => {
  const { alice, bob } = await scene().pair();
  const raised: unknown[] = [];
  const queue = queueMicrotask;
  const spy = vi.spyOn(globalThis, 'queueMicrotask').mockImplementation((task) =>
    queue(() => {
      try {
        task();
      } catch (error) {
        raised.push(error);
      }
    }),
  );
  bob.on('message', () => {
    throw new Error('mine');
  });
  await alice.send('a');
  await alice.send('b');
  spy.mockRestore();
  expect(raised).toMatchObject([{ message: 'mine' }, { message: 'mine' }]);
});

test('chunksInFlight bounds the chunks that wait for a response', async () => {
  const { session, peer } = await scene().called({ chunkBytes: 2, chunksInFlight: 2 });
  const sending = session.send('aabbcc');
  const first = await peer.settle();
  expect(first.map(({ body }) => body)).toEqual(['aa', 'bb']);
  for (const chunk of first) peer.reply(chunk);
  peer.reply(await peer.next());
  await sending;
});

test('a report without an end covers only the chunk whose range it has copied', async () => {
  const { session, peer } = await scene().called({ chunkBytes: 2 });
  const sending = session.send('aabbcc', { confirm: 'delivered' });
  const state = track(sending);
  const chunks = await peer.settle();
  for (const chunk of chunks) peer.reply(chunk);
  for (const range of ['1-*/6', '5-*/6']) peer.report(chunks[0], range);
  await peer.settle();
  expect(state.settled).toBe(false);
  peer.report(chunks[0], '3-*/6');
  await sending;
});

test('a report of the whole is not believed while a chunk has no response', async () => {
  const { called, world } = scene();
  const { session, peer } = await called({ ...quiet, chunkBytes: 2 });
  const sending = failure(session.send('aabbcc', { confirm: 'delivered' }));
  const [first, , last] = await peer.settle();
  for (const chunk of [first, last]) peer.reply(chunk);
  peer.report(last, '1-6/6');
  await peer.settle();
  expect((await world.finish(sending)).code).toBe('TIMEOUT');
});

test('FreeSWITCH gets nothing at first, and then one small chunk with an open end at a time', async () => {
  const { ours, world } = scene();
  const answer = await ours.answer(sdp([`a=path:${PEER}`]).replace('o=-', 'o=FreeSWITCH'));
  const peer = await Wire.to(answer.sdp);
  await peer.settle();
  const sending = (await answer.connect()).send('x'.repeat(8200));
  expect(await peer.settle()).toEqual([]);
  await world.advance(200);
  for (const range of ['1-*/8200', '8193-*/8200']) {
    const chunk = await peer.next();
    expect([chunk.header('Byte-Range'), await peer.settle()]).toEqual([range, []]);
    peer.reply(chunk);
  }
  await sending;
});
