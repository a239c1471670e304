import { setTimeout as delay } from 'node:timers/promises';
import type { UserAgentOptions } from '@sipwatch/ua-core';
import {
  checkSeconds,
  excerpt,
  ignore,
  invalid,
  rethrowLater,
  SipError,
  toBuffer,
  SerialQueue,
  Summarized,
} from '@sipwatch/ua-core/internal';
import { Notifier } from './notifier.js';
import { Run } from './run.js';
import { LOOPBACK, ServerSettings } from './settings.js';
import { listKey, type Store } from './store.js';
import type {
  TestContent,
  TestMailbox,
  TestNotifier,
  TestPacket,
  TestPresence,
  TestResource,
  TestServerOptions,
  TestServerStats,
} from './types.js';

/** A registrar, proxy and notifier on 127.0.0.1, for tests and demos. */
export class TestServer extends Summarized implements TestNotifier, AsyncDisposable {
  readonly #settings: ServerSettings;
  readonly #notifier: Notifier;
  readonly #stores: Store[];
  readonly #closed = new AbortController();
  #port: number;
  #run: Run | undefined;
  #drops: boolean | ((packet: TestPacket) => boolean) = false;
  /** Restarts and the close, one after another. */
  readonly #steps = new SerialQueue();

  private constructor(options: TestServerOptions) {
    super();
    this.#settings = new ServerSettings(options);
    this.#notifier = new Notifier(this.#settings);
    this.#stores = [this.#notifier.store];
    this.#port = this.#settings.port;
  }

  /** Resolves once it listens. */
  static async start(options: TestServerOptions = {}): Promise<TestServer> {
    const server = new TestServer(options);
    await server.#boot();
    return server;
  }

  /** The port of UDP and TCP. It stays the same across restarts. */
  get port(): number {
    return this.#port;
  }

  /** What `UserAgent.start` needs to be `user` here. Any user name is known. */
  userAgentOptions(
    user: string,
    options: { transport?: 'udp' | 'tcp' | undefined } = {},
  ): UserAgentOptions & { password: string; server: string } {
    const { transport = 'udp' } = options;
    if (transport !== 'udp' && transport !== 'tcp')
      throw invalid(`The transport must be 'udp' or 'tcp', not ${excerpt(transport)}.`);
    const address = `${LOOPBACK}:${this.#port}`;
    return {
      uri: this.#settings.read(user, 'user').uri,
      password: this.#settings.password,
      server: transport === 'udp' ? address : `sip:${address};transport=tcp`,
      endpoint: { host: LOOPBACK },
    };
  }

  setState(target: string, event: string, content: TestContent | undefined): Promise<void> {
    return this.#notifier.setState(target, event, content);
  }

  setMailbox(target: string, mailbox: TestMailbox): Promise<void> {
    return this.#notifier.setMailbox(target, mailbox);
  }

  setPresence(target: string, presence: TestPresence): Promise<void> {
    return this.#notifier.setPresence(target, presence);
  }

  setLamp(target: string, lamp: 'idle' | 'ringing' | 'busy', options?: { remote?: string | undefined }): Promise<void> {
    return this.#notifier.setLamp(target, lamp, options);
  }

  setResource(target: string, resource: TestResource): Promise<void> {
    return this.#notifier.setResource(target, resource);
  }

  /** Makes `target` a list that the server holds (RFC 4662), for every event package, or changes its members. */
  async setList(target: string, members: readonly string[]): Promise<void> {
    if (!Array.isArray(members)) throw invalid('members must be an array of targets.');
    const settings = this.#settings;
    const uris = members.map((member) => settings.read(member, 'member').uri);
    this.#notifier.store.setList(listKey(settings.keyOf(settings.read(target).uri)), uris);
  }

  /** Adds a notifier. A new SUBSCRIBE is forked to it too, if it has state for that target and event. */
  fork(): TestNotifier {
    const notifier = new Notifier(this.#settings);
    this.#stores.push(notifier.store);
    return notifier;
  }

  /** From now on loses every UDP datagram, none, or those that `which` picks. */
  dropPackets(which: boolean | ((packet: TestPacket) => boolean)): void {
    if (typeof which !== 'boolean' && typeof which !== 'function')
      throw invalid('dropPackets takes true, false or a function.');
    this.#drops = which;
  }

  /**
   * Closes every connection, and forgets bindings, subscriptions and publications without telling anyone. What the
   * test has set stays. Resolves once the server listens again, `downSeconds` (default 0) later.
   */
  async restart(options: { downSeconds?: number | undefined } = {}): Promise<void> {
    const downMs = 1000 * (checkSeconds('downSeconds', options.downSeconds, 0) ?? 0);
    const { signal } = this.#closed;
    await this.#steps.run(async () => {
      await this.#stop();
      if (downMs > 0) await delay(Math.min(downMs, 2 ** 31 - 1), undefined, { signal }).catch(ignore);
      if (signal.aborted) throw new SipError('CLOSED', 'The test server is closed.');
      await this.#boot();
    });
  }

  /** Counts what the server holds, for a test to check that nothing is left behind. */
  stats(): TestServerStats {
    return this.#run?.stats() ?? { bindings: 0, subscriptions: 0, publications: 0 };
  }

  /** Frees the port. Close user agents first, or they wait a few seconds for answers that never come. */
  close(): Promise<void> {
    this.#closed.abort();
    return this.#steps.run(() => this.#stop());
  }

  toJSON(): object {
    return { port: this.port, ...this.stats() };
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #boot(): Promise<void> {
    this.#run = await Run.start(this.#settings, this.#port, this.#stores, (...packet) => this.#isLost(...packet));
    this.#port = this.#run.port;
  }

  async #stop(): Promise<void> {
    const run = this.#run;
    this.#run = undefined;
    await run?.close();
  }

  #isLost(direction: TestPacket['direction'], bytes: Uint8Array): boolean {
    const drops = this.#drops;
    try {
      return typeof drops === 'boolean' ? drops : drops({ direction, text: toBuffer(bytes).toString() });
    } catch (error) {
      rethrowLater(error);
      return false;
    }
  }
}
