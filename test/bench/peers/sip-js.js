// SIP.js, with a UDP socket in place of its WebSocket.
import { EmitterImpl, Subscriber, UserAgent } from 'sip.js';
import { readDialogs, udpSocket } from './support.js';

export async function connect(port, _, onState) {
  const udp = await udpSocket();

  class UdpTransport {
    protocol = 'UDP';
    state = 'Connected';
    stateChange = new EmitterImpl();

    constructor() {
      udp.on('message', (bytes) => this.onMessage(bytes.toString()));
    }

    async connect() {}

    isConnected() {
      return true;
    }

    async send(text) {
      udp.send(text, port, '127.0.0.1');
    }
  }

  const ua = new UserAgent({
    uri: UserAgent.makeURI('sip:watcher@example.com'),
    transportConstructor: UdpTransport,
    logBuiltinEnabled: false,
    logLevel: 'error',
  });
  await ua.start();
  const delegate = {
    onNotify(notification) {
      notification.accept();
      onState(readDialogs(notification.request.body)[0].state);
    },
  };
  return (user) =>
    Object.assign(new Subscriber(ua, UserAgent.makeURI(`sip:${user}@example.com`), 'dialog', { expires: 3600 }), {
      delegate,
    }).subscribe();
}
