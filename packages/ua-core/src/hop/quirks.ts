import { detach } from '../base/values.js';
import { TRANSACTION_MS } from '../transaction/timers.js';
import type { SipHeaders } from '../wire/headers.js';

/**
 * What a SUBSCRIBE has beyond its plainest form: Event parameters, a GRUU, or a Contact that is as the RFCs want it
 * and not the address and transport that the server sees.
 */
export type SubscribeFeature = 'parameters' | 'gruu' | 'formal-contact';

/** Two lost copies of a NOTIFY are still in time. */
const MIN_PATIENCE_MS = 3000;

export function softwareOf(headers: SipHeaders): string {
  return headers.get('user-agent') ?? headers.get('server') ?? '';
}

/** What one server has shown of its ways. */
export class Quirks {
  #listsBindings: boolean | undefined;
  #refusesFetch = false;
  #software = '';
  #hasNotified = false;
  #notifyDelayMs = 0;
  readonly #features = new Map<SubscribeFeature, 'works' | 'silences'>();
  readonly #traits = new Map<string, Set<string>>();

  /** Whether a REGISTER without Contact gets the bindings (RFC 3261 §10.2.3). Undefined until that is known. */
  get listsBindings(): boolean | undefined {
    return this.#listsBindings;
  }

  /** Whether `Expires: 0` has failed where a short subscription worked. */
  get refusesFetch(): boolean {
    return this.#refusesFetch;
  }

  /** For the few faults of which there is no sign but the name. */
  get isFreeSwitch(): boolean {
    return /freeswitch/i.test(this.#software);
  }

  /** Whether any of its NOTIFYs has reached us, which clears the firewall. */
  get hasNotified(): boolean {
    return this.#hasNotified;
  }

  /** How long after a 2xx this server's NOTIFY is late. */
  get patienceMs(): number {
    return Math.min(Math.max(MIN_PATIENCE_MS, 2 * this.#notifyDelayMs), TRANSACTION_MS);
  }

  /** One listing proves that it can list, whatever other queries bring. */
  noteListing(isListed: boolean): void {
    this.#listsBindings ||= isListed;
  }

  fetchFailed(): void {
    this.#refusesFetch = true;
  }

  /** Takes the headers of a response that the server itself wrote. */
  noteSoftware(headers: SipHeaders): void {
    const software = softwareOf(headers);
    if (software && software !== this.#software) this.#software = detach(software.slice(0, 100));
  }

  /** A slow NOTIFY raises the patience at once. Only prompt answers to refreshes lower it again. */
  noteNotifyDelay(delayMs: number, isRefresh: boolean): void {
    this.#notifyDelayMs = Math.max(delayMs, isRefresh ? 0.7 * this.#notifyDelayMs : this.#notifyDelayMs);
  }

  works(feature: SubscribeFeature): boolean {
    return this.#features.get(feature) === 'works';
  }

  silences(feature: SubscribeFeature): boolean {
    return this.#features.get(feature) === 'silences';
  }

  /** Leaves these out from now on, without waiting for silence. */
  avoid(features: readonly SubscribeFeature[]): void {
    for (const feature of features) this.#features.set(feature, 'silences');
  }

  /** A SUBSCRIBE that had the features `used`, and left out `omitted` after silence, was notified. Returns what is news. */
  notified(used: readonly SubscribeFeature[], omitted: readonly SubscribeFeature[]): SubscribeFeature[] {
    this.#hasNotified = true;
    for (const feature of used) if (!this.#features.has(feature)) this.#features.set(feature, 'works');
    const culprits = omitted.filter((feature) => !this.#features.has(feature));
    for (const feature of culprits) this.#features.set(feature, 'silences');
    return culprits;
  }

  /** What an event package has learnt of this server. */
  traitsFor(event: string): Set<string> {
    if (!this.#traits.has(event)) this.#traits.set(event, new Set());
    return this.#traits.get(event)!;
  }
}
