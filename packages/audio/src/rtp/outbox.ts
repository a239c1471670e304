import type { DatagramSocket } from '@sipwatch/ua-core/internal';
import type { Place } from './remote-end.js';

let waiting: { socket: DatagramSocket; bytes: Buffer; place: Place }[] = [];

/**
 * The packets of all calls that are due in one step leave together after it. A server on the same machine is then woken
 * once and not for each packet, and waking it costs more than making the packet.
 */
export function sendWithOthers(socket: DatagramSocket, bytes: Buffer, place: Place): void {
  if (waiting.length === 0) queueMicrotask(sendWaiting);
  waiting.push({ socket, bytes, place });
}

export function sendWaiting(): void {
  const due = waiting;
  waiting = [];
  for (const { socket, bytes, place } of due) socket.send(bytes, place.port, place.address);
}
