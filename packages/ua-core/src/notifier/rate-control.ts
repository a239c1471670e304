import { detach } from '../base/values.js';
import { formatRate, type Rate, RATE_PARAMETERS } from '../events/rate.js';
import type { Params } from '../wire/grammar.js';

/** RFC 6446 §9.2, and the whole seconds of its draft. */
const RFC_VALUE = /^\d{1,2}(\.\d{1,10})?$/;
const DRAFT_VALUE = /^\d{1,9}$/;
/** The moving average looks back over this many of its own intervals (RFC 6446 §7.4). */
const PERIOD = 10;

interface AskedInterval {
  readonly seconds: number;
  readonly dialect: 'rfc' | 'draft';
  /** The parameter as it came. */
  readonly text: string;
}

function readAsked(params: Params): Map<keyof Rate, AskedInterval> {
  const asked = new Map<keyof Rate, AskedInterval>();
  for (const [name, rfc, draft] of RATE_PARAMETERS) {
    const [rate = '', interval = ''] = [params.get(rfc), params.get(draft)];
    if (RFC_VALUE.test(rate) && Number(rate) > 0)
      asked.set(name, { seconds: 1 / Number(rate), dialect: 'rfc', text: `;${rfc}=${rate}` });
    else if (DRAFT_VALUE.test(interval) && Number(interval) > 0)
      asked.set(name, { seconds: Number(interval), dialect: 'draft', text: `;${draft}=${interval}` });
  }
  return asked;
}

/** When one subscription may, and must, notify (RFC 6446). Times are the scheduler's, in milliseconds. */
export class RateControl {
  readonly #ownMinSeconds: number;
  #echo = '';
  #rate: Rate = {};
  #sentAt = -Infinity;
  #answeredAt = -Infinity;
  #history: number[] = [];

  /** `minIntervalSeconds` holds whatever the subscriber asks for. */
  constructor(minIntervalSeconds: number) {
    this.#ownMinSeconds = minIntervalSeconds;
  }

  /** The parameters of Subscription-State that grant the rate, in the dialect that asked for it. */
  get echo(): string {
    return this.#echo;
  }

  /** `echo`, and our own least interval if the subscriber has not asked for one (§5.2). */
  get echoWithPolicy(): string {
    if (this.#rate.minIntervalSeconds !== undefined || this.#ownMinSeconds === 0) return this.#echo;
    return this.#echo + formatRate({ minIntervalSeconds: this.#ownMinSeconds, dialect: 'rfc' });
  }

  /** The earliest time for a change. */
  get opensAt(): number {
    return Math.max(this.#sentAt, this.#answeredAt) + 1000 * (this.#rate.minIntervalSeconds ?? this.#ownMinSeconds);
  }

  /** When a NOTIFY is due even without a change. */
  get dueAt(): number {
    const { maxIntervalSeconds = Infinity, averageIntervalSeconds = Infinity } = this.#rate;
    const adaptiveSeconds = (averageIntervalSeconds * Math.max(1, this.#history.length)) / PERIOD;
    const seconds = Math.min(maxIntervalSeconds, adaptiveSeconds);
    return seconds === Infinity ? Infinity : Math.max(this.opensAt, this.#sentAt + 1000 * seconds);
  }

  /** Takes the parameters of an Event header. They replace the rate that was granted before. */
  ask(params: Params, now: number, secondsLeft: number): void {
    const asked = readAsked(params);
    const rate = this.#grant(asked, secondsLeft);
    this.#echo = '';
    for (const [name, { seconds, dialect, text }] of asked) {
      const granted = rate[name];
      if (granted === seconds) this.#echo += detach(text);
      else if (granted !== undefined)
        this.#echo += formatRate({ [name]: dialect === 'draft' ? Math.ceil(granted) : granted, dialect });
    }
    // §7.2: the history starts as if the average had been kept so far.
    const averageMs = 1000 * (rate.averageIntervalSeconds ?? 0);
    if (rate.averageIntervalSeconds !== this.#rate.averageIntervalSeconds)
      this.#history = Array.from({ length: PERIOD - 1 }, (_, index) => now - (index + 1) * averageMs);
    this.#rate = rate;
  }

  sent(now: number): void {
    const { averageIntervalSeconds } = this.#rate;
    this.#sentAt = now;
    if (averageIntervalSeconds === undefined) return;
    this.#history = [...this.#history.filter((time) => time > now - 1000 * PERIOD * averageIntervalSeconds), now];
  }

  /** The least interval counts from here, so that a retransmission does not shorten it. */
  answered(now: number): void {
    this.#answeredAt = now;
  }

  /** §5.3 and §8. */
  #grant(asked: ReadonlyMap<keyof Rate, AskedInterval>, secondsLeft: number): Rate {
    const askedLeast = asked.get('minIntervalSeconds')?.seconds;
    const least = Math.max(Math.min(askedLeast ?? 0, Math.max(1, secondsLeft)), this.#ownMinSeconds);
    const raised = (name: keyof Rate): number | undefined =>
      asked.has(name) ? Math.max(asked.get(name)!.seconds, least) : undefined;
    const [most, average] = [raised('maxIntervalSeconds'), raised('averageIntervalSeconds')];
    return {
      minIntervalSeconds: askedLeast === undefined ? undefined : least,
      maxIntervalSeconds: most !== undefined && most > (average ?? 0) ? most : undefined,
      averageIntervalSeconds: average,
    };
  }
}
