import type { FileOffer } from '@sipwatch/msrp-session';
import { describe, expect, test } from 'vitest';
import { failure, next, PEER, scene, sdp } from './support.js';

const directionOf = (text: string) => /^a=(sendonly|recvonly|inactive)$/m.exec(text)?.[1];
const chatWith = (...lines: string[]) => sdp([`a=path:${PEER}`, ...lines]);

describe('a chat (RFC 4975 §8.9)', () => {
  test.each([
    ['sendonly', 'recvonly'],
    ['inactive', 'inactive'],
  ])('takes no message while the peer says %s, but receipts pass', async (theirs, ours) => {
    const { session, peer, answer } = await scene().called();
    expect(directionOf(await answer.answer(chatWith(`a=${theirs}`)))).toBe(ours);
    expect((await failure(session.send('held'))).code).toBe('UNAVAILABLE');
    await session.send('<imdn/>', { contentType: 'message/imdn+xml', confirm: 'sent' });
    expect(directionOf(await answer.answer(chatWith()))).toBeUndefined();
    await session.send('resumed', { confirm: 'sent' });
    expect((await peer.settle()).map(({ body }) => body)).toEqual(['<imdn/>', 'resumed']);
  });

  test.each(['sendonly', 'recvonly'])('that is %s from the start is answered in kind', async (theirs) => {
    const { answer } = await scene().called({}, [`a=${theirs}`]);
    expect(directionOf(answer.sdp)).toBe(theirs === 'sendonly' ? 'recvonly' : 'sendonly');
  });

  test("has the description's direction, unless its line has its own", async () => {
    const { answer } = await scene().called();
    const held = (offer: string) => answer.answer(offer.replace('m=', 'a=inactive\r\nm='));
    expect(directionOf(await held(chatWith()))).toBe('inactive');
    expect(directionOf(await held(chatWith('a=sendrecv')))).toBeUndefined();
  });
});

describe('a file', () => {
  const file = [Buffer.from('x'), { name: 'a' }] as const;

  test.each([
    ['has no line for it', ''],
    ['is inactive', `m=message 7777 TCP/MSRP *\r\na=path:${PEER}\r\na=setup:active\r\na=inactive\r\n`],
  ])('is declined by an answer that %s, and the chat goes on', async (_, line) => {
    const { session, peer } = await scene().called({ renegotiate: async () => chatWith() + line });
    expect(await failure(session.sendFile(...file))).toMatchObject({ code: 'REJECTED' });
    await peer.chunk('a', '1-2/2', 'hi');
    expect((await next(session)).text).toBe('hi');
  });

  test('is declined if its offer is inactive', async () => {
    const { alice, bob } = await scene().pair({}, {}, (text) => text.replace('a=sendonly', 'a=inactive'));
    bob.on('file', (offer: FileOffer) => offer.accept().resume());
    expect((await failure(alice.sendFile(...file))).code).toBe('REJECTED');
  });
});
