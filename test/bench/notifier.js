// The benchmark's server: a registrar, and a notifier that sends full state. It is kept plain, so that it is not the bottleneck.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { machineMs, serve } from './harness.js';

let dialogs = new Map();
/** NOTIFYs that lack their 200, by branch. */
const unanswered = new Map();
const counts = { requests: 0, options: 0, refreshes: 0, retransmissions: 0, sources: new Set() };
let port = 0;
let branches = 0;
let listSize = 0;

const header = (text, name) => {
  const start = text.indexOf(`\r\n${name}: `);
  return start < 0 ? undefined : text.slice(start + name.length + 4, text.indexOf('\r\n', start + 2));
};

/** `repeats` raises the version alone, as a notifier does for the NOTIFY of a refresh. */
function dialogInfo(user, version, repeats = 0) {
  const call = `${user}-${version >> 1}`;
  return `<?xml version="1.0"?>
<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="${version + repeats}" state="full" entity="sip:${user}@example.com">
  <dialog id="padi-6b27-${call}" call-id="a84b4c76e66710-${call}@192.0.2.40" local-tag="1928301774" remote-tag="456887766" direction="recipient">
    <state>${version % 2 ? 'confirmed' : 'early'}</state>
    <remote>
      <identity display="Reception">sip:2100@example.com</identity>
      <target uri="sip:2100@192.0.2.40:5060"/>
    </remote>
    <local>
      <identity>sip:${user}@example.com</identity>
      <target uri="sip:${user}@example.com"/>
    </local>
  </dialog>
</dialog-info>
`;
}

function list(version, members) {
  const resources = members.map(
    (n) => `<resource uri="sip:m${n}@example.com"><instance id="1" state="active" cid="${n}"/></resource>`,
  );
  const root = `<list xmlns="urn:ietf:params:xml:ns:rlmi" uri="sip:list@example.com" version="${version}" fullState="${members.length === listSize}">${resources.join('')}</list>`;
  const parts = members.map(
    (n) =>
      `--part\r\nContent-ID: <${n}>\r\nContent-Type: application/dialog-info+xml\r\n\r\n${dialogInfo(`m${n}`, version)}\r\n`,
  );
  return `--part\r\nContent-Type: application/rlmi+xml\r\n\r\n${root}\r\n${parts.join('')}--part--\r\n`;
}

function content({ event, user, version, repeats }, onlyOne) {
  if (event !== 'dialog')
    return [
      'application/simple-message-summary',
      `Messages-Waiting: yes\r\nMessage-Account: sip:${user}@example.com\r\nVoice-Message: ${version}/8 (0/2)\r\n`,
    ];
  if (user !== 'list') return ['application/dialog-info+xml', dialogInfo(user, version, repeats)];
  return [
    'multipart/related;type="application/rlmi+xml";boundary=part',
    list(version, onlyOne ? [0] : [...Array(listSize).keys()]),
  ];
}

function notify(dialog, state = 'active;expires=3600', then = undefined, onlyOne = false) {
  dialog.cseq++;
  const [type, body] = content(dialog, onlyOne);
  const branch = `z9hG4bK67aa.${(++branches).toString(16).padStart(16, '0')}`;
  const expires = state.replace('3600', Math.ceil((dialog.expiresAt - Date.now()) / 1000));
  const text =
    `NOTIFY ${dialog.contact} SIP/2.0\r\nVia: SIP/2.0/${dialog.transport} 127.0.0.1:${port};branch=${branch}\r\nTo: ${dialog.to}\r\nFrom: ${dialog.from}\r\n` +
    `CSeq: ${dialog.cseq} NOTIFY\r\nCall-ID: ${dialog.callId}\r\nContent-Length: ${body.length}\r\nMax-Forwards: 70\r\nEvent: ${dialog.event}\r\n` +
    `Contact: <sip:presence@127.0.0.1:${port}>\r\nSubscription-State: ${expires}\r\nContent-Type: ${type}\r\n\r\n${body}`;
  unanswered.set(branch, { text, dialog, then, sentAt: Date.now(), tries: 0 });
  dialog.send(text);
}

function receive(text, transport, send) {
  if (text.startsWith('SIP/2.0')) {
    const branch = /branch=([^;\r]+)/.exec(text)[1];
    const sent = unanswered.get(branch);
    if (unanswered.delete(branch)) sent.then?.(text.startsWith('SIP/2.0 200'));
    return;
  }
  const [via, from, given, callId, cseq, expires] = ['Via', 'From', 'To', 'Call-ID', 'CSeq', 'Expires'].map((name) =>
    header(text, name),
  );
  if (!via) return;
  const to = given.includes('tag=') ? given : `${given};tag=62a8e38824eb2a320f9d06b0`;
  const reply = (status, more = '') =>
    send(
      `SIP/2.0 ${status}\r\nVia: ${via}\r\nFrom: ${from}\r\nTo: ${to}\r\nCall-ID: ${callId}\r\nCSeq: ${cseq}\r\n${more}Content-Length: 0\r\n\r\n`,
    );
  counts.requests++;
  if (text.startsWith('OPTIONS')) return (counts.options++, reply('200 OK'));
  if (text.startsWith('REGISTER')) return reply('200 OK', `Contact: ${header(text, 'Contact')}\r\n`);
  let dialog = dialogs.get(callId);
  if (!dialog && to === given) return reply('481 Subscription Does Not Exist');
  reply('200 OK', `Expires: ${expires}\r\nContact: <sip:presence@127.0.0.1:${port}>\r\n`);
  if (dialog?.remoteCseq === cseq) return;
  if (dialog) {
    counts.refreshes++;
    dialog.repeats++;
  } else {
    const contact = /<([^>]+)>/.exec(header(text, 'Contact'))[1];
    dialogs.set(
      callId,
      (dialog = {
        callId,
        from: to,
        to: from,
        contact,
        transport,
        send,
        cseq: 0,
        version: 0,
        repeats: 0,
        event: header(text, 'Event'),
        user: /sip:([^@]+)/.exec(to)[1],
      }),
    );
  }
  dialog.remoteCseq = cseq;
  dialog.expiresAt = Date.now() + 1000 * expires;
  if (expires === '0') dialogs.delete(callId);
  notify(dialog, expires === '0' ? 'terminated;reason=timeout' : undefined);
}

function retransmit() {
  for (const [branch, sent] of unanswered) {
    if (sent.dialog.transport !== 'UDP' || Date.now() - sent.sentAt < 500 << Math.min(sent.tries, 3)) continue;
    if (++sent.tries > 10) {
      unanswered.delete(branch);
      sent.then?.(false);
    }
    counts.retransmissions++;
    sent.sentAt = Date.now();
    sent.dialog.send(sent.text);
  }
}

serve({
  async listen() {
    const tcp = createServer((socket) => {
      let pending = '';
      socket.setNoDelay(true).on('error', () => {});
      // No subscriber here sends a body.
      socket.on('data', (chunk) => {
        const messages = (pending + chunk.toString('latin1')).split('\r\n\r\n');
        pending = messages.pop();
        for (const message of messages) receive(`${message}\r\n`, 'TCP', (text) => socket.write(text, 'latin1'));
      });
    });
    await once(tcp.listen(0, '127.0.0.1'), 'listening');
    port = tcp.address().port;
    const udp = createSocket({ type: 'udp4', recvBufferSize: 1 << 22 });
    udp.on('message', (bytes, from) => {
      counts.sources.add(from.port);
      receive(bytes.toString('latin1'), 'UDP', (text) => udp.send(text, from.port, '127.0.0.1'));
    });
    await once(udp.bind(port, '127.0.0.1'), 'listening');
    setInterval(retransmit, 100);
    return port;
  },

  /** Sends `total` changes round the subscriptions, and resolves with the size of the last once all have their 200. */
  blast(total, onlyOne, inFlight = 32) {
    const all = [...dialogs.values()];
    let [sent, answered, bytes] = [0, 0, 0];
    return new Promise((resolve, reject) => {
      const next = () => {
        const dialog = all[sent++ % all.length];
        dialog.version++;
        notify(dialog, undefined, done, onlyOne);
        if (sent === total) bytes = [...unanswered.values()].at(-1).text.length;
      };
      const done = (ok) =>
        !ok ? reject(new Error('A NOTIFY failed.')) : ++answered === total ? resolve(bytes) : sent < total && next();
      while (sent < Math.min(inFlight, all.length, total)) next();
    });
  },

  /** Changes each subscription once, `perSecond` of them a second. Resolves with when each user's NOTIFY was sent. */
  async trickle(perSecond) {
    const [sentAt, startedAt] = [{}, performance.now()];
    for (const [index, dialog] of [...dialogs.values()].entries()) {
      while (performance.now() < startedAt + (1000 * index) / perSecond) await sleep(1);
      dialog.version++;
      sentAt[dialog.user] = machineMs();
      notify(dialog);
    }
    return sentAt;
  },

  restart: () => void (dialogs = new Map()),
  setListSize: (size) => void (listSize = size),
  counts: () => ({ ...counts, sources: counts.sources.size, dialogs: dialogs.size }),
});
