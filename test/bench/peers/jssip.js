// JsSIP, with a UDP socket in place of its WebSocket.
import { once } from 'node:events';
import JsSIP from 'jssip';
import { readDialogs, udpSocket } from './support.js';

export async function connect(port, _, onState) {
  const udp = await udpSocket();
  const socket = {
    via_transport: 'UDP',
    url: `udp://127.0.0.1:${port}`,
    sip_uri: `sip:127.0.0.1:${port}`,
    connect: () => setImmediate(() => socket.onconnect()),
    disconnect() {},
    send: (text) => (udp.send(text, port, '127.0.0.1'), true),
  };
  udp.on('message', (bytes) => socket.ondata(bytes.toString()));
  const ua = new JsSIP.UA({ uri: 'sip:watcher@example.com', sockets: [socket], register: false });
  ua.start();
  await once(ua, 'connected');
  const onNotify = (_final, _request, body) => onState(readDialogs(body)[0].state);
  return (user) =>
    ua
      .subscribe(`sip:${user}@example.com`, 'dialog', 'application/dialog-info+xml', { expires: 3600 })
      .on('notify', onNotify)
      .subscribe();
}
