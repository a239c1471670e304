import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A real Redis on loopback, with its data in a folder of its own. A missing one is a failure, never a skip. */
export class RedisServer {
  #directory = mkdtempSync(join(tmpdir(), 'sipwatch-redis-'));
  #child;

  constructor(port, flags) {
    this.port = port;
    this.flags = flags;
    this.url = `redis://127.0.0.1:${port}`;
  }

  static async start(port, flags = ['--appendonly', 'yes']) {
    const server = new RedisServer(port, flags);
    await server.launch();
    return server;
  }

  async launch() {
    const flags = ['--bind', '127.0.0.1', '--port', String(this.port), '--dir', this.#directory, '--save', ''];
    const child = spawn('redis-server', [...flags, ...this.flags], { stdio: ['ignore', 'pipe', 'inherit'] });
    this.#child = child;
    let log = '';
    await new Promise((resolve, reject) => {
      child.on('error', (cause) => reject(new Error('Install redis-server.', { cause })));
      child.on('close', () => reject(new Error(`Redis did not start:\n${log}`)));
      child.stdout.on('data', (text) => (log += text).includes('Ready to accept connections') && resolve());
    });
  }

  signal(name) {
    this.#child.kill(name);
  }

  /** kill -9. */
  async kill() {
    const child = this.#child;
    this.#child = undefined;
    if (child?.kill('SIGKILL')) await once(child, 'close');
  }

  /** Kills it, and removes its data. */
  async wipe() {
    await this.kill();
    rmSync(join(this.#directory, 'appendonlydir'), { recursive: true, force: true });
  }

  async stop() {
    await this.kill();
    rmSync(this.#directory, { recursive: true, force: true });
  }
}
