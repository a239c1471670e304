import { renewalDelayMs } from '../../base/backoff.js';
import type { Runtime } from '../../base/runtime.js';
import { StateTable } from '../../base/state-table.js';
import { Dialog } from '../../dialog/dialog.js';
import { TRANSACTION_MS } from '../../transaction/timers.js';
import type { SubscriptionState } from '../notification.js';
import type { Rate } from '../rate.js';
import { ANY_VERSION } from '../slot.js';
import type { Held, Reading, Resumable } from './reading.js';

/** What the notifier last said of the subscription (RFC 6665 §4.1.2). */
type Phase = 'notify-wait' | 'pending' | 'active' | 'terminated';
/** `unconfirmed` is lifted by any NOTIFY in order, or a 204. `incomplete` needs the full state. */
type Data = 'current' | 'unconfirmed' | 'incomplete';
/** How far our last SUBSCRIBE has come. It is `idle` once it has both its 2xx and its NOTIFY, in either order. */
type Progress = 'idle' | 'sent' | 'notified' | 'accepted';

const PHASES = new StateTable<Phase>('fork', {
  'notify-wait': ['pending', 'active', 'terminated'],
  pending: ['active', 'terminated'],
  active: ['pending', 'terminated'],
  terminated: [],
});
const DATA = new StateTable<Data>('fork data', {
  current: ['unconfirmed', 'incomplete'],
  unconfirmed: ['current', 'incomplete'],
  incomplete: ['current'],
});
const PROGRESS = new StateTable<Progress>('fork refresh', {
  idle: ['sent'],
  sent: ['notified', 'accepted', 'idle'],
  notified: ['idle', 'sent'],
  accepted: ['idle', 'sent'],
});

/**
 * Why a refresh is wanted, weakest first. A `probe` and a `plain` one may be conditional. `notify` has to bring a
 * NOTIFY, and so has a `question`, which asks about a report that cannot be right.
 */
const PURPOSES = ['probe', 'plain', 'notify', 'question'] as const;
export type RefreshPurpose = (typeof PURPOSES)[number];

/** A deadline that a fork has missed. A NOTIFY that is `late` may still come; one that is `missing` is given up. */
export type Lapse = 'late' | 'missing' | 'unrepaired' | 'expired' | 'silent';

/** A refresh, until it has both of its answers. */
export interface Refresh {
  readonly purpose: RefreshPurpose;
  /** Whether all was well when it was sent, so that a surprise in its answer may be a sign of a restart. */
  readonly isRoutine: boolean;
  acceptedAt?: number;
  lateAt?: number;
  /** The earliest expiry that a NOTIFY has named while it was in flight. */
  namedExpiry?: number;
}

/** How one SUBSCRIBE asked the notifier to hold back. */
export interface Restraint {
  /** Suppress-If-Match. */
  readonly condition?: string;
  /** How it asked for quiet during a pause. */
  readonly quench?: 'wildcard' | 'rate';
}

interface GrantedRate {
  readonly rate: Rate;
  /** When silence has outlasted the maximum interval. */
  silenceDeadline: number;
}

/** How long to wait for a NOTIFY that should be right behind another: the full state, or that of another fork. */
export const GRACE_MS = 700;
/** Expiry times that differ by less than this are the same, rounded differently. */
const ROUNDING_MS = 1500;

/** One notifier's part of a subscription: its dialog, its expiry, and what we hold of its state. */
export class Fork<State = unknown> extends Dialog implements Held<State> {
  #phase: Phase = 'notify-wait';
  #data: Data = 'current';
  #progress: Progress = 'accepted';
  /** A refresh that has to bring full state. If the one that was `sent` does not, we subscribe afresh. */
  #repair: 'none' | 'wanted' | 'sent' = 'none';
  #wanted: RefreshPurpose | undefined;
  #refresh: Refresh | undefined;
  #refreshCount = 0;
  #state: State | undefined;
  #version: number | undefined;
  #etag: string | undefined;
  /** Few have either of these two, so each is undefined and not an empty object. */
  #restraint: Restraint | undefined;
  #granted: GrantedRate | undefined;
  /** Timer N, or the shorter wait for a repair. */
  #notifyDeadline: number | undefined;
  /** These two are whole numbers or undefined, since V8 gives any other number an allocation of its own. */
  #expiresAt: number | undefined;
  #renewAt: number | undefined;
  #namesExpiry = false;
  #mayLackAnswer = false;

  get id(): string {
    return this.remoteTag;
  }

  get state(): State | undefined {
    return this.#state;
  }

  get version(): number | undefined {
    return this.#version;
  }

  /** The entity-tag that stands for `state` (RFC 5839). */
  get etag(): string | undefined {
    return this.#etag;
  }

  get condition(): string | undefined {
    return this.#restraint?.condition;
  }

  get quenched(): Restraint['quench'] {
    return this.#restraint?.quench;
  }

  get rate(): Rate | undefined {
    return this.#granted?.rate;
  }

  get isPending(): boolean {
    return this.#phase === 'pending';
  }

  /** Whether it has yet to take its first NOTIFY. */
  get isNew(): boolean {
    return this.#phase === 'notify-wait';
  }

  get isCurrent(): boolean {
    return this.#data === 'current';
  }

  get isIncomplete(): boolean {
    return this.#data === 'incomplete';
  }

  get mayLackAnswer(): boolean {
    return this.#mayLackAnswer;
  }

  get needsRepair(): boolean {
    return this.#repair !== 'none';
  }

  /** Whether a refresh is wanted, or still lacks its final response. */
  get isAsking(): boolean {
    return this.#wanted !== undefined || this.isRefreshing;
  }

  get isRefreshing(): boolean {
    return this.#progress === 'sent' || this.#progress === 'notified';
  }

  /** Whether our last SUBSCRIBE still lacks its NOTIFY. */
  get expectsNotify(): boolean {
    return this.#progress === 'sent' || this.#progress === 'accepted';
  }

  get openRefresh(): Readonly<Refresh> | undefined {
    return this.#refresh;
  }

  get refreshCount(): number {
    return this.#refreshCount;
  }

  /** Whether its first NOTIFY gave an expiry of its own. */
  get namesExpiry(): boolean {
    return this.#namesExpiry;
  }

  /** What a later subscription can go on from. Not a state that is in question, since a 204 would leave it so. */
  get resumable(): Resumable<State> | undefined {
    if (this.#wanted === 'question' || this.#refresh?.purpose === 'question') return undefined;
    return this.#etag !== undefined && this.#state !== undefined ? { etag: this.#etag, state: this.#state } : undefined;
  }

  get renewAt(): number {
    return this.#renewAt ?? Infinity;
  }

  get deadline(): number {
    const notifyDeadline = Math.min(this.#notifyDeadline ?? Infinity, this.#refresh?.lateAt ?? Infinity);
    return Math.min(notifyDeadline, this.#granted?.silenceDeadline ?? Infinity, this.#expiresAt ?? Infinity);
  }

  isDue(now: number): boolean {
    return this.#wanted !== undefined || this.#repair === 'wanted' || this.renewAt <= now;
  }

  /** Which deadline has passed, if any. Lateness and silence are reported once. */
  takeLapse(now: number): Lapse | undefined {
    if ((this.#notifyDeadline ?? Infinity) <= now)
      return !this.isCurrent && this.needsRepair ? 'unrepaired' : 'missing';
    if ((this.#expiresAt ?? Infinity) <= now) return 'expired';
    if ((this.#refresh?.lateAt ?? Infinity) <= now) {
      this.#refresh!.lateAt = undefined;
      return 'late';
    }
    if (!this.#granted || this.#granted.silenceDeadline > now) return undefined;
    this.#granted.silenceDeadline = Infinity;
    return 'silent';
  }

  // What the notifier says.

  /** Takes what a NOTIFY in order says of the subscription. Returns whether a deadline may have come nearer. */
  onNotify({ value, expiresSeconds, rate }: SubscriptionState, paused: boolean, runtime: Runtime): boolean {
    const now = runtime.clock.now();
    const silenceSeconds = value === 'active' && !paused ? rate?.maxIntervalSeconds : undefined;
    if (this.#phase === 'notify-wait') this.#namesExpiry = expiresSeconds !== undefined;
    this.#phase = PHASES.move(this.remoteUri, this.#phase, value);
    this.#granted = rate && { rate, silenceDeadline: now + 1250 * (silenceSeconds ?? Infinity) + 2000 };
    const isShortened = expiresSeconds !== undefined && this.shortenTo(now + 1000 * expiresSeconds, runtime);
    if (this.expectsNotify) this.#advance(this.#progress === 'sent' ? 'notified' : 'idle');
    if (value === 'pending') {
      // What was incomplete must not come back as a base, or as presence's last document.
      if (this.isIncomplete) this.#state = undefined;
      this.#trust();
    }
    return isShortened || silenceSeconds !== undefined;
  }

  /** A state without a version number is a base only as long as no NOTIFY is missing. */
  onSkippedNotify(): void {
    if (this.#version === ANY_VERSION) this.#version = undefined;
    this.#mayLackAnswer = this.expectsNotify && this.#state !== undefined;
  }

  /** Takes what a NOTIFY's body has come to. */
  onReading(reading: Reading<State, unknown>): void {
    this.#mayLackAnswer = false;
    if (reading.outcome === 'applied' || reading.outcome === 'bodiless') {
      this.#state = reading.state;
      this.#version = reading.version;
      this.#etag = reading.etag;
      this.#trust();
      return;
    }
    this.#version = undefined;
    this.#etag = undefined;
    if (reading.outcome === 'maybe-suppressed') this.#restraint = undefined;
    this.#data = DATA.move(this.remoteUri, this.#data, 'incomplete');
  }

  // What we doubt, and ask.

  markUnconfirmed(): void {
    if (this.isCurrent) this.#data = DATA.move(this.remoteUri, this.#data, 'unconfirmed');
  }

  /** Something is missing from the state. Returns whether that calls for a refresh, as it does not while one is under way. */
  wantRepair(now: number): boolean {
    if (this.#repair === 'sent') {
      this.markUnconfirmed();
      this.#notifyDeadline = Math.min(this.#notifyDeadline ?? Infinity, now + GRACE_MS);
    }
    if (this.needsRepair) return false;
    this.#repair = 'wanted';
    return true;
  }

  wantRefresh(purpose: RefreshPurpose): void {
    if (!this.#wanted || PURPOSES.indexOf(purpose) > PURPOSES.indexOf(this.#wanted)) this.#wanted = purpose;
  }

  beginRefresh(): Readonly<Refresh> {
    const isStillInQuestion = this.#refresh?.purpose === 'question' && this.expectsNotify;
    this.#advance('sent');
    this.#refresh = {
      purpose: isStillInQuestion ? 'question' : (this.#wanted ?? 'plain'),
      isRoutine: this.isCurrent && !this.needsRepair,
    };
    this.#refreshCount++;
    if (this.needsRepair) this.#repair = 'sent';
    this.#wanted = undefined;
    this.#renewAt = undefined;
    return this.#refresh;
  }

  /** A SUBSCRIBE is being sent so. A pause stays in force until a refresh without one has been accepted. */
  onSubscribe({ condition, quench }: Restraint, wasQuenched?: Restraint['quench']): void {
    this.#restrain(condition, quench ?? wasQuenched);
  }

  /** The 2xx to a refresh. `patienceMs` is how long its NOTIFY may take before that is a sign of trouble. */
  onAccepted(grantedUntil: number, paused: boolean, patienceMs: number | undefined, runtime: Runtime): void {
    const now = runtime.clock.now();
    const refresh = this.#refresh!;
    this.expireAt(Math.min(refresh.namedExpiry ?? Infinity, grantedUntil), runtime);
    if (!paused) this.#restrain(this.condition, undefined);
    else if (this.#granted) this.#granted.silenceDeadline = Infinity;
    refresh.acceptedAt = now;
    if (patienceMs !== undefined) refresh.lateAt = now + patienceMs;
    this.#advance(this.#progress === 'sent' ? 'accepted' : 'idle');
    if (this.expectsNotify) this.#notifyDeadline = Math.min(this.#notifyDeadline ?? Infinity, now + TRANSACTION_MS);
  }

  /** That 2xx was a 204, so no NOTIFY follows (RFC 5839 §6.3). `confirms` if nothing has happened since it was asked. */
  onNotModified(confirms: boolean): void {
    this.#advance('idle');
    if (!this.needsRepair) this.#notifyDeadline = undefined;
    if (confirms && this.#data === 'unconfirmed' && !this.needsRepair) this.#trust();
  }

  /** The notifier has entity-tags but ignores the wildcard, so a pause falls back on rate control. */
  onWildcardIgnored(): void {
    this.#restrain(this.condition, 'rate');
  }

  // Its expiry.

  /** For a fork that has no expiry yet. */
  expireAtLatest(time: number, runtime: Runtime): void {
    if (this.#expiresAt === undefined) this.expireAt(time, runtime);
  }

  expireAt(time: number, runtime: Runtime): void {
    const now = runtime.clock.now();
    // Even a grant of nothing leaves time for its final NOTIFY.
    this.#expiresAt = Math.floor(Math.max(time, now + 1000));
    this.#renewAt = time <= now ? undefined : Math.floor(now + renewalDelayMs(runtime, time - now));
  }

  /** Only ever shortens, since some notifiers repeat the full duration in each NOTIFY. Returns whether it did. */
  shortenTo(time: number, runtime: Runtime): boolean {
    if (this.#refresh && this.isRefreshing)
      this.#refresh.namedExpiry = Math.min(this.#refresh.namedExpiry ?? Infinity, time);
    if (time > (this.#expiresAt ?? Infinity) - ROUNDING_MS) return false;
    this.expireAt(time, runtime);
    return true;
  }

  #restrain(condition: string | undefined, quench: Restraint['quench']): void {
    this.#restraint = condition === undefined && quench === undefined ? undefined : { condition, quench };
  }

  #advance(progress: Progress): void {
    this.#progress = PROGRESS.move(this.remoteUri, this.#progress, progress);
    if (progress === 'idle') this.#refresh = undefined;
  }

  #trust(): void {
    this.#data = DATA.move(this.remoteUri, this.#data, 'current');
    this.#notifyDeadline = undefined;
    if (this.#repair === 'sent') this.#repair = 'none';
  }
}
