import { isUtf8 } from 'node:buffer';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { WholeCharacters } from '../src/chunks/characters.js';
import { bytesSource, type ContentSource, StreamSource } from '../src/chunks/sources.js';
import { attributeOf, PEER, scene, type Wire } from './support.js';

const TEXT = 'aя€😀'.repeat(20);
const BYTES = Buffer.from(TEXT);

async function cut(content: ContentSource, most: number) {
  const source = new WholeCharacters(content);
  const chunks: Buffer[] = [];
  while (!source.done) {
    await new Promise<void>((resolve) => {
      const chunk = source.take(most, resolve);
      if (chunk) resolve(void chunks.push(chunk));
    });
  }
  expect(Math.max(...chunks.map(({ length }) => length))).toBeLessThanOrEqual(most);
  return chunks;
}

/** Answers each chunk of one message, and gives their bodies. */
async function chunksAt(peer: Wire) {
  const bodies: Buffer[] = [];
  for (;;) {
    const chunk = await peer.next();
    peer.reply(chunk);
    bodies.push(Buffer.from(chunk.body!, 'latin1'));
    if (chunk.flag === '$') return { bodies, last: chunk };
  }
}

test.each([4, 5, 6, 7, 9, 64])(
  'chunks of at most %i bytes are whole text, also from a stream of single bytes',
  async (most) => {
    const stream = Readable.from([...BYTES].map((byte) => Buffer.of(byte)));
    const anything = { types: ['*'], wrappedTypes: [], maxBytes: undefined };
    for (const source of [bytesSource(BYTES), new StreamSource(Buffer.alloc(0), stream, undefined, anything)])
      expect((await cut(source, most)).map(String).join('')).toBe(TEXT);
  },
);

test.each([1, 2, 3, 4, 5])('no byte is lost with chunks of %i, whether or not it is UTF-8', async (most) => {
  for (const bytes of [BYTES, Buffer.alloc(9, 0xf0), Buffer.alloc(9, 0x80), BYTES.subarray(0, -1)])
    expect(Buffer.concat(await cut(bytesSource(bytes), most))).toEqual(bytes);
});

test.each([
  ['text/plain', '*'],
  ['application/json', '*'],
  ['text/html', 'message/cpim *'],
])('a message of %s, to a peer that takes %s, is cut between characters', async (contentType, types) => {
  const { session, peer } = await scene().called({ chunkBytes: 7 }, [`a=accept-types:${types}`]);
  const [{ bodies }] = await Promise.all([chunksAt(peer), session.send(TEXT, { contentType })]);
  expect(bodies.every((body) => isUtf8(body))).toBe(true);
  expect(bodies.join('')).toContain(TEXT);
});

test('so is a file of text', async () => {
  let filePath = '';
  const renegotiate = async (offer: string) => {
    filePath = attributeOf(offer.split('m=message')[2], 'path') ?? filePath;
    queueMicrotask(offered);
    return `v=0\r\n${`m=message 7777 TCP/MSRP *\r\na=path:${PEER}\r\na=setup:active\r\n`.repeat(2)}`;
  };
  let offered = () => {};
  const { session, peer } = await scene().called({ chunkBytes: 7, renegotiate });
  const sending = session.sendFile(BYTES, { name: 'a.txt', contentType: 'text/plain' });
  await new Promise<void>((resolve) => (offered = resolve));
  peer.toPath = filePath;
  await peer.ask('SEND', ['Message-ID: bind']);
  const { bodies, last } = await chunksAt(peer);
  peer.report(last, `1-${BYTES.length}/${BYTES.length}`);
  await sending;
  expect(bodies.map(String).join('')).toBe(TEXT);
});
