import { SipError } from '@sipwatch/ua-core';
import { ignore } from '@sipwatch/ua-core/internal';
import type { Redis } from 'ioredis';
import { loadIoredis } from './libraries.js';
import { GONE } from './scripts.js';

const ANSWER_MS = 3000;
const RECONNECT_MS = 250;

/** The two connections of a process to Redis. While Redis is away they refuse commands, and queue nothing. */
export class RedisLink {
  readonly commands: Redis;
  readonly subscriptions: Redis;
  /** Without the password. */
  readonly address: string;
  #connections = 0;
  #lastError: Error | undefined;

  private constructor(commands: Redis, url: URL) {
    this.commands = commands;
    this.subscriptions = commands.duplicate();
    this.address = url.host;
    this.subscriptions.on('error', ignore);
    commands.on('error', (error: Error) => {
      this.#lastError = error;
    });
    commands.on('ready', () => {
      this.#lastError = undefined;
      this.#connections++;
      // A connection that only listens would never notice that it has been cut.
      if (this.#connections > 1 && this.subscriptions.status === 'ready') this.subscriptions.disconnect(true);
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
      await link.guard(Promise.all([commands.connect(), link.subscriptions.connect()]));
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

  close(): void {
    this.commands.disconnect();
    this.subscriptions.disconnect();
  }

  /** The library's error is not kept as the cause, since it holds the command's arguments, such as a password. */
  #explain(error: Error): SipError {
    const { message } = this.isConnected ? error : (this.#lastError ?? error);
    if (error.message.includes(GONE)) {
      const advice = 'Restore its data, or restart every process and put the accounts again. Turn on appendonly.';
      return new SipError('OUT_OF_SYNC', `Redis at ${this.address} has come back empty, without this fleet. ${advice}`);
    }
    if (/^(NOAUTH|WRONGPASS|NOPERM)/.test(message))
      return new SipError('AUTH_FAILED', `Redis at ${this.address} has refused us (${message}). Check the URL.`);
    const why = /^Stream isn't writeable/.test(message) ? 'the connection is lost' : message;
    return new SipError(
      'UNAVAILABLE',
      `Redis at ${this.address} is unavailable (${why}), so the fleet's state cannot be known.`,
    );
  }
}
