import { SipError } from '@sipwatch/ua-core';
import { type DatagramSocket, randomFraction, type Runtime } from '@sipwatch/ua-core/internal';

export type OnDatagram = (bytes: Buffer, address: string, port: number) => void;

/** An even port for RTP, and the next for RTCP (RFC 3550 §11). */
export interface SocketPair {
  readonly rtp: DatagramSocket;
  readonly rtcp: DatagramSocket;
}

/** Tries each pair of the range once, from a place that nobody can guess. */
export async function bindPair(
  runtime: Runtime,
  host: string,
  [first, last]: readonly [number, number],
  listeners: { rtp: OnDatagram; rtcp: OnDatagram },
): Promise<SocketPair> {
  const lowest = first + (first % 2);
  const count = Math.floor((last - lowest + 1) / 2);
  const start = Math.floor(randomFraction(runtime) * count);
  for (let tried = 0; tried < count; tried++) {
    const port = lowest + 2 * ((start + tried) % count);
    let rtp: DatagramSocket | undefined;
    try {
      rtp = await runtime.network.bindUdp(host, port, listeners.rtp);
      return { rtp, rtcp: await runtime.network.bindUdp(host, port + 1, listeners.rtcp) };
    } catch (cause) {
      await rtp?.close();
      const { code } = cause as NodeJS.ErrnoException;
      if (code !== 'EADDRINUSE')
        throw new SipError('NETWORK_ERROR', `Could not open a port for audio on ${host}: ${code}.`, { cause });
    }
  }
  throw new SipError('ADDRESS_IN_USE', `No two ports for audio are free from ${first} to ${last}. Widen portRange.`);
}
