import { SipError } from '../base/errors.js';
import { isEqual } from '../base/values.js';
import type { OutgoingRequest } from '../transaction/client-side.js';
import type { Flow } from '../transport/flow.js';
import type { Hop } from '../transport/hop.js';
import { isSilence, isUnreachable } from '../transport/network-errors.js';
import type { TlsIdentity } from '../transport/transports.js';
import type { Account } from './account.js';
import { backoffMs, STABLE_MS } from './backoff.js';
import { KeepAlive } from './keep-alive.js';
import { type Answer, type Course, Link, type LinkObserver } from './link.js';
import { Pacer } from './pacer.js';
import { Prober } from './prober.js';
import type { Stack } from './stack.js';

/** Short enough that all is right again well within 45 s of a server's return. */
const LONGEST_RETRY_MS = 20_000;

/** What all accounts behind one first hop share: the flow, the window, the probes, and the verdict on its health. */
export class Server implements LinkObserver {
  readonly stack: Stack;
  readonly link: Link;
  readonly pacer: Pacer;
  readonly prober: Prober;
  readonly keepAlive: KeepAlive;
  readonly accounts = new Set<Account>();
  /** Rises whenever everything comes into doubt. What was sent in an earlier epoch confirms nothing. */
  epoch = 0;
  /** Why the server is unreachable, while it is. */
  outage: SipError | undefined;
  /** Whether the registrar lists bindings when asked (RFC 3261 §10.2.3): true, or how often it has not. */
  listsBindings: true | number = 0;
  #answeredAt = -Infinity;
  /** `doubtful` after a first ping that met silence: the server is down, or it ignores OPTIONS. */
  #pings: 'untried' | 'doubtful' | 'answered' | 'ignored' = 'untried';
  #troubles = 0;
  #troubledAt = -Infinity;
  #scouts = 0;
  #lastRoutes: readonly string[] = [];

  constructor(stack: Stack, hop: Hop, tls: TlsIdentity | undefined) {
    this.stack = stack;
    this.link = new Link(stack, hop, tls, this);
    this.pacer = new Pacer(stack.scheduler, () => this.ping());
    this.prober = new Prober(stack.scheduler, (cause) => this.#condemn(cause));
    this.keepAlive = new KeepAlive(this);
  }

  /** During an outage a registration is already trying on behalf of all. */
  get needsKeepAlive(): boolean {
    if (!this.outage) return true;
    for (const account of this.accounts) if (account.registration) return false;
    return true;
  }

  /** Sends through the link, and draws conclusions about the server from the outcome. */
  async send(build: (flow: Flow) => OutgoingRequest, course: Course, isPing = false): Promise<Answer> {
    const sentAt = this.stack.scheduler.now();
    const { epoch } = this;
    try {
      const answer = await this.link.send(build, course);
      this.#answeredAt = this.stack.scheduler.now();
      if (isPing) this.#pings = 'answered';
      else if (this.#pings === 'doubtful') this.#pings = this.outage ? 'untried' : 'ignored';
      if (this.outage) {
        this.outage = undefined;
        this.pacer.endOutage();
        // A server that drops each connection once it has answered must not make us loop.
        if (this.#troubles > 1) this.pacer.delay(this.#backoffMs(this.#troubles - 2));
      }
      return answer;
    } catch (error) {
      const heard = this.#heardAt >= sentAt;
      if (isUnreachable(error)) {
        // A connection that was lost has been reported already; only failing to get a new one is an outage.
        if (epoch === this.epoch) this.#beginOutage(error);
      } else if (isSilence(error) && !heard) {
        if (this.outage || this.#pings === (isPing ? 'answered' : 'doubtful')) this.#beginOutage(error);
        else if (isPing && this.#pings === 'untried') this.#pings = 'doubtful';
        else if (!isPing && !course.inDialog) this.prober.suspect(error);
      }
      throw error;
    }
  }

  /** Sends OPTIONS. Any response counts, a challenge or a refusal too. */
  async ping(): Promise<boolean> {
    const [account] = this.accounts;
    if (!account) return false;
    const request = account.pingRequest();
    try {
      await this.send(() => request, { inDialog: false }, true);
      return true;
    } catch {
      return false;
    }
  }

  /** Dialogs through one server mostly have equal route sets, and need only one copy. */
  share(routes: readonly string[]): readonly string[] {
    if (!isEqual(routes, this.#lastRoutes)) this.#lastRoutes = routes;
    return this.#lastRoutes;
  }

  moved(): void {
    const cause = new SipError('CONNECTION_LOST', `Another server, ${this.link.flow}, has taken over.`);
    this.#doubtAll(cause, true);
  }

  lost(error: SipError): void {
    if (error.code !== 'CLOSED') this.revalidate(error);
  }

  readdressed(first: boolean): void {
    if (first) this.#doubtAll(undefined, false);
    else
      this.revalidate(
        new SipError('CONNECTION_LOST', 'Our public address has changed, so the server could not reach us.'),
      );
  }

  /** Has every lease behind this server confirmed anew. Only the first time in a minute is that immediate. */
  revalidate(cause: SipError): void {
    const now = this.stack.scheduler.now();
    if (!this.outage) {
      if (now - this.#troubledAt >= STABLE_MS) this.#troubles = 0;
      if (this.#troubles > 0) this.pacer.delay(this.#backoffMs(this.#troubles - 1));
      this.#troubles++;
      this.#troubledAt = now;
    }
    this.#doubtAll(cause, false);
  }

  close(): void {
    this.link.close();
    this.pacer.close();
    this.prober.close();
    this.keepAlive.close();
  }

  get #heardAt(): number {
    return Math.max(this.#answeredAt, this.link.flow?.heardAt ?? -Infinity);
  }

  #backoffMs(failures: number): number {
    return backoffMs(this.stack.runtime, failures, 1000, LONGEST_RETRY_MS);
  }

  #condemn(cause: SipError): void {
    if (isSilence(cause) && this.stack.scheduler.now() - this.#heardAt >= 30_000) this.#beginOutage(cause);
    else {
      // The cause goes to every lease, and is about the target of only one.
      const message = `The server seems to have forgotten us, perhaps in a restart (${cause.status ?? 'no answer'}).`;
      this.revalidate(new SipError(cause.code, message, { status: cause.status, cause }));
    }
  }

  #beginOutage(cause: SipError): void {
    if (this.accounts.size === 0) return;
    const begins = !this.outage;
    this.outage = cause;
    if (isSilence(cause)) this.link.abandon(new SipError('CONNECTION_LOST', cause.message, { cause }));
    if (!begins) return;
    this.#scouts = 0;
    if (!isSilence(cause)) this.pacer.delay(this.#backoffMs(this.#scouts++));
    this.pacer.beginOutage(() => this.#backoffMs(this.#scouts++));
    this.#doubtAll(cause, false);
  }

  #doubtAll(cause: SipError | undefined, moved: boolean): void {
    this.epoch++;
    this.prober.reset();
    for (const account of this.accounts) account.doubt(cause, moved);
  }
}
