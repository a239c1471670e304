import type { SipError } from './errors.js';

const MAX_REMEMBERED = 100;

/** Tells a warning that is new from one that has been given, since many watches may have the same trouble. */
export class SaidOnce {
  readonly #messages = new Set<string>();

  /** Remembers `warning`, and returns whether that is the first time. */
  admit({ message }: SipError): boolean {
    if (this.#messages.has(message)) return false;
    if (this.#messages.size >= MAX_REMEMBERED) this.#messages.clear();
    this.#messages.add(message);
    return true;
  }
}
