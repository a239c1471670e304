import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { networkInterfaces, tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { eventually } from '../support/eventually.js';

export const TRANSPORTS = ['udp', 'tcp', 'tls', 'sips', 'ws', 'wss'] as const;
export type Transport = (typeof TRANSPORTS)[number];
export type Lamp = 'idle' | 'ringing' | 'busy';

export const WATCHER = '1000';
/** On Asterisk, the account whose mailbox cannot be subscribed to. */
export const PUSHED = '1001';
export const EXTENSIONS = Array.from({ length: 200 }, (_, index) => String(2000 + index));
/** The lists that Asterisk and OpenSIPS hold. */
export const LISTS = { team: EXTENSIONS.slice(0, 6), office: EXTENSIONS };

const execute = promisify(execFile);
export const output = async (program: string, ...args: string[]) => (await execute(program, args)).stdout;

let started = 0;

/** 100 ports that no other server in this namespace has, even while it is down. */
function allotPorts() {
  const first = 2000 + 100 * ((Number(process.env.VITEST_POOL_ID) - 1) * 10 + (started++ % 10));
  const [sip, tls, ws, wss, control, phones, redis] = Array.from({ length: 7 }, (_, index) => first + index);
  return { sip, tls, ws, wss, control, phones, redis, rtp_first: first + 10, rtp_last: first + 98 };
}

/** A WAV file of a 400 Hz tone. */
function tone(seconds: number) {
  const bytes = Buffer.alloc(44 + 16_000 * seconds);
  bytes.write('RIFF....WAVEfmt ');
  [16, 0x10001, 8000, 16_000, 0x100002].forEach((value, index) => bytes.writeUInt32LE(value, 16 + 4 * index));
  bytes.write('data', 36);
  bytes.writeUInt32LE(bytes.length - 8, 4);
  bytes.writeUInt32LE(bytes.length - 44, 40);
  for (let at = 44; at < bytes.length; at += 2) bytes.writeInt16LE(8000 * Math.sin((at * Math.PI) / 20), at);
  return bytes;
}

/** One instance of a real server, with its own ports and folder. Nothing that it reports goes through sipwatch. */
export abstract class Pbx {
  readonly ports = allotPorts();
  readonly directory = mkdtempSync(join(tmpdir(), 'sipwatch-pbx-'));
  #child: ChildProcess | undefined;

  constructor(protected readonly prefix: string) {}

  /** The lamps that are not idle. */
  abstract lamps(): Promise<Map<string, Lamp>>;
  /** The extensions to whose calls the server holds a subscription. */
  abstract watched(): Promise<Set<string>>;
  abstract isRegistered(user: string): Promise<boolean>;
  /** How many new messages a mailbox has. */
  abstract messages(user: string): Promise<number>;
  abstract leaveVoicemail(user: string): Promise<void>;
  /** Forgets a binding, and tells nobody. */
  abstract unbind(user: string): Promise<void>;
  abstract reload(): Promise<void>;

  protected abstract configure(): void | Promise<void>;
  protected abstract commandLine(): string[];
  protected abstract isReady(): Promise<boolean>;

  /** The options of `UserAgent.start` for a user of this server. */
  account(user: string, transport: Transport = 'udp') {
    const { sip, tls, ws, wss } = this.ports;
    const server = {
      udp: `127.0.0.1:${sip}`,
      tcp: `sip:127.0.0.1:${sip};transport=tcp`,
      tls: `sip:127.0.0.1:${tls};transport=tls`,
      sips: `sips:127.0.0.1:${tls}`,
      ws: `ws://127.0.0.1:${ws}/ws`,
      wss: `wss://127.0.0.1:${wss}/ws`,
    }[transport];
    const uri = `${transport === 'sips' ? 'sips' : 'sip'}:${user}@example.com`;
    const trust = /tls|sips|wss/.test(transport) && { tls: { ca: readFileSync(this.path('cert.pem'), 'utf8') } };
    return { uri, password: 'secret', server, ...trust };
  }

  path(name: string) {
    return join(this.directory, name);
  }

  async install() {
    if (Object.keys(networkInterfaces()).some((name) => name !== 'lo'))
      throw new Error('A real server runs only in a loopback-only network namespace. Use: npm run test:pbx');
    await output(
      'openssl',
      ...'req -x509 -newkey rsa:2048 -nodes -days 30 -config /dev/null -subj /CN=example.com'.split(' '),
      ...['-addext', 'subjectAltName=IP:127.0.0.1,DNS:example.com'],
      ...['-keyout', this.path('key.pem'), '-out', this.path('cert.pem')],
    );
    writeFileSync(this.path('tone.wav'), tone(1));
    writeFileSync(this.path('beep.wav'), tone(0.1));
    mkdirSync(this.path('db'));
    await this.configure();
  }

  /** Resolves once it serves. */
  async start() {
    const [program, ...args] = this.commandLine();
    const child = spawn(program, args, { cwd: this.directory, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
    this.#child = child;
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => appendFileSync(this.path('console.log'), text));
    await eventually('the server to start', 90, () => {
      if (child.exitCode !== null) throw new Error(`${basename(program)} did not start. See ${this.directory}`);
      return this.#listens() && this.isReady().catch(() => false);
    });
  }

  /** An orderly shutdown. */
  stop() {
    return this.#end((pid) => process.kill(pid, 'SIGTERM'));
  }

  /** kill -9 for all of its processes. */
  kill() {
    return this.#end((pid) => process.kill(-pid, 'SIGKILL'));
  }

  /** Removes the database of a server that is down. */
  async wipe() {
    rmSync(this.path('db'), { recursive: true });
    mkdirSync(this.path('db'));
  }

  /** Copies a file of ../config, with each @NAME@ filled in. */
  protected fillIn(name: string, more: Record<string, string | number> = {}) {
    const values: Record<string, unknown> = { ...this.ports, dir: this.directory, prefix: this.prefix, ...more };
    const template = readFileSync(new URL(`../config/${name}`, import.meta.url), 'utf8');
    const text = template.replace(/@([A-Z_]+)@/g, (_, key: string) => String(values[key.toLowerCase()]));
    writeFileSync(this.path(basename(name)), text);
  }

  protected async query(database: string, sql: string): Promise<Record<string, string>[]> {
    return JSON.parse((await output('sqlite3', '-json', '-cmd', '.timeout 10000', this.path(database), sql)) || '[]');
  }

  #listens() {
    const { sip, tls, ws, wss } = this.ports;
    const sockets = readFileSync('/proc/net/tcp', 'utf8');
    const hex = (port: number) => port.toString(16).toUpperCase().padStart(4, '0');
    return [sip, tls, ws, wss].every((port) => sockets.includes(`0100007F:${hex(port)} 00000000:0000 0A`));
  }

  async #end(signal: (pid: number) => void) {
    const child = this.#child;
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    // 'close' comes when the last of its processes has let go of stderr.
    const closed = once(child, 'close', { signal: AbortSignal.timeout(90_000) });
    signal(child.pid!);
    await closed;
  }
}
