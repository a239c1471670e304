// From the start of a process to its first mailbox state. Each stack registers and subscribes over UDP.
import { execFileSync } from 'node:child_process';
import { judge, median, start } from './harness.js';

const ours = (port) => `
  import { UserAgent } from 'sipwatch';
  import { watchMailbox } from 'sipwatch/mwi-client';
  const ua = await UserAgent.start({ uri: 'sip:watcher@example.com', server: '127.0.0.1:${port}' });
  const { waiting } = await watchMailbox(ua).ready();
  process.exit(waiting ? 0 : 1);`;

// JsSIP is CommonJS, and is quickest when required. It gets a UDP socket in place of its WebSocket.
const jssip = (port) => `
  const JsSIP = require('jssip');
  const udp = require('node:dgram').createSocket('udp4');
  const socket = {
    via_transport: 'UDP',
    url: 'udp://127.0.0.1:${port}',
    sip_uri: 'sip:127.0.0.1:${port}',
    connect: () => udp.bind(0, '127.0.0.1', () => socket.onconnect()),
    disconnect() {},
    send: (text) => (udp.send(text, ${port}, '127.0.0.1'), true),
  };
  udp.on('message', (bytes) => socket.ondata(bytes.toString()));
  const ua = new JsSIP.UA({ uri: 'sip:watcher@example.com', sockets: [socket] });
  ua.on('registered', () =>
    ua
      .subscribe('sip:watcher@example.com', 'message-summary', 'application/simple-message-summary', { expires: 3600 })
      .on('notify', (_final, _request, body) => process.exit(/Messages-Waiting: yes/.test(body) ? 0 : 1))
      .subscribe(),
  );
  ua.start();`;

function runMs(args, folder) {
  const startedAt = performance.now();
  execFileSync(process.execPath, args, { cwd: new URL(folder, import.meta.url), timeout: 10_000 });
  return performance.now() - startedAt;
}

export async function firstState() {
  const notifier = start('notifier.js');
  try {
    const port = await notifier.call('listen');
    const programs = [
      [['--input-type=module', '-e', ours(port)], '.'],
      [['-e', jssip(port)], 'peers'],
    ];
    const runs = Array.from({ length: 41 }, () => programs.map((program) => runMs(...program)));
    const [ourMs, jssipMs] = programs.map((_, index) => median(runs.map((run) => run[index])));
    console.log('From the start of a process to its first mailbox state, median of 41 runs');
    judge(`sipwatch (${ourMs.toFixed(1)} ms) against jssip (${jssipMs.toFixed(1)} ms)`, ourMs / jssipMs, 1);
  } finally {
    await notifier.stop();
  }
}
