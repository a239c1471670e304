import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { onMessage } from '@sipwatch/messaging';
import { TestServer } from '@sipwatch/testkit';
import { UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import { onTestFinished } from 'vitest';
import { until } from '../support/waiting.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** What has arrived so far, and a way to wait for more. */
export class Log<Item> extends EventEmitter {
  readonly items: Item[] = [];

  add(item: Item) {
    this.items.push(item);
    this.emit('change');
  }

  async count(length: number) {
    await until(this, () => this.items.length >= length);
  }

  async find(isWanted: (item: Item) => unknown) {
    await until(this, () => this.items.some(isWanted));
    return this.items.find(isWanted)!;
  }
}

/** The environment that points an example at a server. */
export function pointAt({ uri, password, server }: { uri: string; password: string; server: string }) {
  return { SIPWATCH_USER: uri, SIPWATCH_PASSWORD: password, SIPWATCH_SERVER: server };
}

/** Runs an example on the built package. It gets no other environment, so a developer's own PBX is never used. */
export function runExample(name: string, args: string[] = [], env: Record<string, string> = {}, cwd = ROOT) {
  const child = spawn(process.execPath, [`examples/${name}.js`, ...args], { cwd, env });
  const lines = new Log<string>();
  for (const input of [child.stdout, child.stderr]) createInterface({ input }).on('line', (line) => lines.add(line));
  const exited = once(child, 'close').then(([code]) => code as number | null);
  const stop = (signal: NodeJS.Signals = 'SIGINT') => (child.kill(signal), exited);
  onTestFinished(async () => void (await stop('SIGKILL')));
  const matching = (pattern: RegExp) => lines.items.filter((line) => pattern.test(line));

  /** Resolves with the match in the `count`th line that has one. */
  async function prints(pattern: RegExp, count = 1) {
    await Promise.race([until(lines, () => matching(pattern).length >= count), exited]);
    const line = matching(pattern)[count - 1];
    if (line === undefined) throw new Error(`${name} ended without printing ${pattern}:\n${lines.items.join('\n')}`);
    return pattern.exec(line)!;
  }
  const type = (line: string) => void child.stdin.write(`${line}\n`);
  return { lines: lines.items, matching, prints, type, exited, stop };
}

export function temporaryDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'sipwatch-examples-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export async function startServer() {
  const server = await TestServer.start();
  onTestFinished(() => server.close());
  return server;
}

/** A registered user, and the texts that it has been sent. */
export async function startPhone(options: UserAgentOptions) {
  const ua = await UserAgent.start(options);
  onTestFinished(() => ua.close());
  const texts = new Log<string | undefined>();
  onMessage(ua, ({ text }) => texts.add(text));
  return { ua, texts };
}

export interface Alert {
  id: string;
  mailbox: string;
  counts?: { new: number };
}

/** Records each post, and answers with what `answer` gives. */
export async function startWebhook() {
  const posts = new Log<Alert & { key: unknown }>();
  const http = createServer(async (request, response) => {
    const answer = webhook.answer;
    posts.add({ ...((await json(request)) as Alert), key: request.headers['idempotency-key'] });
    response.writeHead(await answer()).end();
  });
  await once(http.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void http.close().closeAllConnections());
  const url = `http://127.0.0.1:${(http.address() as AddressInfo).port}/alerts`;
  const webhook = { url, posts, answer: (): number | Promise<number> => 200 };
  return webhook;
}

/** A client of the softphone backend. */
export function backendClient(url: string, token: string) {
  function request(method: string, path: string, body?: unknown) {
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    return fetch(url + path, { method, headers: { Authorization: `Bearer ${token}` }, body: text });
  }

  async function follow(name: string) {
    const response = await request('GET', `/accounts/${name}/events`);
    // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the tests assert its shape
    const events = new Log<{ type: string; data: any }>();
    const lines = createInterface({ input: Readable.fromWeb(response.body as never) });
    let type = '';
    lines.on('line', (line) => {
      if (line.startsWith('event: ')) type = line.slice(7);
      if (line.startsWith('data: ')) events.add({ type, data: JSON.parse(line.slice(6)) });
    });
    const ended = new Promise((resolve) =>
      lines.on('close', () => resolve('ended')).on('error', () => resolve('broken')),
    );
    type Data = (typeof events.items)[number]['data'];
    const next = async (wanted: string, isWanted: (data: Data) => unknown = () => true) =>
      (await events.find(({ type, data }) => type === wanted && isWanted(data))).data;
    return { events: events.items, next, ended };
  }
  return { url, token, request, follow };
}

export async function runSoftphone(args: string[], env: Record<string, string>) {
  const example = runExample('softphone', args, env);
  const [, token, url] = await example.prints(/Bearer (\S+)' (\S+)\/accounts/);
  return { ...example, ...backendClient(url!, token!) };
}
