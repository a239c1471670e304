import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { networkInterfaces, tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { freePorts } from '../../support/ports.js';

/** What linphone.c can be told. Calls are numbered from 0, in the order in which they began. */
type Command =
  | ['call', uri: string]
  | ['hold' | 'resume' | 'hangup', call: number]
  | ['transfer', call: number, uri: string]
  /** An attended transfer. */
  | ['join', call: number, other: number]
  | ['message', uri: string, text: string]
  /** `cpim` wraps later messages to that peer. `watch` subscribes to its presence. */
  | ['cpim' | 'type' | 'watch' | 'unwatch', uri: string]
  /** Marks the chat that a message last came in as read. */
  | ['read'];

/** What it reports. The states are liblinphone's, such as `StreamsRunning`, `PausedByRemote` and `Displayed`. */
type Event =
  | ['registration', state?: string]
  | ['call', call?: number, state?: string, user?: string]
  | ['transfer', call?: number, state?: string]
  | ['message', user?: string, text?: string]
  | ['sent', state?: string]
  | ['typing', state?: 'active' | 'idle']
  | ['presence', user?: string, basic?: 'open' | 'closed' | 'none', activity?: string, note?: string];

const WAIT_MS = 15_000;
const source = fileURLToPath(new URL('linphone.c', import.meta.url));

let compiling: Promise<Buffer> | undefined;

async function compile() {
  const directory = mkdtempSync(join(tmpdir(), 'sipwatch-linphone-'));
  const program = join(directory, 'linphone');
  try {
    await promisify(execFile)('gcc', [
      '-Wno-deprecated-declarations',
      '-o',
      program,
      source,
      '-llinphone',
      '-lbctoolbox',
    ]);
    return readFileSync(program);
  } finally {
    rmSync(directory, { recursive: true });
  }
}

function configuration(user: string, port: number, serverPort: number) {
  return `[sip]
sip_port=${port}
sip_tcp_port=0
sip_tls_port=0
bind_address=127.0.0.1
use_ipv6=0
guess_hostname=0
contact=sip:${user}@127.0.0.1
default_proxy=0
# Otherwise it takes a machine that has only loopback for offline, and uses no GRUU.
auto_net_state_mon=0
register_only_when_network_is_up=0
im_notif_policy=all
[net]
dns_srv_enabled=0
dns_search_enabled=0
[rtp]
bind_address=127.0.0.1
audio_rtp_port=-1
[video]
capture=0
display=0
[auth_info_0]
username=${user}
passwd=secret
realm=example.com
domain=example.com
[proxy_0]
reg_proxy=<sip:127.0.0.1:${serverPort};transport=udp>
reg_route=<sip:127.0.0.1:${serverPort};transport=udp;lr>
reg_identity=sip:${user}@example.com
reg_expires=600
reg_sendregister=1
`;
}

/** Debian's liblinphone as a phone that answers every call. A missing one is a failure, never a skip. */
export class Linphone implements AsyncDisposable {
  /** Every event so far, as its fields. */
  readonly events: string[][] = [];
  readonly #unread: string[][] = [];
  readonly #news = new EventEmitter();
  readonly #directory = mkdtempSync(join(tmpdir(), 'sipwatch-linphone-'));
  #child: ChildProcess | undefined;
  #exited = false;

  private constructor(readonly uri: string) {}

  /** Resolves once `sip:USER@example.com` is registered, over UDP. */
  static async start(lab: { port: number }, user: string) {
    if (Object.values(networkInterfaces()).some((addresses) => addresses?.some(({ internal }) => !internal)))
      throw new Error('Linphone runs only in a network namespace. Use: npm run test:interop');
    const phone = new Linphone(`sip:${user}@example.com`);
    try {
      await phone.#launch(lab.port, user);
      return phone;
    } catch (error) {
      await phone.stop();
      throw error;
    }
  }

  /** Its own log, which has every SIP message that it sent or received. */
  get log() {
    return readFileSync(join(this.#directory, 'log'), 'utf8');
  }

  command(...fields: Command) {
    this.#child!.stdin!.write(`${fields.join('\t')}\n`);
  }

  /** Takes the oldest event that begins with these fields and has not been taken, waiting for one if need be. */
  async next(...wanted: Event) {
    const matches = (event: string[]) => wanted.every((field, index) => event[index] === String(field));
    const signal = AbortSignal.timeout(WAIT_MS);
    for (;;) {
      const index = this.#unread.findIndex(matches);
      if (index >= 0) return this.#unread.splice(index, 1)[0]!;
      if (this.#exited || signal.aborted)
        throw new Error(
          `Linphone never gave ${wanted.join(' ')}:\n${this.events.join('\n')}\n${this.log.slice(-8000)}`,
        );
      await once(this.#news, 'news', { signal }).catch(() => {});
    }
  }

  /** Kills it. It neither hangs up nor unregisters. */
  async stop() {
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

  async #launch(serverPort: number, user: string) {
    const home = this.#directory;
    const [program, config, log] = [join(home, 'linphone'), join(home, 'linphonerc'), join(home, 'log')];
    writeFileSync(program, await (compiling ??= compile()), { mode: 0o755 });
    mkdirSync(join(home, '.local/share/linphone'), { recursive: true });
    writeFileSync(config, configuration(user, await freePorts(), serverPort));
    writeFileSync(log, '');
    const child = (this.#child = spawn(program, [config, log], {
      env: { HOME: home },
      stdio: ['pipe', 'pipe', 'ignore'],
    }));
    // If it has died, `next` says so.
    child.stdin.on('error', () => {});
    createInterface(child.stdout).on('line', (line) => {
      const event = line.split('\t');
      this.events.push(event);
      this.#unread.push(event);
      this.#news.emit('news');
    });
    child.on('close', () => {
      this.#exited = true;
      this.#news.emit('news');
    });
    await this.next('registration', 'Ok');
  }
}
