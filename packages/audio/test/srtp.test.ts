import { expect, test } from 'vitest';
import { writeRtp } from '../src/rtp/packet.js';
import { SrtpContext } from '../src/rtp/srtp.js';

const KEYING = Buffer.alloc(30, 7).toString('base64');

/** What a sender makes of the packets from index `first` to `last`, by index. */
function sent(first: number, last: number) {
  const sender = new SrtpContext(KEYING);
  const packets = new Map<number, { plain: Buffer; secret: Buffer }>();
  for (let index = first; index <= last; index++) {
    const fields = { marker: false, payloadType: 0, sequence: index & 0xffff, timestamp: index, ssrc: 7 };
    const plain = writeRtp({ ...fields, payload: Buffer.from('some sound') });
    packets.set(index, { plain, secret: sender.protect(plain) });
  }
  return packets;
}

test.each([
  ['in order', [65_534, 65_535, 65_536, 65_537]],
  ['out of order', [65_534, 65_537, 65_535, 65_536, 65_538]],
  ['during an outage', [65_400, 65_700, 65_701]],
  ['with an old packet sent again', [65_500, 65_635, 65_500, 65_636, 65_637]],
  ['before the first packet that arrives', [65_540, 65_541]],
])('sequence numbers that wrap around %s are still decrypted', (_, indexes) => {
  const [packets, receiver] = [sent(65_400, 65_701), new SrtpContext(KEYING)];
  const readable = indexes.filter((index) => {
    const { plain, secret } = packets.get(index)!;
    return receiver.unprotect(secret)?.equals(plain);
  });
  expect(readable).toEqual(indexes);
});
