// The costliest 64 KB datagrams that we could think of, each sent to a live watch. The time is to the answer of the next request.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { registrationPackage, UserAgent, watch, watchList } from 'sipwatch';
import { dialogPackage } from 'sipwatch/dialog-watcher';
import { httpMonitorPackage } from 'sipwatch/http-monitor-client';
import { onMessage } from 'sipwatch/messaging';
import { mwiPackage } from 'sipwatch/mwi-client';
import { presencePackage, watcherInfoPackage } from 'sipwatch/presence-watcher';
import { judge, median } from './harness.js';

const fill = (piece, room = 63_000) => {
  let text = '';
  for (let index = 0; text.length < room; index++) text += typeof piece === 'string' ? piece : piece(index);
  return text;
};
const xml = (root, piece, room) => `<${root} version="1" state="full">${fill(piece, room)}</${root}>`;
const gzip = (text) => ({ headers: 'Content-Encoding: gzip\r\n', body: gzipSync(text) });
const members = (count) =>
  Array.from(
    { length: count },
    (_, n) => `<resource uri="sip:${n}@x"><instance id="1" state="active"/></resource>`,
  ).join('');

/** `event` makes it a NOTIFY of a watch with that package; otherwise it is a MESSAGE. */
const CASES = {
  ...Object.fromEntries(
    [' ', '"', '<', ';', ',', ';a=b', '\r\n ', '%41'].flatMap((piece) =>
      ['Via', 'Contact', 'Record-Route', 'Subscription-State', 'Content-Type', 'Require'].map((name) => [
        `${name} full of ${JSON.stringify(piece)}`,
        { event: dialogPackage, headers: `${name}: sip:a${fill(piece)}b\r\n` },
      ]),
    ),
  ),
  'History-Info': {
    headers: `History-Info: ${fill((n) => `<sip:${n}@x;cause=302>;index=1.${n},`)}\r\n`,
    type: 'text/plain',
    body: 'x',
  },
  Diversion: { headers: `Diversion: ${fill((n) => `<sip:${n}@x>;counter=99,`)}\r\n`, type: 'text/plain', body: 'x' },
  'multipart parts': { type: 'multipart/mixed;boundary=b', body: `${fill('--b\r\n\r\nx\r\n')}--b--` },
  'CPIM headers': { type: 'message/cpim', body: `${fill('To: <im:a@b>\r\n')}\r\nContent-Type: text/plain\r\n\r\nx` },
  'empty elements': { event: dialogPackage, body: xml('dialog-info', '<a/>') },
  ampersands: { event: dialogPackage, body: xml('dialog-info', '&&amp;') },
  attributes: { event: dialogPackage, body: `<dialog-info ${fill((n) => `xmlns:a${n}="b" c="" `)}/>` },
  calls: { event: dialogPackage, body: xml('dialog-info', (n) => `<dialog id="${n}"><state>early</state></dialog>`) },
  'calls with few ids': {
    event: dialogPackage,
    body: xml('dialog-info', (n) => `<dialog id="${n >> 6}" remote-tag="${n}"><state>early</state></dialog>`),
  },
  tuples: { event: presencePackage, body: xml('presence', (n) => `<tuple id="${n}"><note>x</note></tuple>`) },
  'presence extensions': { event: presencePackage, body: xml('presence', '<x:a/>') },
  watchers: {
    event: watcherInfoPackage,
    body: `<watcherinfo version="1" state="full"><watcher-list resource="sip:a@b" package="presence">${fill((n) => `<watcher id="${n}" status="active">sip:${n}@x</watcher>`)}</watcher-list></watcherinfo>`,
  },
  contacts: {
    event: registrationPackage,
    body: xml('reginfo', (n) => `<registration aor="${n}"><contact><uri>a</uri></contact></registration>`),
  },
  'message classes': { event: mwiPackage, body: `Messages-Waiting: yes\r\n${fill((n) => `a${n}:1/1\n`, 8500)}` },
  'new messages': { event: mwiPackage, body: `Messages-Waiting: yes\r\n${fill(`\na:${'b'.repeat(120)}\n`, 62_000)}` },
  'HTTP headers': { event: httpMonitorPackage, body: `HTTP/1.1 200 OK\r\n${fill('a: b\r\n')}\r\n` },
  'list members': {
    event: dialogPackage,
    list: true,
    type: 'application/rlmi+xml',
    body: `<list version="1" fullState="true">${members(880)}</list>`,
  },
  'gzipped calls': {
    event: dialogPackage,
    ...gzip(xml('dialog-info', (n) => `<dialog id="${n}"><state>confirmed</state><local/><remote/></dialog>`, 130_000)),
  },
  'a gzip bomb': { event: dialogPackage, ...gzip(Buffer.alloc(60e6)) },
  'gzipped elements': { event: dialogPackage, ...gzip(xml('dialog-info', '<a/>', 131_000)) },
};

export async function datagrams() {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 20 });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const waiting = new Map();
  socket.on('message', (bytes, from) => {
    const text = bytes.toString();
    for (const [mark, resolve] of waiting)
      if (text.includes(mark) && waiting.delete(mark)) resolve({ text, port: from.port });
  });
  const next = (mark) => new Promise((resolve) => waiting.set(mark, resolve));
  const options = { uri: 'sip:a@example.com', server: `127.0.0.1:${socket.address().port}`, register: false };
  let count = 0;

  async function cost({ event, list, headers = '', type = event?.accept[0], body = '' }) {
    const ua = await UserAgent.start(options);
    onMessage(ua, () => {});
    const target = `t${++count}x`;
    const subscribed = next(`SUBSCRIBE sip:${target}`);
    if (list) watchList(ua, event, { uri: target });
    else watch(ua, event ?? dialogPackage, target);
    const { text, port } = await subscribed;
    const field = (name) => new RegExp(`\r\n${name}: (.*)`).exec(text)[1];
    const head = (method, to, more) =>
      `${method} sip:a@example.com SIP/2.0\r\n${more}Via: SIP/2.0/UDP h;branch=z9hG4bK${++count}\r\nFrom: <sip:b@h>;tag=1\r\nTo: ${to}\r\nCall-ID: ${field('Call-ID')}\r\nCSeq: 1 ${method}\r\n`;
    const first = event
      ? head('NOTIFY', field('From'), headers) + `Event: ${event.name}\r\n`
      : head('MESSAGE', '<sip:a@example.com>', headers);
    const datagram = Buffer.concat([
      Buffer.from(`${first}Content-Type: ${type}\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n`),
      Buffer.from(body),
    ]);
    const ping = `${head('OPTIONS', '<sip:a@example.com>', '')}\r\n`;
    const answered = next(`z9hG4bK${count}\r\n`).then(performance.now.bind(performance));
    const startedAt = performance.now();
    socket.send(datagram, port, '127.0.0.1');
    socket.send(ping.replace(' h;', ' 127.0.0.1;'), port, '127.0.0.1');
    const ms = (await answered) - startedAt;
    closing.push(ua.close());
    return ms;
  }

  const closing = [];
  const results = [];
  for (const [name, sample] of Object.entries(CASES)) {
    const runs = [];
    for (let round = 0; round < 10; round++) runs.push(await cost(sample));
    // The first runs of a kind pay for V8's compiling, once in a process's life.
    results.push({ name, ms: median(runs.slice(5)), coldMs: Math.max(...runs.slice(0, 5)) });
  }
  await Promise.all(closing);
  socket.close();
  results.sort((a, b) => b.ms - a.ms);
  console.log(`The costliest of ${results.length} datagrams of up to 64 KB, median of five runs after five to warm up`);
  for (const { name, ms } of results.slice(0, 5)) judge(name, ms, 20, ' ms');
  const [cold] = results.toSorted((a, b) => b.coldMs - a.coldMs);
  console.log(`  the slowest run while warming up: ${cold.name}, ${cold.coldMs.toFixed(0)} ms`);
}
