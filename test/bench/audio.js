// 200 calls with sound. As a child process, this file is one side of them all: sipwatch, or bare sockets.
import { createSocket, Socket } from 'node:dgram';
import { setTimeout as pause } from 'node:timers/promises';
import { UserAgent } from 'sipwatch';
import { createAudio } from 'sipwatch/audio';
import { onCall, placeCall } from 'sipwatch/call-control';
import { freePort, heapBytes, judge, median, serve, start } from './harness.js';

const CALLS = 200;
const PACKET_MS = 20;
const PACKET_BYTES = 172;
const GRID_MS = 5;
const WARM_UP_MS = 5000;
const MEASURE_MS = 10_000;
const ROUNDS = 3;

/** The CPU time that this process takes in `ms`. */
async function cpuMs(ms) {
  const before = process.cpuUsage();
  await pause(ms);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** How late each packet is handed to its socket in the next `ms`: by its timestamp, against the earliest of its call. */
async function delays(ms) {
  const { send } = Socket.prototype;
  const lines = new Map();
  Socket.prototype.send = function (packet, ...rest) {
    if (packet.length === PACKET_BYTES) {
      const timestamp = packet.readUInt32BE(4);
      if (!lines.has(this)) lines.set(this, { first: timestamp, offsets: [] });
      const { first, offsets } = lines.get(this);
      offsets.push(performance.now() - ((timestamp - first) >>> 0) / 8);
    }
    return send.call(this, packet, ...rest);
  };
  await pause(ms);
  Socket.prototype.send = send;
  const all = [...lines.values()].flatMap(({ offsets }) => {
    const earliest = Math.min(...offsets);
    return offsets.map((offset) => offset - earliest);
  });
  if (all.length < (0.99 * CALLS * ms) / PACKET_MS) throw new Error('Too few packets were sent.');
  all.sort((a, b) => a - b);
  return { p99: all[Math.floor(0.99 * all.length)], worst: all.at(-1) };
}

async function* endlessTone() {
  const samples = Int16Array.from({ length: 1600 }, (_, index) => 8000 * Math.sin((index * Math.PI) / 10));
  for (;;) yield Buffer.from(samples.buffer);
}

/** sipwatch. Each call plays a stream and reads what comes. */
function engine() {
  const audios = [];
  let ua;
  let bytesHeard = 0;
  return {
    async answerCalls(serverPort, port) {
      const endpoint = { host: '127.0.0.1', port };
      const account = { uri: 'sip:bot@example.com', server: `127.0.0.1:${serverPort}`, register: false, endpoint };
      ua = await UserAgent.start(account);
      onCall(ua, async (call) => {
        // As in a default install, which has no Opus to load.
        const audio = createAudio(ua, { codecs: ['PCMU', 'PCMA'] });
        audios.push(audio);
        await call.answer({ media: audio });
        audio.incoming.on('data', (pcm) => (bytesHeard += pcm.length));
        await audio.play(endlessTone());
      });
    },
    counts: () => ({ stats: audios.map((audio) => audio.stats()), bytesHeard }),
    memory: () => ({ heap: heapBytes(), resident: process.memoryUsage.rss() }),
  };
}

/** A socket for each call, which sends a packet every 20 ms on the same grid as sipwatch, and notes what comes. */
function bareSockets() {
  const lines = [];
  let timer;

  function note(line, packet) {
    const sequence = packet.readUInt16BE(2);
    if (line.received++ > 0 && sequence !== ((line.sequence + 1) & 0xffff)) line.gaps++;
    line.sequence = sequence;
  }

  function send(line) {
    const packet = Buffer.allocUnsafe(PACKET_BYTES).fill(0x55);
    packet.writeUInt16BE(0x8000, 0);
    packet.writeUInt16BE(line.sent & 0xffff, 2);
    packet.writeUInt32BE(160 * line.sent++, 4);
    packet.writeUInt32BE(line.port, 8);
    line.socket.send(packet, line.peerPort, '127.0.0.1');
  }

  function run(step, startedAt) {
    const slots = PACKET_MS / GRID_MS;
    for (let index = step % slots; index < lines.length; index += slots) if (lines[index].peerPort) send(lines[index]);
    timer = setTimeout(run, startedAt + (step + 1) * GRID_MS - performance.now(), step + 1, startedAt);
  }

  return {
    async open() {
      // Node would otherwise put each send off until it has looked its address up.
      const lookup = (address, _, done) => done(null, address, 4);
      for (let index = 0; index < CALLS; index++) {
        const line = { socket: createSocket({ type: 'udp4', lookup }), sent: 0, received: 0, gaps: 0 };
        line.socket.on('message', (packet) => packet[1] % 128 === 0 && note(line, packet));
        await new Promise((resolve) => line.socket.bind(0, '127.0.0.1', resolve));
        line.port = line.socket.address().port;
        lines.push(line);
      }
      run(0, performance.now());
      return lines.map(({ port }) => port);
    },
    sendTo: (ports) => ports.forEach((port, index) => (lines[index].peerPort = port)),
    /** Only the signalling is sipwatch's. */
    async placeCalls(serverPort, port) {
      const endpoint = { host: '127.0.0.1', port };
      const account = { uri: 'sip:caller@example.com', server: `127.0.0.1:${serverPort}`, register: false, endpoint };
      const ua = await UserAgent.start(account);
      for (const line of lines) {
        const head = 'v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n';
        const sdp = `${head}m=audio ${line.port} RTP/AVP 0\r\na=rtcp-mux\r\n`;
        line.peerPort = Number(/m=audio (\d+)/.exec(await placeCall(ua, 'bot', { sdp }).answered())[1]);
      }
    },
    stopSending: () => clearTimeout(timer),
    totals: () => lines.map(({ sent, received, gaps }) => ({ sent, received, gaps })),
  };
}

const sum = (values) => values.reduce((total, value) => total + value, 0);

async function withSides(work) {
  const [near, far] = [start('audio.js'), start('audio.js')];
  try {
    return await work(near.call, far.call, await far.call('open'));
  } finally {
    await Promise.all([near.stop(), far.stop()]);
  }
}

async function measure(near) {
  await pause(WARM_UP_MS);
  const cpu = await near('cpuMs', MEASURE_MS);
  // Before the delays, whose records take memory.
  const memory = await near('memory');
  return { cpu, memory, ...(await near('delays', MEASURE_MS)) };
}

function measureBare() {
  return withSides(async (near, far, ports) => {
    await far('sendTo', await near('open'));
    await near('sendTo', ports);
    return measure(near);
  });
}

function measureOurs() {
  return withSides(async (near, far) => {
    const [nearPort, farPort] = [await freePort(), await freePort()];
    await near('answerCalls', farPort, nearPort);
    const idle = await near('memory');
    await far('placeCalls', nearPort, farPort);
    const result = await measure(near);
    await far('stopSending');
    // Each side's count of what it has sent is taken first, so that none of those packets is still on its way.
    const sent = await near('counts');
    await pause(200);
    const [lines, { stats, bytesHeard }] = [await far('totals'), await near('counts')];
    if (bytesHeard < 16 * CALLS * MEASURE_MS) throw new Error('The application heard too little.');
    const lostIn = sum(lines.map((line, index) => line.sent - stats[index].packetsReceived + stats[index].packetsLate));
    const lostOut = sum(
      lines.map((line, index) => line.gaps + Math.max(0, sent.stats[index].packetsSent - line.received)),
    );
    const perCall = (name) => (result.memory[name] - idle[name]) / CALLS / 1000;
    return { ...result, lost: lostIn + lostOut, heap: perCall('heap'), resident: perCall('resident') };
  });
}

export async function audio() {
  console.log(`${CALLS} two-way G.711 calls in one process`);
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    const [bare, ours] = [await measureBare(), await measureOurs()];
    for (const [name, { cpu, p99, worst }] of Object.entries({ 'bare sockets': bare, sipwatch: ours })) {
      const share = ((100 * cpu) / MEASURE_MS).toFixed(1);
      console.log(`  ${name}: ${share}% of a core; 99% within ${p99.toFixed(1)} ms, all within ${worst.toFixed(0)} ms`);
    }
    rounds.push({ ...ours, ratio: ours.cpu / bare.cpu });
  }
  const all = (name) => rounds.map((round) => round[name]);
  judge('packets lost or too late', sum(all('lost')), 0);
  judge('delay of 99% of packets, in the worst round', Math.max(...all('p99')), 10, ' ms');
  judge('CPU against bare sockets', median(all('ratio')), 2.5);
  judge('heap and buffers for a call', median(all('heap')), 300, ' KB');
  judge('resident memory for a call', median(all('resident')), 300, ' KB');
}

if (process.send) serve({ ...engine(), ...bareSockets(), cpuMs, delays });
