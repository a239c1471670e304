import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { Parser } from 'htmlparser2';

export async function udpSocket() {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 22 });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  return socket;
}

/** The peers parse no bodies. This reads the calls of a dialog-info document with htmlparser2's streaming parser. */
export function readDialogs(body) {
  const dialogs = [];
  let text = '';
  let side;
  const handlers = {
    onopentag(name, attributes) {
      text = '';
      if (name === 'dialog') dialogs.push({ id: attributes.id, direction: attributes.direction });
      else if (name === 'local' || name === 'remote') side = dialogs.at(-1)[name] = {};
      else if (name === 'identity') side.displayName = attributes.display;
    },
    ontext: (more) => (text += more),
    onclosetag(name) {
      if (name === 'state') dialogs.at(-1).state = text;
      else if (name === 'identity') side.uri = text;
    },
  };
  new Parser(handlers, { xmlMode: true }).end(body);
  return dialogs;
}
