import { EventEmitter, once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Writable } from 'node:stream';
import { TestServer, type TestServerOptions } from '@sipwatch/testkit';
import { onTestFinished } from 'vitest';
import { run } from '../src/program.js';

export interface Setting {
  env?: Record<string, string | undefined>;
  /** All three streams are a terminal of this size. */
  tty?: { columns: number; rows: number };
}

/** One run of the command, in this process. */
export class Run {
  stdout = '';
  stderr = '';
  readonly stdin = new PassThrough();
  readonly streams = { stdout: this.#sink('stdout'), stderr: this.#sink('stderr') };
  readonly exit: Promise<number>;
  readonly #written = new EventEmitter();
  readonly #stop = new AbortController();

  constructor(argv: string[], { env = {}, tty }: Setting = {}) {
    if (tty)
      for (const stream of [this.stdin, ...Object.values(this.streams)]) Object.assign(stream, tty, { isTTY: true });
    const host = { stdin: this.stdin, ...this.streams, signal: this.#stop.signal };
    this.exit = run(argv, { ...host, env: { SIPWATCH_PASSWORD: 'secret', ...env } });
    onTestFinished(async () => void (await this.stop()));
  }

  /** The lines of --json. */
  get records() {
    return this.stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  }

  /** Resolves once the stream has shown `pattern`, and fails if the command ends first. */
  async shows(pattern: RegExp, stream: 'stdout' | 'stderr' = 'stdout') {
    while (!pattern.test(this[stream])) {
      const ended = await Promise.race([once(this.#written, 'text').then(() => false), this.exit.then(() => true)]);
      if (ended && !pattern.test(this[stream]))
        throw new Error(`It ended without ${pattern}:\n${this.stdout}${this.stderr}`);
    }
  }

  /** Ctrl-C. */
  stop() {
    this.#stop.abort();
    return this.exit;
  }

  #sink(name: 'stdout' | 'stderr') {
    return new Writable({
      write: (chunk, _, done) => {
        this[name] += chunk;
        this.#written.emit('text');
        done();
      },
    });
  }
}

/** Runs a command to its end. */
export async function finished(argv: string[], setting?: Setting) {
  const running = new Run(argv, setting);
  return Object.assign(running, { code: await running.exit });
}

export function flagsFor(user: string, port: number) {
  return ['--user', `${user}@example.com`, '--server', `127.0.0.1:${port}`, '--bind', '127.0.0.1'];
}

/** A server for this test, and the flags of a user of it. */
export async function serve(options?: TestServerOptions) {
  const server = await TestServer.start(options);
  onTestFinished(() => server.close());
  return { server, as: (user: string) => flagsFor(user, server.port) };
}

export function folder() {
  const path = mkdtempSync(join(tmpdir(), 'sipwatch-cli-'));
  onTestFinished(() => rmSync(path, { recursive: true }));
  return path;
}

export function fileOf(content: string | Uint8Array, name = 'file.txt') {
  const path = join(folder(), name);
  writeFileSync(path, content);
  return path;
}
