import {
  ClientTransaction,
  Dialog,
  type DialogUsage,
  type Flow,
  formatParams,
  type HeaderList,
  parseParameterized,
  parseSeconds,
  type RequestMessage,
  serializeRequest,
  type ServerTransaction,
  SipError,
  type Wakeable,
  SerialQueue,
} from '@sipwatch/ua-core/internal';
import { Pace } from './pace.js';
import type { Registrar } from './registrar.js';
import type { ServerSettings } from './settings.js';
import type { Sockets } from './sockets.js';
import type { NotifySource } from './sources.js';
import type { StoredContent } from './store.js';

const LARGEST_DATAGRAM = 65_507;

export interface SubscriptionContext {
  readonly settings: ServerSettings;
  readonly sockets: Sockets;
  readonly registrar: Registrar;
  /** By our own tag. */
  readonly subscriptions: Map<string, ServerSubscription>;
}

/** The notifier's side of one dialog (RFC 6665 §4.2), with the conditions of RFC 5839 §6. */
export class ServerSubscription implements Wakeable, DialogUsage {
  heapIndex = -1;
  readonly usageKind = 'subscription';
  readonly #context: SubscriptionContext;
  readonly #dialog: Dialog;
  readonly #source: NotifySource;
  readonly #event: string;
  readonly #pace = new Pace();
  readonly #stopListening: () => void;
  #flow: Flow;
  #expiresAt = Infinity;
  #condition: string | undefined;
  #hasChanged = false;
  #hasFailed = false;
  /** NOTIFYs leave one at a time, so that none overtakes another. */
  readonly #queue = new SerialQueue();

  constructor(
    context: SubscriptionContext,
    { request, flow }: ServerTransaction,
    localTag: string,
    source: NotifySource,
  ) {
    const { value, params } = parseParameterized(request.headers.get('event')!);
    this.#context = context;
    this.#dialog = Dialog.answering({ request, flow, localTag });
    this.#dialog.addUsage(this);
    this.#source = source;
    this.#event = value + formatParams([...params].filter(([name]) => name === 'id'));
    this.#flow = flow;
    this.#stopListening = source.listen(() => {
      this.#hasChanged = true;
      this.wake();
    });
    context.subscriptions.set(localTag, this);
  }

  isFor({ callId, fromTag }: RequestMessage): boolean {
    return callId === this.#dialog.callId && fromTag === this.#dialog.remoteTag;
  }

  /** Takes a request in its dialog. */
  route(transaction: ServerTransaction): void {
    this.#dialog.receive(transaction);
  }

  matches({ method }: RequestMessage): boolean {
    return method === 'SUBSCRIBE';
  }

  takesOvertaken(): boolean {
    return false;
  }

  /** Takes the first SUBSCRIBE or a later one. Of several forks, only the first one's response is sent. */
  receive(transaction: ServerTransaction): void {
    const { settings, sockets } = this.#context;
    const { request, flow } = transaction;
    const seconds = settings.grant(parseSeconds(request.headers.get('expires')));
    const { echo } = this.#pace;
    this.#dialog.retarget(request);
    this.#flow = flow;
    this.#expiresAt = sockets.now() + 1000 * seconds;
    if (settings.has('conditional')) this.#condition = request.headers.get('suppress-if-match');
    if (settings.has('rate'))
      this.#pace.ask(parseParameterized(request.headers.get('event') ?? '').params, sockets.now());

    // RFC 5839 §6.2: a new rate changes the NOTIFY's headers, so only its body is suppressed.
    const isSilent = request.toTag !== '' && this.#isSuppressed && (seconds === 0 || echo === this.#pace.echo);
    transaction.respond(isSilent ? 204 : 200, { headers: [['Expires', String(seconds)], ...this.#ownHeaders(flow)] });
    if (!isSilent) this.#notify(true);
    if (seconds === 0) this.end();
    else this.wake();
  }

  /** Sends whatever is due, and waits for what is next. */
  wake(): void {
    const { scheduler } = this.#context.sockets;
    const now = scheduler.now();
    if (now >= this.#expiresAt) {
      this.#notify(true);
      return this.end();
    }
    if (now >= this.#nextAt) this.#notify(!this.#hasChanged);
    scheduler.wakeAt(this, Math.min(this.#nextAt, this.#expiresAt));
  }

  /** Forgets the subscription, and tells nobody. */
  end(): void {
    if (!this.#context.subscriptions.delete(this.#dialog.localTag)) return;
    this.#stopListening();
    this.#context.sockets.scheduler.cancel(this);
  }

  get #isSuppressed(): boolean {
    return this.#condition === '*' || this.#condition === this.#source.etag;
  }

  get #nextAt(): number {
    return this.#hasChanged && !this.#isSuppressed ? this.#pace.opensAt : this.#pace.dueAt;
  }

  #ownHeaders(flow: Flow): HeaderList {
    const headers: HeaderList = [['Contact', `<${this.#context.sockets.uriOn(flow)}>`]];
    return this.#source.isList ? [...headers, ['Require', 'eventlist']] : headers;
  }

  #notify(isFull: boolean): void {
    const { settings, sockets } = this.#context;
    const now = sockets.now();
    const left = Math.ceil((this.#expiresAt - now) / 1000);
    const headers: HeaderList = [
      ['Event', this.#event],
      ['Subscription-State', left > 0 ? `active;expires=${left}${this.#pace.echo}` : 'terminated;reason=timeout'],
    ];
    if (settings.has('conditional')) headers.push(['SIP-ETag', this.#source.etag]);
    const content = this.#isSuppressed ? undefined : this.#source.take(isFull);
    if (content) this.#condition = undefined;
    this.#hasChanged = false;
    this.#pace.sent(now);
    void this.#queue.run(async () => {
      if (this.#hasFailed || (await this.#send(headers, await content))) return;
      // RFC 6665 §4.2.2.
      this.#hasFailed = true;
      this.end();
    });
  }

  /** Resolves with whether the subscriber is still there. */
  async #send(given: HeaderList, content: StoredContent | undefined): Promise<boolean> {
    const { sockets } = this.#context;
    const dialog = this.#dialog;
    const flow = this.#route();
    if (!flow) return false;
    const { branch, via } = sockets.newVia(flow);
    const headers: HeaderList = [
      via,
      ['Max-Forwards', '70'],
      ['From', `${dialog.localAddress};tag=${dialog.localTag}`],
      ['To', `<${dialog.remoteUri}>;tag=${dialog.remoteTag}`],
      ['Call-ID', dialog.callId],
      ['CSeq', `${dialog.nextCseq()} NOTIFY`],
      ...this.#ownHeaders(flow),
      ...given,
    ];
    if (content) headers.push(['Content-Type', content.contentType]);
    try {
      const bytes = serializeRequest('NOTIFY', dialog.remoteTarget, headers, content?.body);
      if (!flow.reliable && bytes.length > LARGEST_DATAGRAM) {
        const advice = "Use userAgentOptions(user, { transport: 'tcp' }).";
        process.emitWarning(
          new SipError('LIMIT_EXCEEDED', `A NOTIFY of ${bytes.length} bytes does not fit UDP. ${advice}`),
        );
        return false;
      }
      const { status } = await new ClientTransaction(sockets, flow, `${branch} NOTIFY`, bytes, 'NOTIFY').start();
      return status !== 481;
    } catch (error) {
      if (error instanceof SipError) return false;
      throw error;
    }
  }

  /** The way that the last SUBSCRIBE came, while it is open. As on a real server, a GRUU needs its binding. */
  #route(): Flow | undefined {
    const { registrar } = this.#context;
    const target = this.#dialog.remoteTarget;
    const open = this.#flow.closedBy ? undefined : this.#flow;
    if (!registrar.isGruu(target)) return open ?? registrar.flowTo(target);
    const [binding] = registrar.locate(target);
    return binding && (open ?? binding.flow);
  }
}
