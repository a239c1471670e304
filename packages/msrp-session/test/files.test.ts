import { createHash, randomBytes } from 'node:crypto';
import {
  createReadStream,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import type { FileOffer, MsrpSession } from '@sipwatch/msrp-session';
import { expect, onTestFinished, test, vi } from 'vitest';
import { attributeOf, failure, next, PEER, scene, sdp, Wire } from './support.js';

const offered = (session: MsrpSession) => next<FileOffer>(session, 'file');
const sha1 = (bytes: Buffer) => createHash('sha1').update(bytes).digest('hex');
const readAll = async (stream: Readable) => Buffer.concat(await stream.toArray());

function folder() {
  const path = mkdtempSync(join(tmpdir(), 'sipwatch-files-'));
  onTestFinished(() => rmSync(path, { recursive: true }));
  return path;
}

/** Gives the same megabyte for ever, and counts. */
function endless() {
  const source = { read: 0, stream: Readable.from(megabytes(), { highWaterMark: 1 }) };
  function* megabytes() {
    for (const piece = Buffer.alloc(1e6); ; source.read += piece.length) yield piece;
  }
  return source;
}

test('a file from a path arrives with its name, size, hash and progress, and overwrites nothing', async () => {
  const { alice, bob } = await scene().pair();
  const [from, to, bytes] = [folder(), folder(), randomBytes(1_500_000)];
  writeFileSync(join(from, 'Résumé "1".pdf'), bytes);
  writeFileSync(join(to, 'Résumé _1_.pdf'), 'mine');
  symlinkSync(join(from, 'outside'), join(to, 'Résumé _1_ (1).pdf'));
  const progress: number[][] = [[], []];
  const sending = alice.sendFile(join(from, 'Résumé "1".pdf'), {
    contentType: 'application/pdf',
    onProgress: (count) => progress[0].push(count),
  });
  const offer = await offered(bob);
  const hash = { algorithm: 'sha-1', value: sha1(bytes) };
  expect(offer).toMatchObject({ from: 'sip:alice@example.com', size: 1_500_000, contentType: 'application/pdf', hash });
  const saving = offer.save(to, { onProgress: (count) => progress[1].push(count) });
  expect(await sending).toMatchObject({ hash });
  // The sender's promise means that it is stored.
  expect(readFileSync(join(to, 'Résumé _1_ (2).pdf')).equals(bytes)).toBe(true);
  expect(await saving).toBe(join(to, 'Résumé _1_ (2).pdf'));
  expect([
    readFileSync(join(to, 'Résumé _1_.pdf'), 'utf8'),
    existsSync(join(from, 'outside')),
    readdirSync(to).length,
  ]).toEqual(['mine', false, 3]);
  for (const counts of progress) expect([counts.length > 2, counts.at(-1)]).toEqual([true, 1_500_000]);
});

test('streams of known and unknown size, several at once and in both directions', async () => {
  const { alice, bob, offers } = await scene().pair({ secure: true });
  const bytes = randomBytes(700_000);
  const path = join(folder(), 'disk.bin');
  writeFileSync(path, bytes);
  const arrivals: Promise<[string, boolean]>[] = [];
  for (const session of [alice, bob])
    session.on('file', (offer) =>
      arrivals.push(readAll(offer.accept()).then((all) => [offer.name, all.equals(bytes)])),
    );
  const crumbs = Array.from({ length: 700 }, (_, index) => bytes.subarray(index * 1000, index * 1000 + 1000));
  await Promise.all([
    alice.sendFile(createReadStream(path)),
    alice.sendFile(Readable.from(crumbs), { name: 'sized', size: 700_000 }),
  ]);
  await alice.send('between');
  await bob.sendFile(bytes, { name: '../back' });
  expect((await Promise.all(arrivals)).sort()).toEqual([
    ['back', true],
    ['disk.bin', true],
    ['sized', true],
  ]);
  // RFC 5547 §8.6: the third file takes the line of a finished one.
  expect(Math.max(...offers.map((offer) => offer.match(/^m=/gm)!.length))).toBeLessThanOrEqual(3);
});

test('a file is declined by the application, by silence, by a missing listener and by fileBytes', async () => {
  const { pair, world, warnings } = scene();
  const { alice, bob } = await pair({ keepAliveSeconds: 0 }, { keepAliveSeconds: 0, limits: { fileBytes: 5 } });
  const send = (size = 1) => world.finish(failure(alice.sendFile(Buffer.alloc(size), { name: 'a' })));
  const errors = [await send(), await send(6)];
  bob.once('file', (offer) => offer.decline());
  errors.push(await send());
  const ignored = offered(bob);
  errors.push(await send());
  expect(errors).toMatchObject(Array(4).fill({ code: 'REJECTED' }));
  expect(warnings.map(({ message }) => /no file listener|fileBytes/.exec(message)?.[0])).toEqual([
    'no file listener',
    'fileBytes',
  ]);
  expect((await failure(readAll((await ignored).accept()))).code).toBe('TIMEOUT');
  await alice.send('still here');
});

test.each([
  ['a wrong hash', { hash: { algorithm: 'sha-256', value: '0'.repeat(64) } }, /hash/],
  ['a short stream', { size: 300_001 }, /shorter/],
  ['a long stream', { size: 299_999 }, /longer/],
])('%s fails both sides, and leaves no file', async (_, options, message) => {
  const { alice, bob } = await scene().pair();
  const to = folder();
  const sending = failure(
    alice.sendFile(Readable.from([Buffer.alloc(200_000), Buffer.alloc(100_000)]), { name: 'a', ...options }),
  );
  const saving = failure((await offered(bob)).save(to));
  expect(await sending).toMatchObject({ code: 'TRANSFER_FAILED', message: expect.stringMatching(message) });
  expect([(await saving).code, readdirSync(to)]).toEqual(['TRANSFER_FAILED', []]);
});

test.each([
  ['the sender', 'ABORTED', 'TRANSFER_FAILED'],
  ['the receiver', 'TRANSFER_FAILED', 'ABORTED'],
  ['closing', 'CLOSED', 'TRANSFER_FAILED'],
])('cancelled by %s, it leaves no file and releases its source', async (who, ...codes) => {
  const { alice, bob, offers } = await scene().pair();
  const [to, source, sender, receiver] = [folder(), endless(), new AbortController(), new AbortController()];
  const cancel = {
    'the sender': () => sender.abort(),
    'the receiver': () => receiver.abort(),
    closing: () => alice.close(),
  }[who]!;
  const sending = failure(alice.sendFile(source.stream, { name: 'a', signal: sender.signal }));
  const saving = failure(
    (await offered(bob)).save(to, { signal: receiver.signal, onProgress: (count) => count > 1e6 && cancel() }),
  );
  const [sent, saved] = await Promise.all([sending, saving]);
  expect([sent.code, readdirSync(to), source.stream.destroyed]).toEqual([codes[0], [], true]);
  expect(saved.code).toBe(codes[1]);
  if (who === 'closing') return;
  await alice.send('still here');
  // RFC 5547 §8.4.
  expect(offers.at(-1)).toMatch(/m=message 0 TCP\/MSRP \*\r\na=file-selector:.*\r\na=file-transfer-id:/);
});

test('a reader that stands still stops the source and not the chat, until stallSeconds', async () => {
  const { pair, world } = scene();
  const { alice, bob } = await pair({ keepAliveSeconds: 0 }, { keepAliveSeconds: 0 });
  const source = endless();
  const sending = failure(alice.sendFile(source.stream, { name: 'a' }));
  const stream = (await offered(bob)).accept();
  for (let line = 0; line < 100; line++) await alice.send('chat');
  expect(source.read).toBeGreaterThan(0);
  expect(source.read).toBeLessThan(12e6);
  await world.advance(120_000);
  expect([(await sending).code, (await failure(readAll(stream))).code]).toEqual(['TIMEOUT', 'TRANSFER_FAILED']);
});

test('a source that fails, a folder that cannot be written and a missing path are named', async () => {
  const { alice, bob } = await scene().pair();
  const broken = new PassThrough();
  broken.write('x');
  const sending = failure(alice.sendFile(broken, { name: 'a' }));
  const reading = failure(
    readAll((await offered(bob)).accept({ onProgress: () => broken.destroy(new Error('disk')) })),
  );
  expect([(await sending).message, (await reading).code]).toEqual(['Could not read the file: disk', 'TRANSFER_FAILED']);

  const plain = join(folder(), 'plain');
  writeFileSync(plain, '');
  const declined = failure(alice.sendFile(plain));
  expect((await failure((await offered(bob)).save(join(plain, 'below')))).message).toContain('Could not save');
  expect((await declined).code).toBe('REJECTED');
  expect((await failure(alice.sendFile(`${plain}-not`))).message).toContain('ENOENT');
  expect((await failure(alice.sendFile(new URL('https://example.com/a')))).code).toBe('INVALID_ARGUMENT');
  expect((await failure(alice.sendFile(Buffer.alloc(1)))).message).toContain('name');
});

async function pushed(selector: string, lines: string[] = []) {
  let stream!: Readable;
  const file = ['a=sendonly', `a=file-selector:${selector}`, 'a=file-transfer-id:Q6LMoGymJdh0IKIgD6wD0jkcfgva4xvE'];
  const offer = sdp([`a=path:${PEER}`, 'a=accept-types:message/cpim', 'a=accept-wrapped-types:*', ...file, ...lines]);
  const answer = await scene().ours.answer(offer, { onFile: (one) => (stream = one.accept()) });
  return { answer, stream, peer: await Wire.to(answer.sdp) };
}

test('RFC 5547 §9.1: a file inside CPIM from a plain socket, here with its chunks swapped', async () => {
  const picture = randomBytes(4092);
  const selector = `name:"My cool picture.jpg" type:image/jpeg size:4092 hash:sha-1:${sha1(picture).toUpperCase().match(/../g)!.join(':')}`;
  const { answer, stream, peer } = await pushed(selector);
  expect([attributeOf(answer.sdp, 'file-selector'), answer.sdp.includes('a=recvonly')]).toEqual([selector, true]);
  const head =
    'To: Bob <sip:bob@example.com>\r\nContent-Disposition: render; size=4092\r\nContent-Type: image/jpeg\r\n\r\n';
  const whole = Buffer.concat([Buffer.from(head), picture]);
  const type = ['Content-Type: message/cpim'];
  await peer.chunk('12339sdqwer', `2049-*/${whole.length}`, whole.subarray(2048), '$', type);
  await peer.chunk('12339sdqwer', `1-50/${whole.length}`, whole.subarray(0, 50), '+', type);
  await peer.chunk('12339sdqwer', `51-2048/${whole.length}`, whole.subarray(50, 2048), '+', type);
  expect((await readAll(stream)).equals(picture)).toBe(true);
  expect((await peer.chunk('second', '1-1/1', 'x')).status).toBe(413);
});

test('a peer that sends less or more than it offered fails the stream', async () => {
  for (const body of ['abc', 'abcde']) {
    const { stream, peer } = await pushed('name:"a" size:4');
    expect((await peer.chunk('a', '1-*/*', body)).status).toBe(400);
    expect((await failure(readAll(stream))).message).toContain('size');
  }
});

test('a sender that ignores reports is held back by TCP', async () => {
  const { stream, peer } = await pushed('name:"a"');
  const piece = Buffer.alloc(1e6);
  for (let count = 0; count < 40; count++)
    peer.send(
      'SEND',
      ['Message-ID: a', `Byte-Range: ${count * 1e6 + 1}-*/*`, 'Content-Type: a/b'],
      piece,
      count < 39 ? '+' : '$',
    );
  for (let count = 0; count < 8; count++) await peer.next();
  for (let turn = 0; turn < 200; turn++) await new Promise(setImmediate);
  expect(peer.socket.bytesRead).toBeLessThan(11 * 160);
  expect((await readAll(stream)).length).toBe(40e6);
});

test('a file goes inside CPIM to a peer that asks for that', async () => {
  const edit = (text: string) =>
    text.replaceAll('a=accept-types:*', 'a=accept-types:message/cpim\r\na=accept-wrapped-types:*');
  const { alice, bob } = await scene().pair({}, {}, edit);
  const sending = alice.sendFile(Buffer.from('Content-Type: a/b\r\n\r\nx'), { name: 'a' });
  expect(String(await readAll((await offered(bob)).accept()))).toBe('Content-Type: a/b\r\n\r\nx');
  await sending;
});

test.each([['a=recvonly'], ['a=file-range:2-4']])('an offer with %s is refused', async (line) => {
  expect((await failure(pushed('name:"a" size:4', [line]))).status).toBe(488);
});

test('a long file from a path survives a connection that is slower than the disk', async () => {
  const { alice, bob } = await scene().pair({ secure: true });
  const [path, bytes] = [join(folder(), 'long'), randomBytes(20_000_001)];
  writeFileSync(path, bytes);
  const sending = alice.sendFile(path, { hash: false });
  expect((await readAll((await offered(bob)).accept())).equals(bytes)).toBe(true);
  await sending;
});

test('of two files in one offer each is decided alone, and mediaLines bounds them', async () => {
  const { ours } = scene();
  const lines = (name: string) => [`a=path:${PEER}`, `a=file-selector:name:"${name}"`, `a=file-transfer-id:${name}`];
  const offer = sdp([...lines('no'), 'm=message 7777 TCP/MSRP *', ...lines('yes')]);
  const onFile = (file: FileOffer) => void (file.name === 'yes' ? file.accept() : file.decline());
  expect((await ours.answer(offer, { onFile })).sdp).toMatch(/m=message 0 [^]*id:no\r\nm=message [1-9][^]*id:yes/);
  expect((await failure(ours.answer(offer, { onFile, limits: { mediaLines: 1 } }))).message).toContain(
    'mediaLines (1)',
  );
});

test('an offer that never heard our answer to a file ends that file, and not the chat', async () => {
  const { called, world } = scene();
  const { session, answer, peer } = await called();
  const reading = offered(session).then((offer) => failure(readAll(offer.accept())));
  const file = ['m=message 7777 TCP/MSRP *', `a=path:${PEER}`, 'a=file-selector:name:"a"', 'a=file-transfer-id:1'];
  await answer.answer(sdp([`a=path:${PEER}`, ...file]));
  expect((await answer.answer(sdp([`a=path:${PEER}`]))).match(/^m=/gm)).toHaveLength(1);
  expect((await world.finish(reading, 1000)).code).toBe('TRANSFER_FAILED');
  expect((await failure(answer.answer('v=0\r\n'))).status).toBe(488);
  expect((await peer.chunk('a', '1-1/1', 'x')).status).toBe(200);
});

test('a file is on the disk before it gets its name', async () => {
  const { alice, bob } = await scene().pair();
  const to = folder();
  const handle = await open(to);
  const listings: string[][] = [];
  const sync = vi.spyOn(Object.getPrototypeOf(handle), 'sync');
  sync.mockImplementation(async () => void listings.push(readdirSync(to)));
  onTestFinished(() => (sync.mockRestore(), handle.close()));
  const sending = alice.sendFile(Buffer.from('abc'), { name: 'a' });
  await Promise.all([(await offered(bob)).save(to), sending]);
  expect([listings, readdirSync(to)]).toEqual([[[expect.stringMatching(/^\..*\.part$/)]], ['a']]);
});

test('closing stops the hashing of a long file', async () => {
  const { alice } = await scene().pair();
  const path = join(folder(), 'long');
  writeFileSync(path, '');
  truncateSync(path, 20_000_000);
  const handle = await open(path);
  const read = vi.spyOn(Object.getPrototypeOf(handle), 'read');
  onTestFinished(() => (read.mockRestore(), handle.close()));
  const sending = failure(alice.sendFile(path));
  await alice.close();
  expect([(await sending).code, read.mock.calls.length]).toEqual(['CLOSED', 1]);
});
