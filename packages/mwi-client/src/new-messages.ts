import type { MailboxSummary, NewMessage } from './summary.js';

type Channel = 'subscription' | 'push';

const MAX_REMEMBERED = 100;
const MAX_WAITING = 1000;

/** Newly arrived messages that the application has yet to hear of, each once though it may be reported both ways. */
export class NewMessages {
  readonly #recent = new Map<string, Channel>();
  #waiting: NewMessage[] = [];

  add(messages: readonly NewMessage[], summary: MailboxSummary, way: Channel): void {
    for (const message of messages.slice(-MAX_WAITING)) {
      const id = message.headers['message-id'];
      const key = id ?? JSON.stringify([message.headers, summary.summaries]);
      const earlier = this.#recent.get(key);
      if (earlier === undefined || (earlier === way && id === undefined)) this.#waiting.push(message);
      // Without an id, two messages can look alike, so only one echo is dropped.
      if (earlier !== undefined && earlier !== way && id === undefined) this.#recent.delete(key);
      else this.#recent.set(key, way);
      if (this.#recent.size > MAX_REMEMBERED) this.#recent.delete(this.#recent.keys().next().value!);
    }
    this.#waiting = this.#waiting.slice(-MAX_WAITING);
  }

  take(): NewMessage[] {
    return this.#waiting.splice(0);
  }
}
