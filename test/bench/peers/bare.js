// The floor: a socket that echoes a 200 and understands nothing.
import { udpSocket } from './support.js';

const users = [];
let subscribe;
let onNotify;
let cseq = 1;

export async function connect(port, _, onState) {
  const socket = await udpSocket();
  const own = `127.0.0.1:${socket.address().port}`;
  socket.on('message', (bytes) => {
    const text = bytes.toString('latin1');
    if (!text.startsWith('NOTIFY')) return;
    socket.send(
      `SIP/2.0 200 OK${text.slice(text.indexOf('\r\n'), text.indexOf('Content-Length'))}Content-Length: 0\r\n\r\n`,
      port,
      '127.0.0.1',
    );
    onState('early');
    onNotify?.();
  });
  subscribe = (user) => {
    const dialog = `From: <sip:watcher@example.com>;tag=${user}\r\nTo: <sip:${user}@example.com>\r\nCall-ID: ${user}\r\nCSeq: ${cseq} SUBSCRIBE`;
    const rest = `Contact: <sip:watcher@${own}>\r\nEvent: dialog\r\nExpires: 3600\r\nContent-Length: 0`;
    socket.send(
      `SUBSCRIBE sip:${user}@example.com SIP/2.0\r\nVia: SIP/2.0/UDP ${own};branch=z9hG4bK${user}.${cseq}\r\n${dialog}\r\n${rest}\r\n\r\n`,
      port,
      '127.0.0.1',
    );
  };
  return (user) => {
    users.push(user);
    subscribe(user);
  };
}

export async function refreshInTurn(total) {
  for (let index = 0; index < total; index++) {
    cseq++;
    await new Promise((resolve) => {
      onNotify = resolve;
      subscribe(users[index % users.length]);
    });
  }
}
