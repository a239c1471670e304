// One agent serves many subscribers. As a child process, this file is the subscribers: a bare socket that answers.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { UserAgent } from 'sipwatch';
import { servePresence } from 'sipwatch/presence-watcher';
import { freePort, heapBytes, judge, median, serve, start } from './harness.js';

const WINDOW = 32;
const ROUNDS = 9;

function subscribers() {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 22 });
  let onNotify;
  socket.on('message', (bytes, { port }) => {
    const text = bytes.toString();
    if (text.startsWith('SIP/')) return;
    const headers = text.match(/^(Via|From|To|Call-ID|CSeq): .*\r\n/gm).join('');
    socket.send(`SIP/2.0 200 OK\r\n${headers}Content-Length: 0\r\n\r\n`, port, '127.0.0.1');
    if (text.startsWith('NOTIFY')) onNotify(/^Call-ID: (.*)\r/m.exec(text)[1], text);
  });
  /** Resolves once `count` subscribers have had a NOTIFY with `note`. */
  const told = (count, note, onEach) =>
    new Promise((resolve) => {
      const seen = new Set();
      onNotify = (id, text) => {
        if (!text.includes(`>${note}<`) || seen.has(id)) return;
        seen.add(id);
        onEach?.();
        if (seen.size === count) resolve();
      };
    });
  let change;
  return {
    async listen() {
      await once(socket.bind(0, '127.0.0.1'), 'listening');
      return socket.address().port;
    },
    async subscribe(port, count) {
      const here = `127.0.0.1:${socket.address().port}`;
      let sent = 0;
      const next = () => {
        if (sent === count) return;
        const id = `s${++sent}`;
        const lines = [
          'SUBSCRIBE sip:alice@example.com SIP/2.0',
          `Via: SIP/2.0/UDP ${here};branch=z9hG4bK${id}`,
          `From: <sip:${id}@example.com>;tag=1\r\nTo: <sip:alice@example.com>\r\nCall-ID: ${id}\r\nCSeq: 1 SUBSCRIBE`,
          `Contact: <sip:${id}@${here}>\r\nEvent: presence\r\nContent-Length: 0\r\n\r\n`,
        ];
        socket.send(lines.join('\r\n'), port, '127.0.0.1');
      };
      const all = told(count, 'first', next);
      for (let index = 0; index < WINDOW; index++) next();
      await all;
    },
    expect: (count, note) => void (change = told(count, note)),
    changed: () => change,
  };
}

function agent() {
  let mine;
  return {
    async start(serverPort, port) {
      const endpoint = { host: '127.0.0.1', port };
      const account = { uri: 'sip:alice@example.com', server: `127.0.0.1:${serverPort}`, register: false, endpoint };
      const ua = await UserAgent.start(account);
      const options = { authorize: () => 'allow', minIntervalSeconds: 0 };
      mine = await servePresence(ua, { basic: 'open', note: 'first' }, options);
    },
    update: (note) => mine.update({ basic: 'open', note }),
    count: () => mine.subscribers.length,
    heapBytes,
  };
}

/** An agent with `count` subscribers. `times` are from `update` until the last of them has the change. */
async function audienceOf(count) {
  const [ours, theirs] = [start('serving.js'), start('serving.js')];
  const port = await freePort();
  await ours.call('start', await theirs.call('listen'), port);
  await theirs.call('subscribe', port, count);
  const times = [];
  return {
    /** The same number of NOTIFYs at each size, so that both are as warm. */
    async round() {
      for (let change = 0; change < 10_000 / count; change++) {
        const note = `change${times.length}`;
        await theirs.call('expect', count, note);
        const startedAt = performance.now();
        await ours.call('update', note);
        await theirs.call('changed');
        times.push(performance.now() - startedAt);
      }
    },
    async finish() {
      const [left, bytes] = [await ours.call('count'), await ours.call('heapBytes')];
      await Promise.all([ours.stop(), theirs.stop()]);
      if (left !== count) throw new Error('A subscriber was dropped.');
      return { ms: median(times), bytes };
    },
  };
}

export async function serving() {
  console.log('One agent serves presence over UDP');
  const audiences = [await audienceOf(1000), await audienceOf(10_000)];
  // They take turns, so that a drift in the machine's speed falls on both.
  for (let round = 0; round < ROUNDS; round++) for (const audience of audiences) await audience.round();
  const [few, many] = await Promise.all(audiences.map((audience) => audience.finish()));
  console.log(
    `  A change reaches 1,000 subscribers in ${few.ms.toFixed(0)} ms, and 10,000 in ${many.ms.toFixed(0)} ms.`,
  );
  console.log(`  Heap for each further subscriber: ${((many.bytes - few.bytes) / 9000 / 1000).toFixed(1)} KB.`);
  judge('time for 10,000 against 1,000', many.ms / few.ms, 13);
}

if (process.send) serve({ ...subscribers(), ...agent() });
