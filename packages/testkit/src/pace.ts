import { type Params, type Rate, readRate } from '@sipwatch/ua-core/internal';

/** RFC 6446 §9.2, and the whole seconds of its draft. */
const PARAMETER = /^((max|min|adaptive-min)-rate=\d{1,2}(\.\d{1,10})?|(throttle|force|average)=\d{1,9})$/;
/** The moving average looks back over this many of its own intervals. */
const PERIOD = 10;

/** When one subscription may, and must, notify (RFC 6446). Times are the scheduler's, in milliseconds. */
export class Pace {
  /** The parameters of Subscription-State that grant the rate, in the dialect that asked for it. */
  echo = '';
  #rate: Rate | undefined;
  #sentAt = -Infinity;
  #history: number[] = [];

  /** Takes the Event parameters of a SUBSCRIBE. Each replaces the rate of the one before. */
  ask(params: Params, now: number): void {
    const granted = [...params].filter(([name, value]) => PARAMETER.test(`${name}=${value}`) && Number(value) > 0);
    const echo = granted.map(([name, value]) => `;${name}=${value}`).join('');
    if (echo === this.echo) return;
    this.echo = echo;
    this.#rate = readRate(new Map(granted));
    // §7.4: the history starts as if the average had been kept so far.
    const averageMs = 1000 * (this.#rate?.averageIntervalSeconds ?? 0);
    this.#history = Array.from({ length: PERIOD - 1 }, (_, index) => now - (index + 1) * averageMs);
  }

  sent(now: number): void {
    const periodMs = 1000 * PERIOD * (this.#rate?.averageIntervalSeconds ?? 0);
    this.#sentAt = now;
    this.#history = [...this.#history.filter((time) => time > now - periodMs), now];
  }

  /** The earliest time for a change. */
  get opensAt(): number {
    return this.#sentAt + 1000 * (this.#rate?.minIntervalSeconds ?? 0);
  }

  /** When a NOTIFY is due even without a change. */
  get dueAt(): number {
    const { maxIntervalSeconds = Infinity, averageIntervalSeconds = Infinity } = this.#rate ?? {};
    const adaptiveSeconds = (averageIntervalSeconds * Math.max(1, this.#history.length)) / PERIOD;
    return Math.max(this.opensAt, this.#sentAt + 1000 * Math.min(maxIntervalSeconds, adaptiveSeconds));
  }
}
