import { backoffMs, STABLE_MS } from '../base/backoff.js';
import { debugMove } from '../base/debug.js';
import { SipError } from '../base/errors.js';
import { StateTable } from '../base/state-table.js';
import { isEqual } from '../base/values.js';
import type { OutgoingRequest } from '../transaction/client-side.js';
import { type Flow, GAP_MS } from '../transport/flow.js';
import type { Hop } from '../transport/hop.js';
import { isSilence, isUnreachable } from '../transport/network-errors.js';
import type { TlsIdentity } from '../transport/tls-identity.js';
import { Confirmations, type Probeable } from './confirmations.js';
import { Doubts } from './doubts.js';
import { KeepAlive, type KeepAlivePath } from './keep-alive.js';
import {
  type FailoverState,
  type FinalResponse,
  Link,
  type LinkContext,
  type LinkObserver,
  type RequestBuilder,
} from './link.js';
import { Pacer } from './pacer.js';
import { Prober } from './prober.js';
import { Quirks } from './quirks.js';
import { RestartCheck, type RestartSign } from './restart-check.js';
import { Sweep } from './sweep.js';
import { WallTimes } from './wall-times.js';

/** Why a lease has to be confirmed anew. */
export interface Staleness {
  /** Undefined when only our Contact needs correcting. */
  readonly cause?: SipError;
  /** Another server has taken over, and dialogs do not move with us. */
  readonly isFailover?: boolean;
  /** A lease that has just been confirmed. */
  readonly except?: Probeable;
  /** When the trouble first showed. What the server has sent of itself since then is still good. */
  readonly since?: number;
}

/** An account, as its next hop sees it. */
export interface HopClient {
  readonly registers: boolean;
  readonly correctsContact: boolean;
  pingRequest(): OutgoingRequest;
  markStale(staleness: Staleness): void;
  /** The server reaches us at another address or port from now on. */
  contactChanged(): void;
}

export interface HopIntervals {
  readonly probeMs: number;
  readonly verifyMs: number;
  readonly keepAliveMs: number;
}

/** `checking` has seen a sign of a restart, and is asking witnesses. `down` lets one request try on behalf of all. */
type Health = 'up' | 'checking' | 'down';

const HEALTH = new StateTable<Health>('next hop', {
  up: ['checking', 'down'],
  checking: ['up', 'down'],
  down: ['up'],
});

/** Short enough that all is right again well within 45 s of a server's return. */
const MAX_RETRY_MS = 20_000;
/** A request that has waited this long has gone unanswered three times, which is more than chance loss. */
const UNANSWERED_MS = 2000;
/** One Retry-After must not switch off our checks for good. */
const MAX_POSTPONEMENT_MS = 300_000;

/** What all accounts behind one server share: the flow, the window, the probes, and the verdict on its health. */
export class NextHop implements LinkObserver, KeepAlivePath {
  readonly link: Link;
  readonly pacer: Pacer;
  readonly keepAlive: KeepAlive;
  readonly doubts: Doubts;
  readonly quirks = new Quirks();
  readonly wallTimes: WallTimes;
  readonly #context: LinkContext;
  readonly #clients = new Set<HopClient>();
  readonly #confirmations = new Confirmations();
  readonly #prober: Prober;
  readonly #sweep: Sweep;
  #health: Health = 'up';
  #check: RestartCheck | undefined;
  #outage: SipError | undefined;
  #epoch = 0;
  #staleAt = -Infinity;
  #answeredAt = -Infinity;
  /** By the wall clock, which goes on while the machine sleeps. */
  #answeredWallTime = -Infinity;
  #inTouchSince = -Infinity;
  /** `doubtful` after a first ping that met silence: the server is down, or it ignores OPTIONS. */
  #pings: 'untried' | 'doubtful' | 'answered' | 'ignored' = 'untried';
  #pingSentAt = Infinity;
  #revalidations = 0;
  #revalidatedAt = -Infinity;
  #lastRoutes: readonly string[] = [];

  constructor(context: LinkContext, hop: Hop, tls: TlsIdentity | undefined) {
    this.#context = context;
    this.link = new Link(context, hop, tls, this);
    this.doubts = new Doubts(context.scheduler);
    this.wallTimes = new WallTimes(context.runtime.clock);
    this.pacer = new Pacer(context.scheduler, () => this.ping());
    this.keepAlive = new KeepAlive(context, this);
    this.#prober = new Prober(context.scheduler, this.#confirmations);
    this.#sweep = new Sweep(context.scheduler, this.#confirmations);
  }

  /** Rises whenever everything comes into doubt. What was sent in an earlier epoch confirms nothing. */
  get epoch(): number {
    return this.#epoch;
  }

  /** Why the server is unreachable, while it is. */
  get outage(): SipError | undefined {
    return this.#outage;
  }

  get isChecking(): boolean {
    return this.#health === 'checking';
  }

  /** When the last silence ended that was long enough for the server to drop subscriptions. */
  get inTouchSince(): number {
    return this.#inTouchSince;
  }

  get clientCount(): number {
    return this.#clients.size;
  }

  /** The longest that the sweep lets a lease go unconfirmed. Infinity if it is off. */
  get verifyMs(): number {
    return this.#sweep.boundMs;
  }

  /** During an outage a registration is already trying on behalf of all. */
  get needsKeepAlive(): boolean {
    return !this.#outage || ![...this.#clients].some((client) => client.registers);
  }

  attach(client: HopClient, intervals: HopIntervals): void {
    this.#clients.add(client);
    this.#prober.want(intervals.probeMs);
    this.#sweep.want(intervals.verifyMs);
    this.keepAlive.want(intervals.keepAliveMs);
  }

  /** Closes the hop with its last client. */
  detach(client: HopClient): void {
    this.#clients.delete(client);
    if (this.#clients.size > 0) return;
    for (const part of [this.link, this.pacer, this.#prober, this.#sweep, this.keepAlive]) part.close();
  }

  /** Sends through the link, and draws conclusions about the server from the outcome. */
  async send(build: RequestBuilder, failover: FailoverState, isPing = false): Promise<FinalResponse> {
    if (this.link.isSibling(failover.dialogServer)) return this.link.sendTo(failover.dialogServer, build);
    const sentAt = this.#now();
    const epoch = this.#epoch;
    try {
      const answer = await this.link.send(build, failover);
      if (isPing) this.#pings = 'answered';
      else if (this.#pings === 'doubtful') this.#pings = this.#outage ? 'untried' : 'ignored';
      this.answered(answer.flow, sentAt);
      return answer;
    } catch (error) {
      if (isUnreachable(error)) {
        // A connection that was lost has been reported already; only failing to get a new one is an outage.
        if (epoch === this.#epoch) this.#goDown(error);
      } else if (isSilence(error) && this.#heardAt < sentAt) {
        if (this.#outage || (isPing ? this.#pings === 'answered' : this.#isPingUnanswered)) this.#goDown(error);
        else if (isPing && this.#pings === 'untried') this.#pings = 'doubtful';
        else if (!isPing && !failover.inDialog) this.suspectRestart({ cause: error });
      }
      throw error;
    }
  }

  /** Sends OPTIONS. Any response counts, a challenge or a refusal too. */
  async ping(): Promise<boolean> {
    const [client] = this.#clients;
    if (!client) return false;
    const request = client.pingRequest();
    this.#pingSentAt = this.#now();
    const stopWatching = this.#pings === 'answered' ? this.#watchForGap() : undefined;
    try {
      await this.send(() => request, { inDialog: false }, true);
      return true;
    } catch {
      return false;
    } finally {
      stopWatching?.();
    }
  }

  /** Something that we first sent at `sentAt` has been answered on `flow`. */
  answered(flow: Flow, sentAt: number): void {
    const wallTime = this.#context.runtime.clock.wallTime();
    this.#answeredAt = this.#now();
    if (wallTime - this.#answeredWallTime >= GAP_MS) this.#inTouchSince = Math.floor(this.#answeredAt);
    this.#answeredWallTime = wallTime;
    if (this.#outage) return this.#comeUp();
    // RFC 6665 §4.2.2: a notifier drops a subscription whose NOTIFY times out, as one may have in such a gap.
    if (flow.gapEndedAt - sentAt >= UNANSWERED_MS && flow.gapEndedAt > this.#staleAt) this.revalidate(this.#gapError());
  }

  /** Dialogs through one server mostly have equal route sets, and need only one copy. */
  share(routes: readonly string[]): readonly string[] {
    if (!isEqual(routes, this.#lastRoutes)) this.#lastRoutes = routes;
    return this.#lastRoutes;
  }

  // What the leases report.

  /** The server has shown that it holds `lease`. */
  confirm(lease: Probeable): void {
    const now = this.#now();
    this.wallTimes.note(now);
    this.#confirmations.confirm(lease, now);
    this.#check?.confirmed(lease);
    if (this.#check?.isOver) this.#moveTo('up');
  }

  /** The server no longer holds `lease`, for a reason that says nothing about the others. */
  drop(lease: Probeable): void {
    this.#confirmations.remove(lease);
    const check = this.#check;
    check?.excuse(lease);
    if (!check?.isOver) return;
    this.#moveTo('up');
    // Put off, since a verdict reaches the application, and the lease is in the middle of a change.
    if (!check.hasConfirmation) queueMicrotask(() => this.suspectRestart(check.sign));
  }

  /** A few witnesses are asked. If one of them shows a sign too, or there is none, everything is confirmed anew. */
  suspectRestart(sign: RestartSign): void {
    const { lease } = sign;
    if (lease && this.#check?.isWitness(lease)) return this.#declareRestart(sign);
    if (this.#health === 'down' && isSilence(sign.cause)) return this.#goDown(sign.cause);
    if (this.#health === 'up' && !this.#beginCheck(sign)) this.#declareRestart(sign);
  }

  /** While no witness has answered, returns true and has `callback` called when the first does. */
  awaitWitness(callback: () => void): boolean {
    this.#check?.onConfirmation(callback);
    return this.#check?.hasConfirmation === false;
  }

  /**
   * The server has said 503 with Retry-After about a lease that it held. A server that is starting does so to
   * REGISTER alone, so witnesses are asked. Without any, the wait binds the probe and the sweep (RFC 3261 §21.5.4).
   */
  unavailable(cause: SipError): void {
    if (this.#health !== 'up' || this.#beginCheck({ cause })) return;
    const delayMs = Math.min(1000 * (cause.retryAfterSeconds ?? 0), MAX_POSTPONEMENT_MS);
    this.#prober.postpone(delayMs);
    this.#sweep.postpone(delayMs);
  }

  /** The server has turned a check away for a time. It may be starting, so nothing is sure until then. */
  checkRefused(cause: SipError): void {
    this.revalidate(cause);
    this.pacer.delay(Math.min(1000 * (cause.retryAfterSeconds ?? 0), MAX_POSTPONEMENT_MS));
  }

  /** Has every lease confirmed anew. Only the first time in a minute is that immediate. */
  revalidate(cause: SipError, spared: Pick<Staleness, 'except' | 'since'> = {}): void {
    if (!this.#outage) {
      if (this.#now() - this.#revalidatedAt >= STABLE_MS) this.#revalidations = 0;
      if (this.#revalidations > 0) this.pacer.delay(this.#backoffMs(this.#revalidations - 1));
      this.#revalidations++;
      this.#revalidatedAt = this.#now();
    }
    this.#markAllStale({ cause, ...spared });
  }

  /** Has every lease tell the server our new Contact. */
  contactChanged(): void {
    this.#markAllStale({});
  }

  // What the link reports.

  failedOver(): void {
    const cause = new SipError('CONNECTION_LOST', `Another server, ${this.link.flow}, has taken over.`);
    this.#markAllStale({ cause, isFailover: true });
  }

  flowClosed(error: SipError): void {
    if (error.code !== 'CLOSED') this.revalidate(error);
  }

  reconnected(): void {
    for (const client of this.#clients) client.contactChanged();
  }

  readdressed(first: boolean): void {
    const message = 'Our public address has changed, so the server could not reach us.';
    if (!first) this.revalidate(new SipError('CONNECTION_LOST', message));
    else if ([...this.#clients].some((client) => client.correctsContact)) this.contactChanged();
    for (const client of this.#clients) if (client.correctsContact) client.contactChanged();
  }

  #now(): number {
    return this.#context.scheduler.now();
  }

  get #heardAt(): number {
    return Math.max(this.#answeredAt, this.link.flow?.heardAt ?? -Infinity);
  }

  get #isPingUnanswered(): boolean {
    const isWaiting = this.#pingSentAt > this.#heardAt && this.#now() - this.#pingSentAt >= UNANSWERED_MS;
    return this.#pings === 'doubtful' || (this.#pings !== 'ignored' && isWaiting);
  }

  #backoffMs(failures: number): number {
    return backoffMs(this.#context.runtime, failures, 1000, MAX_RETRY_MS);
  }

  #moveTo(health: Health, cause?: SipError): void {
    if (health !== this.#health) debugMove('server', this.link.hop.host, this.#health, health, cause);
    this.#health = HEALTH.move(this.link.hop.host, this.#health, health);
    this.#check = undefined;
  }

  /** Returns false if there is no witness to ask. */
  #beginCheck(sign: RestartSign): boolean {
    const check = RestartCheck.begin(this.#confirmations, sign, this.#now());
    if (!check) return false;
    this.#moveTo('checking', sign.cause);
    this.#check = check;
    return true;
  }

  /** A server that answers pings, and now answers nothing, is cut off: if only in one direction, it drops us too. */
  #watchForGap(): () => void {
    const answeredAt = this.#answeredAt;
    const delayMs = Math.max(UNANSWERED_MS, answeredAt + GAP_MS - this.#now());
    return this.#context.scheduler.after(delayMs, () => {
      if (this.#answeredAt === answeredAt && !this.#outage) this.#beginOutage(this.#gapError(), 0);
    });
  }

  #gapError(): SipError {
    const server = this.link.flow ?? this.link.hop.host;
    const message = `${server} did not answer for ${GAP_MS / 1000} s, and may have dropped us. Check the server and the network.`;
    return new SipError('TIMEOUT', message);
  }

  #declareRestart({ cause, lease, isRepaired, since }: RestartSign): void {
    const isUnheard: boolean = isSilence(cause);
    if (isUnheard && this.#now() - this.#heardAt >= GAP_MS) return this.#goDown(cause);
    // The cause goes to every lease, and is about the target of only one.
    const sign = cause.status ?? (cause.code === 'TIMEOUT' ? 'no answer' : cause.message.replace(/\.$/, ''));
    const message = `The server seems to have forgotten us, perhaps in a restart (${sign}).`;
    const spared = { except: isRepaired ? lease : undefined, since: this.#check?.beganAt ?? since };
    this.revalidate(new SipError(cause.code, message, { status: cause.status, cause }), spared);
  }

  #goDown(cause: SipError): void {
    if (isSilence(cause)) this.link.abandon(new SipError('CONNECTION_LOST', cause.message, { cause }));
    if (this.#outage) this.#outage = cause;
    else this.#beginOutage(cause, isSilence(cause) ? 0 : 1);
  }

  #beginOutage(cause: SipError, failures: number): void {
    if (this.#clients.size === 0) return;
    this.#moveTo('down', cause);
    this.#outage = cause;
    let trials = failures;
    if (failures > 0) this.pacer.delay(this.#backoffMs(0));
    this.pacer.beginOutage(() => this.#backoffMs(trials++));
    this.#markAllStale({ cause });
  }

  #comeUp(): void {
    this.#moveTo('up');
    this.#outage = undefined;
    this.#staleAt = this.#now();
    this.pacer.endOutage();
    // A server that drops each connection once it has answered must not make us loop.
    if (this.#revalidations > 1) this.pacer.delay(this.#backoffMs(this.#revalidations - 2));
  }

  #markAllStale(staleness: Staleness): void {
    this.#epoch++;
    this.#staleAt = this.#now();
    if (this.#health === 'checking') this.#moveTo('up');
    this.#confirmations.clear();
    if (staleness.except) this.#confirmations.confirm(staleness.except, this.#now());
    for (const client of this.#clients) client.markStale(staleness);
  }
}
