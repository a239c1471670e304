// kirm/sip.js. It has no dialogs, so this keeps none: it answers every NOTIFY.
import sip from 'sip';
import { readDialogs, udpSocket } from './support.js';

export async function connect(port, _, onState) {
  const spare = await udpSocket();
  const own = spare.address().port;
  await new Promise((resolve) => spare.close(resolve));
  const stack = sip.create(
    { address: '127.0.0.1', port: own, publicAddress: 'watcher.invalid', tcp: false },
    (request) => {
      stack.send(sip.makeResponse(request, 200, 'OK'));
      onState(readDialogs(request.content)[0].state);
    },
  );
  return (user) => {
    const headers = {
      to: { uri: `sip:${user}@example.com` },
      from: { uri: 'sip:watcher@example.com', params: { tag: user } },
      'call-id': user,
      cseq: { method: 'SUBSCRIBE', seq: 1 },
      contact: [{ uri: `sip:watcher@127.0.0.1:${own}` }],
      event: 'dialog',
      expires: 3600,
    };
    stack.send({ method: 'SUBSCRIBE', uri: `sip:${user}@127.0.0.1:${port}`, headers }, () => {});
  };
}
