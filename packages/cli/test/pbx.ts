import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { type HeaderValues, Seen, writeMessage } from '../../../test/support/peer.js';
import { flagsFor } from './harness.js';

export const WAITING = 'Messages-Waiting: yes\r\nVoice-Message: 3/1\r\n';

/** A server on UDP that does only what `script` says. By default it registers anyone, and ignores other methods. */
export async function scriptedPbx(script: Record<string, (request: Seen) => void>, { registers = true } = {}) {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());
  socket.on('message', (bytes, { address, port }) => {
    if (bytes[0] < 0x20) return;
    const seen = new Seen(bytes, 0, { transport: 'udp', address, port }, (reply) => socket.send(reply, port, address));
    if (seen.status) return;
    if (seen.method === 'REGISTER' && registers) seen.reply(200, { Contact: seen.header('Contact') });
    script[seen.method]?.(seen);
  });
  return flagsFor('alice', socket.address().port);
}

let count = 0;

/** Sends a NOTIFY to whoever sent `request`: in its dialog for a SUBSCRIBE, and unsolicited for a REGISTER. */
export function notify(request: Seen, body: string, headers: HeaderValues = {}) {
  const isSolicited = request.method === 'SUBSCRIBE';
  const all = {
    Via: `SIP/2.0/UDP 127.0.0.1;branch=z9hG4bKpbx${++count};rport`,
    From: `${request.header('To')!.replace(/;tag=.*/, '')};tag=peer`,
    To: isSolicited ? request.header('From') : request.header('To'),
    'Call-ID': isSolicited ? request.callId : `push${count}`,
    CSeq: `${count} NOTIFY`,
    Contact: '<sip:pbx@example.com>',
    Event: request.header('Event') ?? 'message-summary',
    'Subscription-State': request.header('Expires') === '0' ? 'terminated' : isSolicited ? 'active' : undefined,
    'Content-Type': request.header('Accept')?.split(',')[0] ?? 'application/simple-message-summary',
    ...headers,
  };
  request.send(writeMessage(`NOTIFY ${request.contact} SIP/2.0`, all, body));
}

/** `status` has the server's own words, as in `403 Unknown Domain`. */
export function refuse(request: Seen, status: string) {
  const copied = Object.fromEntries(
    ['Via', 'From', 'To', 'Call-ID', 'CSeq'].map((name) => [name, request.header(name)]),
  );
  request.send(writeMessage(`SIP/2.0 ${status}`, copied, ''));
}

export function accept(request: Seen) {
  request.reply(200, { Expires: request.header('Expires'), Contact: '<sip:pbx@example.com>' });
}
