import { execFileSync, spawn } from 'node:child_process';
import { on, once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type FileOffer, MsrpEndpoint, type MsrpNegotiation } from '@sipwatch/msrp-session';
import { expect, onTestFinished, test } from 'vitest';
import { freePorts } from '../support/ports.js';
import { Kamailio } from './support/kamailio.js';

// Every byte value. A chunk never has a semicolon among its first ten, which tshark 4.0 takes for part of Content-Type.
const binary = Buffer.from(Array.from({ length: 20_000 }, (_, index) => index));

test('tshark decodes our frames as MSRP, with nothing malformed', async () => {
  const lab = await Kamailio.start();
  const folder = mkdtempSync(join(tmpdir(), 'sipwatch-capture-'));
  const [port, marker] = await freePorts(2).then((first) => [first, first + 1]);
  const capture = join(folder, 'msrp.pcapng');
  const filter = `host 127.0.0.1 and (tcp port ${port} or tcp port ${marker} or tcp port ${lab.port + 3})`;
  const tshark = spawn('tshark', [
    '-n',
    '-l',
    '-i',
    'lo',
    '-f',
    filter,
    '-w',
    capture,
    '-P',
    '-T',
    'fields',
    '-e',
    'tcp.srcport',
    '-e',
    'tcp.dstport',
  ]);
  const endpoints = [0, 1].map(() => new MsrpEndpoint({ host: '127.0.0.1' }));
  onTestFinished(async () => {
    tshark.kill();
    await Promise.all([lab.stop(), ...endpoints.map((endpoint) => endpoint.close())]);
    rmSync(folder, { recursive: true });
  });
  let log = '';
  tshark.stderr.on('data', (text) => (log += text));

  /** Knocks at a closed port of ours until tshark shows that, and so has all that went before. */
  async function caughtUp() {
    const sources: string[] = [];
    const knock = () => {
      const socket = connect(marker, '127.0.0.1').on('error', () => {});
      process.nextTick(() => sources.push(`${socket.localPort}\t${marker}`));
    };
    const knocking = setInterval(knock, 100);
    try {
      for await (const [text] of on(tshark.stdout, 'data', { signal: AbortSignal.timeout(30_000) }))
        if (sources.some((source) => String(text).includes(source))) return;
    } catch (cause) {
      throw new Error(`tshark captures nothing:\n${log}`, { cause });
    } finally {
      clearInterval(knocking);
    }
  }
  await caughtUp();

  const relay = { uri: `msrp://127.0.0.1:${lab.port + 3}`, username: 'alice', password: 'secret' };
  for (const options of [{ port }, { relay }]) {
    const offer = await endpoints[0].offer({ renegotiate: (sdp) => answer.answer(sdp), setup: 'active' });
    const answer: MsrpNegotiation = await endpoints[1].answer(offer.sdp, {
      ...options,
      acceptTypes: ['message/cpim', '*'],
    });
    const [alice, bob] = await Promise.all([offer.connect(answer.sdp), answer.connect()]);
    bob.on('file', (file: FileOffer) => file.accept().resume());
    await alice.send('Grüße', { confirm: 'delivered' });
    await bob.send('back', { confirm: 'delivered', failureReport: 'no' });
    await alice.sendFile(binary, { name: 'binary.bin' });
    const wrongHash = { name: 'refused.bin', hash: { algorithm: 'sha-1', value: '0'.repeat(40) } };
    await expect(alice.sendFile(Buffer.from('abc'), wrongHash)).rejects.toMatchObject({ status: 400 });
    await Promise.all([alice.close(), bob.close()]);
  }
  await caughtUp();
  tshark.kill('SIGINT');
  await once(tshark, 'close');

  const decode = (path: string, fields: string[]) => {
    const options = [port, lab.port + 3].flatMap((one) => ['-d', `tcp.port==${one},msrp`]);
    options.push('-Y', `tcp.len > 0 and tcp.srcport != ${lab.port + 3}`, ...fields.flatMap((name) => ['-e', name]));
    const text = execFileSync('tshark', ['-n', '-r', path, '-T', 'fields', ...options], {
      encoding: 'utf8',
      stdio: 'pipe',
    });
    return text
      .split('\n')
      .filter(Boolean)
      .map((line) => line.split('\t'));
  };
  const packets = decode(capture, ['_ws.malformed', 'frame.protocols', 'tcp.payload']);
  expect(packets.filter(([malformed, protocols]) => malformed || !protocols.includes(':msrp'))).toEqual([]);

  // tshark reads only the first frame of a segment, so each frame is also shown to it alone.
  const payload = packets.map((packet) => Buffer.from(packet[2], 'hex').toString('latin1')).join('');
  const frames = [...payload.matchAll(/MSRP (\w+) (\w+)[^]*?\r\n-------\1([$+#])\r\n/g)];
  expect(frames.map(([text]) => text).join('')).toBe(payload);
  const dump = frames.map(([text]) => `0000 ${Buffer.from(text, 'latin1').toString('hex').replace(/../g, '$& ')}\n`);
  execFileSync('text2pcap', ['-q', '-T', `9,${port}`, '-', join(folder, 'frames.pcapng')], {
    input: dump.join(''),
    stdio: 'pipe',
  });
  const decoded = decode(join(folder, 'frames.pcapng'), [
    '_ws.malformed',
    'msrp.method',
    'msrp.status.code',
    'msrp.cnt.flg',
  ]);
  expect(decoded.map((fields) => fields.join(''))).toEqual(frames.map(([, , what, flag]) => what + flag));
  expect([...new Set(decoded.map((fields) => fields.join('')))].sort()).toEqual([
    '200$',
    '400$',
    'AUTH$',
    'REPORT$',
    'SEND$',
    'SEND+',
  ]);
});
