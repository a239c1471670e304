import { type ChildProcess, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { networkInterfaces, tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePorts } from '../../support/ports.js';

/** An event or a command's response from baresip's ctrl_tcp module. */
export interface BaresipEvent {
  /** Such as `CALL_INCOMING`, `CALL_ESTABLISHED` or `CALL_CLOSED`. */
  type?: string;
  param?: string;
  peeruri?: string;
  [name: string]: unknown;
}

export interface BaresipOptions {
  /** Lines of its contacts file, such as `<sip:alice@example.com>;presence=p2p`. `message` goes to the first. */
  contacts?: string[];
  /** Default `auto`. With `manual` a call rings until the `accept` command. */
  answerMode?: 'auto' | 'manual';
  /** Publish its presence. */
  publish?: boolean;
  /** It has only this codec, and records what it hears until the first hold. */
  codec?: keyof typeof CODECS;
  /** It refuses clear audio. */
  srtp?: boolean;
}

const WAIT_MS = 15_000;
const CODECS = { PCMU: 'PCMU/8000/1', PCMA: 'PCMA/8000/1', opus: 'opus/48000/2' };

function configuration(port: number, directory: string, { codec }: BaresipOptions) {
  const sound = ['g711', 'ausine', 'aubridge', ...(codec ? ['opus', 'srtp', 'sndfile'] : [])];
  const modules = [
    ...sound.map((name) => `module ${name}.so`),
    ...['uuid', 'account'].map((name) => `module_tmp ${name}.so`),
    // Never mwi.so, which can send SUBSCRIBE in a tight loop.
    ...['contact', 'menu', 'presence', 'ctrl_tcp'].map((name) => `module_app ${name}.so`),
  ];
  return [
    `sip_listen 127.0.0.1:${port}`,
    'net_interface 127.0.0.1',
    `ctrl_tcp_listen 127.0.0.1:${port + 2}`,
    // Nothing listens there, so no name is ever resolved.
    `dns_server 127.0.0.1:${port + 3}`,
    `rtp_ports ${port + 4}-${port + 15}`,
    'audio_source ausine,440',
    'audio_player aubridge,nil',
    'audio_alert aubridge,nil',
    'ausrc_srate 48000',
    'ausrc_channels 2',
    `snd_path ${directory}`,
    'module_path /usr/lib/baresip/modules',
    ...modules,
    '',
  ].join('\n');
}

/** A real softphone, registered with a server on loopback. A missing one is a failure, never a skip. */
export class Baresip implements AsyncDisposable {
  /** What it has printed, every SIP message that it sent or received included. */
  output = '';
  /** Every event so far. */
  readonly events: BaresipEvent[] = [];
  readonly #unread: BaresipEvent[] = [];
  readonly #news = new EventEmitter();
  readonly #directory = mkdtempSync(join(tmpdir(), 'sipwatch-baresip-'));
  #child: ChildProcess | undefined;
  #control: Socket | undefined;
  #received = Buffer.alloc(0);
  #commands = 0;
  #exited = false;

  private constructor(readonly uri: string) {}

  /** Resolves once `sip:USER@example.com` is registered. */
  static async start(lab: { port: number }, user: string, options: BaresipOptions = {}) {
    if (Object.values(networkInterfaces()).some((addresses) => addresses?.some(({ internal }) => !internal))) {
      throw new Error("baresip binds to every interface. Run this in: unshare -n bash -c 'ip link set lo up; …'");
    }
    const phone = new Baresip(`sip:${user}@example.com`);
    try {
      await phone.#launch(lab, options);
      return phone;
    } catch (error) {
      await phone.stop();
      throw error;
    }
  }

  /** Runs a menu command, such as `dial`, `accept`, `hangup`, `hold`, `transfer` or `message`. Returns its output. */
  async command(command: string, params = '') {
    const token = String(++this.#commands);
    const json = JSON.stringify({ command, params, token });
    this.#control!.write(`${Buffer.byteLength(json)}:${json},`);
    const response = await this.next((event) => event.token === token);
    if (!response.ok) throw new Error(`baresip refused ${command}: ${response.data}`);
    return String(response.data);
  }

  /** Takes the oldest matching event that has not been taken, waiting for one if need be. A string is its type. */
  next(match: string | ((event: BaresipEvent) => boolean)) {
    return this.#waitFor(`the event ${match}`, () => {
      const index = this.#unread.findIndex(typeof match === 'string' ? ({ type }) => type === match : match);
      return index < 0 ? undefined : this.#unread.splice(index, 1)[0];
    });
  }

  /** Waits until `output`, from the offset `from` on, has `text`. */
  async printed(text: string | RegExp, from = 0) {
    const has = (output: string) => (typeof text === 'string' ? output.includes(text) : text.test(output));
    await this.#waitFor(`the output ${text}`, () => has(this.output.slice(from)) || undefined);
  }

  /** The path of what it heard in its last call. The file is whole once that call is gone. */
  async recording() {
    await this.command('listcalls');
    const names = readdirSync(this.#directory).filter((name) => name.endsWith('-dec.wav'));
    return join(this.#directory, names.sort().at(-1)!);
  }

  /** Kills it. It neither hangs up nor unregisters. */
  async stop() {
    this.#control?.destroy();
    if (this.#child && !this.#exited) {
      const closed = once(this.#child, 'close');
      this.#child.kill('SIGKILL');
      await closed;
    }
    rmSync(this.#directory, { recursive: true, force: true });
  }

  [Symbol.asyncDispose]() {
    return this.stop();
  }

  async #launch(lab: { port: number }, options: BaresipOptions) {
    const { contacts = [], answerMode = 'auto', publish = false, codec, srtp } = options;
    const port = await freePorts(16);
    const settings = [
      `outbound="sip:127.0.0.1:${lab.port}";regint=600;pubint=${publish ? 600 : 0};answermode=${answerMode}`,
      ...(codec ? [`audio_codecs=${CODECS[codec]}`] : []),
      ...(srtp ? ['mediaenc=srtp-mand'] : []),
    ].join(';');
    writeFileSync(join(this.#directory, 'config'), configuration(port, this.#directory, options));
    writeFileSync(join(this.#directory, 'accounts'), `<${this.uri}>;auth_pass=secret;${settings}\n`);
    writeFileSync(join(this.#directory, 'contacts'), contacts.map((line) => `${line}\n`).join(''));
    const args = ['-o0', 'baresip', '-4', '-s', '-f', this.#directory, '-t', '300'];
    const child = (this.#child = spawn('stdbuf', args, { stdio: ['ignore', 'pipe', 'pipe'] }));
    const print = (text: string) => {
      this.output += text;
      this.#news.emit('news');
    };
    for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', print);
    child.on('error', (error) => print(String(error)));
    child.on('close', () => {
      this.#exited = true;
      this.#news.emit('news');
    });
    await this.printed(/200 OK.*\[\d+ binding/);
    this.#control = connect(port + 2, '127.0.0.1');
    this.#control.on('data', (bytes) => this.#read(bytes)).on('error', (error) => print(String(error)));
    await once(this.#control, 'connect');
  }

  /** The control connection carries JSON in netstrings. */
  #read(bytes: Buffer) {
    this.#received = Buffer.concat([this.#received, bytes]);
    for (let colon; (colon = this.#received.indexOf(':')) > 0;) {
      const end = colon + 1 + Number(this.#received.subarray(0, colon).toString());
      if (this.#received.length <= end) break;
      const event: BaresipEvent = JSON.parse(this.#received.subarray(colon + 1, end).toString());
      this.#received = this.#received.subarray(end + 1);
      this.#unread.push(event);
      if (event.event) this.events.push(event);
    }
    this.#news.emit('news');
  }

  async #waitFor<T>(what: string, find: () => T | undefined) {
    const signal = AbortSignal.timeout(WAIT_MS);
    for (;;) {
      const found = find();
      if (found !== undefined) return found;
      if (this.#exited || signal.aborted) throw new Error(`baresip never gave ${what}:\n${this.output.slice(-8000)}`);
      await once(this.#news, 'news', { signal }).catch(() => {});
    }
  }
}
