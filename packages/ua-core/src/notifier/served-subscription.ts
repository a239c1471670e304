import { ignore } from '../base/async.js';
import type { Scheduler, Wakeable } from '../base/scheduler.js';
import { SerialQueue } from '../base/serial-queue.js';
import { StateTable } from '../base/state-table.js';
import { detach } from '../base/values.js';
import type { Dialog } from '../dialog/dialog.js';
import type { DialogUsage } from '../dialog/usage.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { isToken, parseParameterized, parseSeconds } from '../wire/grammar.js';
import type { HeaderList } from '../wire/headers.js';
import type { RequestMessage, ResponseMessage } from '../wire/message.js';
import type { NotifyContent, NotifySource } from './notify-source.js';
import { RateControl } from './rate-control.js';

export type ServedState = 'pending' | 'active' | 'terminated';

/** RFC 6665 §4.1.3. */
export type EndReason = 'timeout' | 'rejected' | 'deactivated' | 'probation' | 'giveup' | 'noresource';

/** RFC 6665 §4.2.2. */
const STATES = new StateTable<ServedState>('served subscription', {
  pending: ['active', 'terminated'],
  active: ['terminated'],
  terminated: [],
});

/** A NOTIFY that could not leave is tried again after 1 s, then after twice as long each time, up to this. */
const MAX_RETRY_MS = 60_000;

/** The subscriber has taken a NOTIFY with this response, or is `gone`, or our own way to it is `down` for now. */
export type Delivery = ResponseMessage | 'gone' | 'down';

/** What the subscriptions of one notifier have in common. */
export interface NotifierTerms {
  readonly scheduler: Scheduler;
  readonly defaultExpiresSeconds: number;
  readonly maxExpiresSeconds: number;
  /** The least time between two changes. */
  readonly minIntervalSeconds: number;
  /** Behave as a notifier that does not know RFC 6446. */
  readonly ignoresRate?: boolean;
  /** Queue a NOTIFY for each change. Otherwise the changes that come while one is in flight are coalesced. */
  readonly sendsEveryChange?: boolean;
}

/** How one subscription reaches its subscriber. */
export interface NotifyChannel {
  readonly dialog: Dialog;
  /** Has `usage` get its requests. Returns a function that ends that. */
  open(usage: DialogUsage): () => void;
  /** A SUBSCRIBE has been accepted. Returns the headers of its 2xx, such as Contact. */
  accepted(transaction: ServerTransaction): HeaderList;
  /** Runs `task` when there is room for a NOTIFY. Default: at once. */
  inTurn?(task: () => Promise<void>, isUrgent: boolean): Promise<void>;
  /** Rejects if this body cannot be sent. */
  send(headers: HeaderList, body: Uint8Array | undefined): Promise<Delivery>;
}

export interface SubscriptionOwner {
  /** Whether a SUBSCRIBE in the dialog may go ahead. If not, this has answered it. */
  admitsRefresh?(transaction: ServerTransaction): boolean;
  /** A body could not be made or sent, so the subscription is ending. */
  failed?(error: unknown): void;
  ended?(reason: EndReason): void;
}

interface Draft {
  readonly state: string;
  readonly etag: string | undefined;
  readonly content: Promise<NotifyContent | undefined> | undefined;
}

/** What names a subscription in its dialog (RFC 6665 §8.2.1). */
export interface EventId {
  readonly name: string;
  readonly id?: string;
}

export function readEventId({ headers }: RequestMessage): EventId {
  const { value, params } = parseParameterized(headers.get('event') ?? '');
  const id = params.get('id');
  return { name: value, id: id !== undefined && isToken(id) ? id : undefined };
}

/** The notifier's side of one subscription (RFC 6665 §4.2), with conditions (RFC 5839 §6) and rates (RFC 6446). */
export class ServedSubscription implements Wakeable, DialogUsage {
  heapIndex = -1;
  readonly usageKind = 'subscription';
  readonly #terms: NotifierTerms;
  readonly #channel: NotifyChannel;
  readonly #event: EventId;
  readonly #owner: SubscriptionOwner;
  readonly #rate: RateControl;
  /** NOTIFYs leave one at a time, so that none overtakes another. */
  readonly #queue = new SerialQueue();
  readonly #endUsage: () => void;
  #state: ServedState;
  /** A `change` waits for the rate. The `full` state goes at once. */
  #due: 'nothing' | 'change' | 'full' = 'nothing';
  #source: NotifySource;
  #stopListening: () => void;
  #expiresAt = Infinity;
  #condition: string | undefined;
  /** The entity-tag of the last body that we sent. */
  #sentTag: string | undefined;
  /** A refresh has overtaken a change. Unless told of our rate, the subscriber takes that for a lost subscription. */
  #wasHeldBack = false;
  /** How many SUBSCRIBEs it has accepted. */
  #subscribes = 0;
  #retry: { readonly at: number; readonly waitMs: number } | undefined;
  #reason: EndReason | undefined;
  #isSubscriberGone = false;

  /** Sends nothing before `accept` or `begin`. */
  constructor(
    terms: NotifierTerms,
    channel: NotifyChannel,
    start: { event: EventId; source: NotifySource; isPending?: boolean; owner?: SubscriptionOwner },
  ) {
    this.#terms = terms;
    this.#channel = channel;
    this.#event = start.event;
    this.#owner = start.owner ?? {};
    this.#rate = new RateControl(terms.minIntervalSeconds);
    this.#state = start.isPending ? 'pending' : 'active';
    this.#source = start.source;
    this.#stopListening = start.source.listen(() => this.#changed());
    this.#endUsage = channel.open(this);
  }

  get state(): ServedState {
    return this.#state;
  }

  /** Answers the first SUBSCRIBE or a later one. */
  accept(transaction: ServerTransaction): void {
    const { request } = transaction;
    const { scheduler, defaultExpiresSeconds, maxExpiresSeconds, ignoresRate } = this.#terms;
    const seconds = Math.min(parseSeconds(request.headers.get('expires')) ?? defaultExpiresSeconds, maxExpiresSeconds);
    const { echo } = this.#rate;
    this.#channel.dialog.retarget(request);
    this.#subscribes++;
    this.#retry = undefined;
    this.#condition = this.#conditionOf(request);
    if (!ignoresRate)
      this.#rate.ask(parseParameterized(request.headers.get('event') ?? '').params, scheduler.now(), seconds);

    // RFC 5839 §6.2: a new rate changes the NOTIFY's headers, so only its body is suppressed.
    const isSilent = request.toTag !== '' && this.#isSuppressed && (seconds === 0 || echo === this.#rate.echo);
    const headers: HeaderList = [['Expires', String(seconds)], ...this.#channel.accepted(transaction)];
    transaction.respond(isSilent ? 204 : 200, { headers });
    this.#expiresAt = scheduler.now() + 1000 * seconds;
    if (seconds === 0 && isSilent) return this.drop();
    // A fetch that ended with `timeout` and no body would read as a resource without state.
    if (seconds === 0 && this.#state === 'pending' && !request.toTag) return this.terminate('giveup');
    if (this.#due === 'change' && scheduler.now() < this.#rate.opensAt) this.#wasHeldBack = true;
    if (!isSilent) this.#due = 'full';
    this.wake();
  }

  /** Starts a subscription that no SUBSCRIBE has made (RFC 3515 §2.4.4). */
  begin(): void {
    this.#expiresAt = this.#terms.scheduler.now() + 1000 * this.#terms.defaultExpiresSeconds;
    this.#due = 'full';
    this.wake();
  }

  /** Reports on `source` from now on. A pending subscription becomes active. */
  show(source: NotifySource): void {
    if (this.#state === 'terminated') return;
    const isSame = this.#state === 'active' && source.etag === this.#source.etag;
    if (this.#state === 'pending') this.#due = 'full';
    this.#move('active');
    this.#stopListening();
    this.#source = source;
    this.#stopListening = source.listen(() => this.#changed());
    // A NOTIFY without news would tell the subscriber that something has been decided about it.
    if (isSame) this.wake();
    else this.#changed();
  }

  /** Ends it with a last NOTIFY, which has the state of `source`. */
  terminate(reason: EndReason, source = this.#source): void {
    if (this.#state === 'terminated') return;
    this.#source = source;
    this.#reason = reason;
    this.#due = 'full';
    this.#enqueue();
    void this.#queue.run(this.#stopListening);
    this.#end(reason);
  }

  /** Forgets it, and tells the subscriber nothing more. */
  drop(): void {
    this.#isSubscriberGone = true;
    this.#stopListening();
    if (this.#state !== 'terminated') this.#end('timeout');
  }

  /** Resolves once the NOTIFYs that are under way have been answered, or have failed. */
  drained(): Promise<void> {
    return this.#queue.drained();
  }

  /** Sends whatever is due, and waits for what is next. */
  wake(): void {
    if (this.#state === 'terminated') return;
    const { scheduler } = this.#terms;
    if (scheduler.now() >= this.#expiresAt) return this.terminate('timeout');
    if (this.#source.isOver) return this.terminate('noresource');
    if (scheduler.now() >= this.#nextAt) {
      if (this.#due === 'nothing' || this.#isSuppressed) this.#due = 'full';
      this.#enqueue();
    }
    scheduler.wakeAt(this, Math.min(this.#nextAt, this.#expiresAt));
  }

  // What the dialog asks of us.

  matches(request: RequestMessage): boolean {
    if (request.method !== 'SUBSCRIBE') return false;
    // RFC 3515 §2.4.6: the id of a dialog's first REFER may be left out.
    const { name, id = this.#event.id } = readEventId(request);
    return name.toLowerCase() === this.#event.name.toLowerCase() && id === this.#event.id;
  }

  takesOvertaken(): boolean {
    return false;
  }

  receive(transaction: ServerTransaction): void {
    if (this.#owner.admitsRefresh?.(transaction) !== false) this.accept(transaction);
  }

  /** A NOTIFY is a target refresh request (RFC 6665 §3.2). */
  contactChanged(): void {
    this.#retry = undefined;
    this.#due = 'full';
    this.wake();
  }

  get #isSuppressed(): boolean {
    return this.#condition !== undefined && (this.#condition === '*' || this.#condition === this.#source.etag);
  }

  get #nextAt(): number {
    if (this.#queue.size > 0 && !this.#terms.sendsEveryChange) return Infinity;
    if (this.#due === 'full') return this.#retry?.at ?? -Infinity;
    return this.#due === 'change' && !this.#isSuppressed ? this.#rate.opensAt : this.#rate.dueAt;
  }

  /** A refresh may cross a NOTIFY. Its tag is then not that of what the subscriber holds, even if it is current again. */
  #conditionOf({ headers }: RequestMessage): string | undefined {
    const condition = headers.get('suppress-if-match');
    if (condition === undefined || this.#source.etag === undefined) return undefined;
    return condition === '*' || condition === (this.#sentTag ?? condition) ? detach(condition) : undefined;
  }

  #move(state: ServedState): void {
    this.#state = STATES.move(this.#channel.dialog.callId, this.#state, state);
  }

  #changed(): void {
    if (this.#state === 'terminated') return;
    if (this.#due === 'nothing') this.#due = 'change';
    this.wake();
  }

  #end(reason: EndReason): void {
    this.#move('terminated');
    this.#terms.scheduler.cancel(this);
    this.#endUsage();
    this.#owner.ended?.(reason);
  }

  /** The body is made as late as possible, so that it has the newest state. */
  #enqueue(): void {
    const early = this.#terms.sendsEveryChange ? this.#draft() : undefined;
    const isUrgent = this.#due === 'full';
    const task = (): Promise<void> => this.#send(early ?? this.#draft());
    void this.#queue.run(() => this.#channel.inTurn?.(task, isUrgent) ?? task()).then(() => this.wake());
  }

  #draft(): Draft | undefined {
    const due = this.#due;
    if (due === 'nothing' || this.#isSubscriberGone || (due === 'change' && this.#isSuppressed)) return undefined;
    const now = this.#terms.scheduler.now();
    const seconds = Math.max(1, Math.ceil((this.#expiresAt - now) / 1000));
    const rate = this.#wasHeldBack ? this.#rate.echoWithPolicy : this.#rate.echo;
    const detail = this.#reason ? `reason=${this.#reason}` : `expires=${seconds}${rate}`;
    this.#wasHeldBack = false;
    if (!this.#isSuppressed) this.#condition = undefined;
    this.#due = 'nothing';
    this.#rate.sent(now);
    const content = this.#isSuppressed ? undefined : this.#source.take(due === 'full');
    if (content) this.#sentTag = this.#source.etag;
    // It may be awaited only after the NOTIFYs before it.
    content?.catch(ignore);
    return { state: `${this.#reason ? 'terminated' : this.#state};${detail}`, etag: this.#source.etag, content };
  }

  async #send(draft: Draft | undefined): Promise<void> {
    if (!draft || this.#isSubscriberGone) return;
    const subscribes = this.#subscribes;
    let delivery: Delivery;
    try {
      const content = await draft.content;
      const headers = this.#headers(draft.state);
      if (draft.etag !== undefined) headers.push(['SIP-ETag', draft.etag]);
      if (content) headers.push(['Content-Type', content.contentType], ...(content.headers ?? []));
      delivery = await this.#channel.send(headers, content?.bytes);
    } catch (error) {
      return this.#fail(error);
    }
    if (typeof delivery === 'object') return this.#answered(delivery);
    if (delivery === 'down') return this.#retryLater();
    // RFC 6665 §4.2.2. But one that has refreshed meanwhile, perhaps from a new address, counts on its subscription.
    if (subscribes === this.#subscribes) return this.drop();
    this.#due = 'full';
  }

  #retryLater(): void {
    const waitMs = this.#retry ? Math.min(2 * this.#retry.waitMs, MAX_RETRY_MS) : 1000;
    this.#retry = { at: this.#terms.scheduler.now() + waitMs, waitMs };
    this.#due = 'full';
  }

  #answered(response: ResponseMessage): void {
    const now = this.#terms.scheduler.now();
    this.#retry = undefined;
    this.#rate.answered(now);
    // RFC 6446 §4.1: a subscriber that has asked for a rate may change it in its answer.
    const event = this.#rate.echo ? response.headers.get('event') : undefined;
    if (event) this.#rate.ask(parseParameterized(event).params, now, (this.#expiresAt - now) / 1000);
  }

  /** The subscriber must not go on believing in a state that we cannot keep current. */
  async #fail(error: unknown): Promise<void> {
    this.#isSubscriberGone = true;
    this.#stopListening();
    if (this.#state !== 'terminated') this.#end('probation');
    this.#owner.failed?.(error);
    await this.#channel.send(this.#headers('terminated;reason=probation'), undefined).catch(ignore);
  }

  #headers(state: string): HeaderList {
    const { name, id } = this.#event;
    return [
      ['Event', id === undefined ? name : `${name};id=${id}`],
      ['Subscription-State', state],
    ];
  }
}
