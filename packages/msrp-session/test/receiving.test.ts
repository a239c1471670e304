import type { MsrpMessage } from '@sipwatch/msrp-session';
import type { SipError } from '@sipwatch/ua-core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FUZZ, mutated } from '../../../test/support/mutations.js';
import { record } from '../../../test/support/waiting.js';
import { frame, next, PEER, scene, sdp, Wire } from './support.js';

const TEXT = 'Content-Type: text/plain';
const texts = (calls: [MsrpMessage][]) => calls.map(([message]) => message.text);

describe('the examples of RFC 4975, from a plain socket', () => {
  test('§11.1: a basic session', async () => {
    const answer = await scene().ours.answer(sdp(['a=accept-types:text/plain', `a=path:${PEER}`]));
    const peer = await Wire.to(answer.sdp);
    const head = [`To-Path: ${peer.toPath}`, `From-Path: ${PEER}`, 'Message-ID: 12339sdqwer', 'Byte-Range: 1-16/16'];
    peer.socket.write(frame('d93kswow', 'SEND', [...head, TEXT], "Hi, I'm Alice!"));
    expect((await peer.next()).text).toBe(
      `MSRP d93kswow 200 OK\r\nTo-Path: ${PEER}\r\nFrom-Path: ${peer.toPath}\r\n-------d93kswow$\r\n`,
    );
    // It came before there was a session to listen to.
    const session = await answer.connect();
    expect(await next(session)).toMatchObject({ contentType: 'text/plain', text: "Hi, I'm Alice!" });

    const sending = session.send("Hi, Alice!  I'm Bob!");
    const request = await peer.next();
    expect(request.text).toBe(
      `MSRP ${request.id} SEND\r\nTo-Path: ${PEER}\r\nFrom-Path: ${peer.toPath}\r\nMessage-ID: ${request.header('Message-ID')}\r\n` +
        `Byte-Range: 1-20/20\r\n${TEXT};charset=UTF-8\r\n\r\nHi, Alice!  I'm Bob!\r\n-------${request.id}$\r\n`,
    );
    peer.reply(request);
    await sending;
  });

  test('§11.2, §11.3: XHTML, and a message in two chunks', async () => {
    const { session, peer } = await scene().called();
    const page = '<?xml version="1.0"?>\r\n<html><head><title>FY2005 Results</title></head></html>';
    const type = ['Content-Type: application/xhtml+xml'];
    expect((await peer.chunk('456so39s', '1-374/374', page, '$', type)).status).toBe(200);
    expect(await next(session)).toMatchObject({ contentType: 'application/xhtml+xml', text: page });
    expect((await peer.chunk('4564dpWd', '1-*/8', 'abcd', '+')).status).toBe(200);
    expect((await peer.chunk('4564dpWd', '5-8/8', 'EFGH')).status).toBe(200);
    expect((await next(session)).text).toBe('abcdEFGH');
  });

  test('§11.4: CPIM in two chunks', async () => {
    const { session, peer } = await scene().called();
    const wrapper = ['To: Bob <sip:bob@example.com>', 'From: Alice <sip:alice@example.com>'];
    const first = [...wrapper, 'DateTime: 2006-05-15T15:02:31-03:00', TEXT, '', 'ABCD'].join('\r\n');
    await peer.chunk('12339sdqwer', '1-137/148', first, '+', ['Content-Type: message/cpim']);
    await peer.chunk('12339sdqwer', '138-148/148', '1234567890', '$', ['Content-Type: message/cpim']);
    expect(await next(session)).toMatchObject({ text: 'ABCD1234567890', cpim: { from: { displayName: 'Alice' } } });
  });

  test('§11.5, §11.6: no response where none is wanted, and a success report', async () => {
    const { session, peer } = await scene().called();
    const quiet = ['Failure-Report: no', 'Success-Report: no', TEXT];
    peer.send(
      'SEND',
      ['Message-ID: 12339sdqwe', 'Byte-Range: 1-38/38', ...quiet],
      'This conference will end in 5 minutes',
    );
    expect(await peer.settle()).toEqual([]);
    expect((await next(session)).text).toBe('This conference will end in 5 minutes');
    const modes = ['Success-Report: yes', 'Failure-Report: no', 'Content-Type: text/html'];
    const report = await peer.chunk(
      '12339sdqwer',
      '1-106/106',
      '<html><body>foobar</body></html>'.padEnd(106),
      '$',
      modes,
    );
    expect(report.text).toBe(
      `MSRP ${report.id} REPORT\r\nTo-Path: ${PEER}\r\nFrom-Path: ${peer.toPath}\r\nMessage-ID: 12339sdqwer\r\n` +
        `Byte-Range: 1-106/106\r\nStatus: 000 200 OK\r\n-------${report.id}$\r\n`,
    );
  });
});

test('any bytes, cut into any chunks and any reads, arrive whole and once', async () => {
  const { session, peer } = await scene().called();
  const seen = record<[MsrpMessage]>(session, 'message');
  const tricky = fc.constantFrom('\r\n', '-------', '\r\n-------chunk0', '\r\n-------chunk0$', 'MSRP abcd SEND\r\n');
  const piece = fc.oneof(fc.uint8Array({ maxLength: 60 }), tricky).map((some) => Buffer.from(some));
  const cut = fc.record({
    length: fc.integer({ min: 1, max: 90 }),
    overlap: fc.nat(9),
    rank: fc.nat(),
    twice: fc.boolean(),
  });
  const message = fc.record({
    bytes: fc.array(piece).map((pieces) => Buffer.concat(pieces)),
    cuts: fc.array(cut, { minLength: 1 }),
    knowsTotal: fc.boolean(),
  });
  const reads = fc.array(fc.integer({ min: 1, max: 700 }), { minLength: 1 });
  let count = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(message, { minLength: 1, maxLength: 3 }), reads, async (messages, sizes) => {
      const chunks = messages.flatMap(({ bytes, cuts, knowsTotal }) => {
        const id = `m${++count}`;
        const made: { rank: number; bytes: Buffer }[] = [];
        for (let at = 0, index = 0; index === 0 || at < bytes.length; index++) {
          const { length, overlap, rank, twice } = cuts[index % cuts.length];
          const start = Math.max(0, at - overlap);
          at = Math.min(at + length, bytes.length);
          const headers = [
            `To-Path: ${peer.toPath}`,
            `From-Path: ${PEER}`,
            `Message-ID: ${id}`,
            'Failure-Report: partial',
          ];
          headers.push(`Byte-Range: ${start + 1}-*/${knowsTotal ? bytes.length : '*'}`, `Content-Type: test/${id}`);
          const chunk = frame('chunk01', 'SEND', headers, bytes.subarray(start, at), at === bytes.length ? '$' : '+');
          for (const place of twice ? [rank, rank ^ 0x55555555] : [rank]) made.push({ rank: place, bytes: chunk });
        }
        return made;
      });
      const stream = Buffer.concat(chunks.sort((a, b) => a.rank - b.rank).map(({ bytes }) => bytes));
      for (let at = 0, index = 0; at < stream.length; index++) {
        peer.socket.write(stream.subarray(at, (at += sizes[index % sizes.length])));
        // The receiver reads between writes.
        await new Promise(setImmediate);
      }
      expect(await peer.settle()).toEqual([]);
      const arrived = seen
        .splice(0)
        .map(([{ contentType, body }]) => `${contentType} ${Buffer.from(body).toString('hex')}`);
      const sent = messages.map(
        ({ bytes }, index) => `test/m${count - messages.length + index + 1} ${bytes.toString('hex')}`,
      );
      expect(arrived.sort()).toEqual(sent.sort());
    }),
    { ...FUZZ, numRuns: Math.ceil(FUZZ.numRuns / 4) },
  );
});

test('mutated requests fail a live session with a SipError at worst', async () => {
  const { ours } = scene();
  const headers = ['To-Path: TO', `From-Path: ${PEER}`, 'Message-ID: __proto__', 'Success-Report: yes'];
  const sample = Buffer.concat([
    frame('abcd', 'SEND', [...headers, 'Byte-Range: 20-*/*', 'Content-Type: message/cpim'], 'ntent-Type: a/b\r\n\r\nx'),
    frame(
      'efgh',
      'SEND',
      [...headers, 'Byte-Range: 1-19/39', 'Content-Type: message/cpim'],
      'From: <sip:a>\r\n\r\nCo',
      '+',
    ),
    frame('ijkl', 'REPORT', [...headers, 'Byte-Range: 1-2/2', 'Status: 000 413 No']),
  ]);
  await fc.assert(
    fc.asyncProperty(mutated([sample]), async (bytes) => {
      const answer = await ours.answer(sdp([`a=path:${PEER}`]));
      const peer = await Wire.to(answer.sdp);
      await peer.settle();
      peer.socket.end(bytes.toString('latin1').replaceAll('TO', peer.toPath), 'latin1');
      const cause = await (await answer.connect()).closed;
      expect(['CONNECTION_LOST', 'MALFORMED']).toContain(cause?.code);
      expect(cause?.cause).not.toBeInstanceOf(TypeError);
      expect(cause?.cause).not.toBeInstanceOf(RangeError);
    }),
    { ...FUZZ, numRuns: Math.ceil(FUZZ.numRuns / 4) },
  );
});

test('of overlapping chunks the later wins, and an interrupted one counts for what it holds', async () => {
  const { session, peer } = await scene().called();
  await peer.chunk('m', '1-100/*', 'aaaa', '+');
  await peer.chunk('m', '7-*/*', 'cc');
  await peer.chunk('m', '3-*/*', 'bbbb', '+');
  expect((await next(session)).text).toBe('aabbbbcc');
});

test('an aborted message is never shown, and a duplicate is acknowledged but not shown again', async () => {
  const { session, peer } = await scene().called();
  const seen = record<[MsrpMessage]>(session, 'message');
  await peer.chunk('gone', '1-*/6', 'abc', '+');
  expect((await peer.chunk('gone', '4-*/6', 'def', '#')).status).toBe(200);
  await peer.chunk('twice', '1-2/2', 'hi');
  expect((await peer.chunk('twice', '1-2/2', 'hi', '$', ['Success-Report: yes', TEXT])).status).toBe(200);
  expect((await peer.next()).header('Byte-Range')).toBe('1-2/2');
  expect(texts(seen)).toEqual(['hi']);
});

test('each fault has its status, and leaves the session working', async () => {
  const { session, peer } = await scene().called({
    acceptTypes: ['text/plain', 'message/cpim'],
    acceptWrappedTypes: ['image/*'],
  });
  const seen = record<[MsrpMessage]>(session, 'message');
  const wrapped = (id: string, type: string) =>
    peer.chunk(id, '1-*/*', `From: <sip:a@b>\r\n\r\nContent-Type: ${type}\r\n\r\nx`, '$', [
      'Content-Type: message/cpim',
    ]);
  expect((await peer.ask('NICKNAME', [])).status).toBe(501);
  expect((await peer.chunk('a', '0-1/1', 'x')).status).toBe(400);
  expect((await peer.chunk('b', '1-1/1', 'x', '$', [])).status).toBe(400);
  expect((await peer.chunk('c', '1-1/1', 'x', '$', ['Content-Type: image/png'])).status).toBe(415);
  expect((await peer.chunk('d', '1-1/1', 'x', '$', ['Failure-Report: partial', 'Content-Type: a/b'])).status).toBe(415);
  expect((await wrapped('e', 'audio/ogg')).status).toBe(415);
  expect((await wrapped('f', 'image/png')).status).toBe(200);
  await peer.chunk('g', '5-*/*', 'late', '+');
  expect((await peer.chunk('g', '1-*/*', 'x')).status).toBe(400);
  expect(seen.map(([{ contentType }]) => contentType)).toEqual(['image/png']);
});

describe('limits', () => {
  test('messageBytes is announced, and a longer message is refused before its end', async () => {
    const { peer, answer } = await scene().called({ limits: { messageBytes: 10 } });
    expect(answer.sdp).toContain('a=max-size:10\r\n');
    expect((await peer.chunk('a', '1-*/11', 'x', '+')).what).toMatch(/^413 .*messageBytes \(10\)/);
    expect((await peer.chunk('a', '2-*/*', 'x')).status).toBe(413);
    expect((await peer.chunk('b', '1-10/10', 'x'.repeat(10))).status).toBe(200);
    const endless = frame(
      'open',
      'SEND',
      [`To-Path: ${peer.toPath}`, `From-Path: ${PEER}`, 'Message-ID: c', TEXT],
      'x'.repeat(99),
    );
    peer.socket.write(endless.subarray(0, -30));
    expect((await peer.next()).status).toBe(413);
  });

  test.each([
    ['unfinishedMessages', 2, (index: number) => [`m${index}`, '1-*/*']],
    ['unfinishedBytes', 250, (index: number) => [`m${index}`, '100-*/*']],
    ['messageGaps', 2, (index: number) => ['m', `${10 * index + 10}-*/*`]],
  ])('%s', async (name, value, place) => {
    const { peer } = await scene().called({ limits: { [name]: value } });
    const answers = [];
    for (const [id, range] of [0, 1, 2].map(place)) answers.push((await peer.chunk(id, range, 'x', '+')).what);
    expect(answers).toEqual(['200 OK', '200 OK', `413 Over the MSRP limit ${name} (${value}).`]);
  });

  test('a message that stands still is dropped, reported, and makes room', async () => {
    const { called, world } = scene();
    const { session, peer } = await called({
      keepAliveSeconds: 0,
      limits: { unfinishedMessages: 1, unfinishedBytes: 4 },
    });
    const warnings = record<[SipError]>(session, 'warning');
    await peer.chunk('slow', '1-*/*', 'abc', '+');
    await world.advance(120_000);
    expect((await peer.next()).header('Status')).toMatch(/^000 413 .*stallSeconds/);
    expect(warnings).toMatchObject([[{ code: 'TIMEOUT' }]]);
    expect((await peer.chunk('next', '1-3/3', 'abc')).status).toBe(200);
  });

  test('messages wait for a listener in order, and past the limit their sender is told', async () => {
    const { session, peer } = await scene().called({ limits: { unfinishedMessages: 2 } });
    const statuses = [];
    for (const text of 'abc') statuses.push((await peer.chunk(text, '1-1/1', text)).status);
    expect(statuses).toEqual([200, 200, 413]);
    peer.socket.destroy();
    await session.closed;
    expect([(await next(session)).text, (await next(session)).text]).toEqual(['a', 'b']);
  });
});

test('a refused message that ends in a chunk without a body is not reported as delivered', async () => {
  const { peer } = await scene().called({ acceptTypes: ['image/png'] });
  expect((await peer.chunk('no', '1-3/*', 'abc', '+')).status).toBe(415);
  expect((await peer.ask('SEND', ['Message-ID: no', 'Byte-Range: 4-3/3', 'Success-Report: yes'])).status).toBe(415);
  expect(await peer.settle()).toEqual([]);
});

test('a short message in two chunks gets one report, of the whole', async () => {
  const { peer } = await scene().called();
  const headers = ['Success-Report: yes', TEXT];
  await peer.chunk('short', '1-3/6', 'abc', '+', headers);
  expect(await peer.settle()).toEqual([]);
  await peer.chunk('short', '4-6/6', 'def', '$', headers);
  expect((await peer.settle()).map((report) => report.header('Byte-Range'))).toEqual(['1-6/6']);
});

test.each([
  [undefined, 'hi'],
  [['text/*'], 'hi'],
  [['text/plain', 'text/x-msrp-heartbeat'], 'HEARTBEAT'],
])('with acceptTypes %j, the first message after a heartbeat is %s', async (acceptTypes, first) => {
  const { session, peer } = await scene().called({ acceptTypes });
  expect((await peer.chunk('a', '1-9/9', 'HEARTBEAT', '$', ['Content-Type: text/x-msrp-heartbeat'])).status).toBe(200);
  await peer.chunk('b', '1-2/2', 'hi');
  expect((await next(session)).text).toBe(first);
});

test.each([
  [{}, '*'],
  [{ acceptTypes: ['message/cpim', 'text/plain'] }, undefined],
  [{ acceptWrappedTypes: ['text/html'] }, 'text/html'],
])('with %j, accept-wrapped-types is %s', async (options, listed) => {
  const { sdp: offer } = await scene().ours.offer(options);
  expect(/^a=accept-wrapped-types:(.*)$/m.exec(offer)?.[1]).toBe(listed);
});
