import { SipError } from '@sipwatch/ua-core';
import type { LampWatches } from './types.js';

/** Makes one warning of each kind of trouble, since a server usually gives every lamp the same. */
export class Troubles {
  readonly #kinds = new Set<string>();

  /** Undefined if that kind has been told. */
  warningFor(watch: keyof LampWatches, trouble: SipError): SipError | undefined {
    const { code, status, reason, message } = trouble;
    // The messages of DEGRADED name no target, and each says something else.
    const kind = code === 'DEGRADED' ? message : `${watch} ${code} ${status}`;
    if (this.#kinds.has(kind)) return undefined;
    this.#kinds.add(kind);
    if (watch === 'dialogs' || code === 'DEGRADED') return trouble;
    const consequence = 'A lamp without presence shows calls alone, and never offline, away or dnd.';
    return new SipError('DEGRADED', `${consequence} ${message}`, { status, reason, cause: trouble });
  }
}
