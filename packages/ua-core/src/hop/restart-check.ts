import type { SipError } from '../base/errors.js';
import type { Confirmations, Probeable } from './confirmations.js';

/** Something that may mean that the server has forgotten everything, or only that one phone has. */
export interface RestartSign {
  readonly cause: SipError;
  /** The lease that showed it. */
  readonly lease?: Probeable;
  /** Set if the sign came with fresh state, so that this lease itself needs no repair. */
  readonly isRepaired?: boolean;
  /** When it first showed, if that was before now. */
  readonly since?: number;
  /** A registration that is worth asking too. */
  readonly binding?: Probeable;
}

const MAX_LOOKED_AT = 5000;
const MAX_WITNESSES = 4;

/**
 * The subscriptions to ask: the one that was confirmed longest ago, and for each event package the oldest whose state
 * a restart would have wiped. Watches of the sign's own target would fail with it, and a large list is costly to ask.
 */
function chooseWitnesses(confirmations: Confirmations, sign: RestartSign): Probeable[] {
  const usable: Probeable[] = [];
  const telling = new Map<string, Probeable>();
  let lastResort: Probeable | undefined;
  let lookedAt = 0;
  for (const lease of confirmations) {
    lookedAt++;
    if (lookedAt > MAX_LOOKED_AT) break;
    if (lease.kind !== 'subscription' || lease === sign.lease) continue;
    if (lease.target === sign.lease?.target || lease.probeTurn === 'rarely') {
      lastResort ??= lease;
      continue;
    }
    if (usable.length < 2) usable.push(lease);
    const event = lease.tellingEvent;
    if (event !== undefined && !telling.has(event)) telling.set(event, lease);
  }
  if (usable.length === 0) return lastResort ? [lastResort] : [];
  const chosen = new Set([usable[0]!, ...telling.values()]);
  if (chosen.size === 1) chosen.add(usable.at(-1)!);
  return [...chosen].slice(0, MAX_WITNESSES);
}

/** Asks a few leases whether the server has restarted, before all are disturbed. */
export class RestartCheck {
  readonly sign: RestartSign;
  readonly beganAt: number;
  readonly #witnesses: Set<Probeable>;
  /** Called once a witness has been confirmed. Undefined from then on. */
  #waiting: (() => void)[] | undefined = [];

  private constructor(sign: RestartSign, witnesses: Probeable[], now: number) {
    this.beganAt = Math.min(now, sign.since ?? now);
    this.sign = sign;
    this.#witnesses = new Set(witnesses);
  }

  /** Undefined if there is no other subscription to ask. */
  static begin(confirmations: Confirmations, sign: RestartSign, now: number): RestartCheck | undefined {
    const witnesses = chooseWitnesses(confirmations, sign);
    if (witnesses.length === 0) return undefined;
    if (sign.binding) witnesses.push(sign.binding);
    for (const witness of witnesses) confirmations.probe(witness, 'urgent');
    return new RestartCheck(sign, witnesses, now);
  }

  get isOver(): boolean {
    return this.#witnesses.size === 0;
  }

  get hasConfirmation(): boolean {
    return this.#waiting === undefined;
  }

  isWitness(lease: Probeable): boolean {
    return this.#witnesses.has(lease);
  }

  /** `callback` is not called if the server turns out to have restarted. */
  onConfirmation(callback: () => void): void {
    this.#waiting?.push(callback);
  }

  confirmed(lease: Probeable): void {
    if (!this.#witnesses.delete(lease)) return;
    const waiting = this.#waiting ?? [];
    this.#waiting = undefined;
    for (const callback of waiting) callback();
  }

  /** The lease has gone for a reason that says nothing about the others. */
  excuse(lease: Probeable): void {
    this.#witnesses.delete(lease);
  }
}
