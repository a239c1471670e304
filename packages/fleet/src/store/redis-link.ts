import { SipError } from '@sipwatch/ua-core';
import { ignore, invalid } from '@sipwatch/ua-core/internal';
import type { Redis } from 'ioredis';
import { loadIoredis } from './libraries.js';
import { GONE } from './scripts.js';

const ANSWER_MS = 3000;
const RECONNECT_MS = 250;
const RESUBSCRIBE_MS = 1000;

/** The connections of a process to Redis. While Redis is away they refuse commands, and queue nothing. */
export class RedisLink {
  readonly commands: Redis;
  /** Without the password. */
  readonly address: string;
  readonly #subscriptions: Redis;
  readonly #listeners = new Map<string, (text: string) => void>();
  /** A connection that only listened would never notice that it has been cut. */
  readonly #resubscribing = setInterval(() => this.#resubscribe(), RESUBSCRIBE_MS).unref();
  #connections = 0;
  #lastError: Error | undefined;

  private constructor(commands: Redis, url: URL) {
    this.commands = commands;
    this.address = url.host;
    // ioredis forgets the channels if the connection drops while it subscribes to them again.
    this.#subscriptions = commands
      .duplicate({ autoResubscribe: false })
      .on('error', ignore)
      .on('ready', () => this.#resubscribe())
      .on('message', (channel: string, text: string) => this.#listeners.get(channel)?.(text));
    commands.on('error', (error: Error) => {
      this.#lastError = error;
    });
    commands.on('ready', () => {
      this.#lastError = undefined;
      this.#connections++;
    });
  }

  static async open(url: URL): Promise<RedisLink> {
    const { Redis } = await loadIoredis();
    const commands = new Redis(url.href, {
      lazyConnect: true,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      // BullMQ demands this. The timeouts bound every command instead.
      maxRetriesPerRequest: null,
      connectTimeout: ANSWER_MS,
      commandTimeout: ANSWER_MS,
      socketTimeout: ANSWER_MS,
      disconnectTimeout: RECONNECT_MS,
      retryStrategy: () => RECONNECT_MS,
    });
    const link = new RedisLink(commands, url);
    try {
      await link.guard(Promise.all([commands.connect(), link.#subscriptions.connect()]));
      // ioredis would go on in database 0, where another fleet may be.
      const database = Number(url.pathname.slice(1));
      if (database > 0) await link.guard(commands.select(database));
      return link;
    } catch (error) {
      link.close();
      throw error;
    }
  }

  get isConnected(): boolean {
    return this.commands.status === 'ready';
  }

  get connections(): number {
    return this.#connections;
  }

  /** Settles as `command` does, but rejects only with a SipError. */
  async guard<Result>(command: Promise<Result>): Promise<Result> {
    try {
      return await command;
    } catch (error) {
      throw this.#explain(error as Error);
    }
  }

  async subscribe(channel: string, listener: (text: string) => void): Promise<void> {
    this.#listeners.set(channel, listener);
    await this.guard(this.#subscriptions.subscribe(channel));
  }

  close(): void {
    clearInterval(this.#resubscribing);
    this.commands.disconnect();
    this.#subscriptions.disconnect();
  }

  #resubscribe(): void {
    if (this.#listeners.size > 0) this.#subscriptions.subscribe(...this.#listeners.keys()).catch(ignore);
  }

  /** The library's error is not kept as the cause, since it holds the command's arguments, such as a password. */
  #explain(error: Error): SipError {
    const { message } = this.isConnected ? error : (this.#lastError ?? error);
    if (error.message.includes(GONE)) {
      const advice = 'Restore its data, or restart every process and put the accounts again. Turn on appendonly.';
      return new SipError('OUT_OF_SYNC', `Redis at ${this.address} has come back empty, without this fleet. ${advice}`);
    }
    if (message.includes('DB index is out of range'))
      return invalid(`Redis at ${this.address} has no database ${this.commands.options.db}. Check the URL.`);
    if (/^(NOAUTH|WRONGPASS|NOPERM)/.test(message))
      return new SipError('AUTH_FAILED', `Redis at ${this.address} has refused us (${message}). Check the URL.`);
    const why = /^Stream isn't writeable/.test(message) ? 'the connection is lost' : message;
    return new SipError(
      'UNAVAILABLE',
      `Redis at ${this.address} is unavailable (${why}), so the fleet's state cannot be known.`,
    );
  }
}
