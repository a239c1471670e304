import { type ChildProcess, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePorts } from '../../support/ports.js';

const script = fileURLToPath(new URL('../lab/run-kamailio', import.meta.url));

export type LabTransport = 'udp' | 'tcp' | 'tls' | 'ws' | 'wss';

/** A real Kamailio on loopback. A missing one is a failure, never a skip. See ../lab/README.md. */
export class Kamailio {
  /** What it has logged. */
  log = '';
  readonly #directory = mkdtempSync(join(tmpdir(), 'sipwatch-lab-'));
  #child: ChildProcess | undefined;

  /** SIP over UDP and TCP is on `port`; TLS, WebSocket and the MSRP relay are on the next three. */
  constructor(
    readonly port: number,
    readonly settings: Record<string, string>,
  ) {}

  /** `settings` are the lab's LAB_* variables. */
  static async start(settings: Record<string, string> = {}) {
    const lab = new Kamailio(await freePorts(4), settings);
    await lab.launch();
    return lab;
  }

  get ca() {
    return readFileSync(join(this.#directory, 'ca.pem'), 'utf8');
  }

  /** The options of `UserAgent.start` for a user of this lab. */
  account(user: string, transport: LabTransport = 'udp') {
    const server = {
      udp: `127.0.0.1:${this.port}`,
      tcp: `sip:127.0.0.1:${this.port};transport=tcp`,
      tls: `sip:127.0.0.1:${this.port + 1};transport=tls`,
      ws: `ws://127.0.0.1:${this.port + 2}`,
      wss: `wss://127.0.0.1:${this.port + 1}`,
    }[transport];
    return {
      uri: `sip:${user}@example.com`,
      password: 'secret',
      server,
      tls: transport === 'tls' || transport === 'wss' ? { ca: this.ca } : undefined,
    };
  }

  /** Starts it with an empty database, and resolves once it answers. */
  async launch() {
    const env = { ...process.env, ...this.settings };
    const child = spawn('bash', [script, this.#directory, String(this.port)], {
      env,
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.#child = child;
    child.stderr.on('data', (text) => (this.log = (this.log + text).slice(-1_000_000)));
    const socket = createSocket('udp4').bind(0, '127.0.0.1');
    let count = 0;
    const asking = setInterval(() => {
      const headers = `Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bKup${++count};rport\r\nFrom: <sip:up@example.com>;tag=1\r\nTo: <sip:example.com>\r\nCall-ID: up${count}\r\nCSeq: 1 OPTIONS`;
      socket.send(`OPTIONS sip:example.com SIP/2.0\r\n${headers}\r\nContent-Length: 0\r\n\r\n`, this.port, '127.0.0.1');
    }, 50);
    try {
      const exited = once(child, 'close').then(() => 'exited');
      const outcome = await Promise.race([once(socket, 'message', { signal: AbortSignal.timeout(30_000) }), exited]);
      if (outcome === 'exited') throw new Error(`Kamailio did not start:\n${this.log}`);
    } finally {
      clearInterval(asking);
      socket.close();
    }
  }

  /** kill -9 for all of its processes. It tells nobody, and keeps nothing. */
  async kill() {
    const child = this.#child;
    this.#child = undefined;
    if (!child || child.exitCode !== null) return;
    // 'close' comes when the last of its processes has let go of stderr.
    const closed = once(child, 'close');
    process.kill(-child.pid!, 'SIGKILL');
    await closed;
  }

  async restart() {
    await this.kill();
    await this.launch();
  }

  async stop() {
    await this.kill();
    rmSync(this.#directory, { recursive: true, force: true });
  }
}
