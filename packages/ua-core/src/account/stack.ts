import { rethrowLater } from '../base/async.js';
import { SipError } from '../base/errors.js';
import type { Limits } from '../base/limits.js';
import { randomToken, type Runtime } from '../base/runtime.js';
import { Scheduler } from '../base/scheduler.js';
import { DialogTable } from '../dialog/dialog-table.js';
import type { Closable, WatchCounts } from '../events/host.js';
import { NextHop } from '../hop/next-hop.js';
import { ClientSide } from '../transaction/client-side.js';
import { ServerSide } from '../transaction/server-side.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { traceRefusal } from '../transport/diagnostics.js';
import type { Flow } from '../transport/flow.js';
import type { Hop } from '../transport/hop.js';
import { hopKey, Locator } from '../transport/locator.js';
import type { TlsIdentity } from '../transport/tls-identity.js';
import { endpointClosed, type TransportOptions, Transports } from '../transport/transports.js';
import type { HeaderList } from '../wire/headers.js';
import { tagOf } from '../wire/address.js';
import type { BadMessage, Message } from '../wire/message.js';
import { serializeResponse } from '../wire/serializer.js';
import { Directory } from './directory.js';
import { dispatch, type Recipient } from './dispatcher.js';

/** An account, as its endpoint sees it. */
interface Tenant extends Recipient, Closable {
  readonly leases: Iterable<{ readonly confirmedAt: number | undefined }> & { readonly size: number };
  readonly callCount: number;
}

/** Looking at 100,000 leases takes a few milliseconds, so what that shows is kept for a second. */
const LEASES_PER_MS_KEPT = 100;
const HEARTBEAT_MS = 5000;
/** A shorter stop is covered by the other side's retransmissions. */
const SUSPEND_MS = 15_000;

/** The inside of an endpoint: the layers that its accounts share. */
export class Stack {
  readonly runtime: Runtime;
  readonly limits: Readonly<Limits>;
  readonly scheduler: Scheduler;
  readonly locator: Locator;
  readonly transports: Transports;
  readonly clients: ClientSide;
  readonly incoming: ServerSide;
  readonly directory = new Directory<Tenant>();
  readonly dialogs = new DialogTable();
  readonly counters = { retransmissions: 0, refusedMessages: 0 };
  readonly watchCounts: WatchCounts = {
    watches: { connecting: 0, pending: 0, active: 0, recovering: 0, paused: 0 },
    recoveries: 0,
    refusedWatches: 0,
  };
  /** Whether a server could know where to find us without being told. */
  readonly hasFixedPort: boolean;
  readonly #hops = new Map<string, NextHop>();
  readonly #parts = new Map<unknown, unknown>();
  #oldest = { time: 0, keptUntil: -Infinity };
  #closing: Promise<void> | undefined;

  constructor(runtime: Runtime, limits: Readonly<Limits>, options: TransportOptions) {
    this.runtime = runtime;
    this.limits = limits;
    this.hasFixedPort = Boolean(options.port);
    this.scheduler = new Scheduler(runtime.clock);
    this.locator = new Locator(runtime);
    this.transports = new Transports(this, options);
    this.clients = new ClientSide(this);
    this.incoming = new ServerSide(this);
    this.#watchForSuspend();
  }

  now(): number {
    return this.runtime.clock.now();
  }

  /** What a feature package keeps for all accounts of this endpoint, made when first asked for. */
  part<Part>(Kind: new (stack: Stack) => Part): Part {
    if (!this.#parts.has(Kind)) this.#parts.set(Kind, new Kind(this));
    return this.#parts.get(Kind) as Part;
  }

  /** The longest that any lease goes unconfirmed. Undefined if no server is swept. */
  get verifyMs(): number | undefined {
    const bounds = [...this.#hops.values()].map(({ verifyMs }) => verifyMs).filter(Number.isFinite);
    return bounds.length > 0 ? bounds.reduce((a, b) => Math.max(a, b)) : undefined;
  }

  get callCount(): number {
    let count = 0;
    for (const account of this.directory) count += account.callCount;
    return count;
  }

  /** The age of the oldest confirmation. Leases in doubt count too, so it rises through an outage. */
  get oldestConfirmationMs(): number {
    const now = this.now();
    if (now < this.#oldest.keptUntil) return now - this.#oldest.time;
    let time = now;
    let count = 0;
    for (const { leases } of this.directory) {
      for (const lease of leases) time = Math.min(time, lease.confirmedAt ?? now);
      count += leases.size;
    }
    this.#oldest = { time, keptUntil: now + count / LEASES_PER_MS_KEPT };
    return now - time;
  }

  /** The next hop that all accounts with this server share. To be given back with `release`. */
  nextHop(hop: Hop, tls: TlsIdentity | undefined): NextHop {
    if (this.#closing) throw endpointClosed();
    const key = `${hopKey(hop)} ${tls?.key}`;
    const nextHop = this.#hops.get(key) ?? new NextHop(this, hop, tls);
    this.#hops.set(key, nextHop);
    return nextHop;
  }

  release(nextHop: NextHop): void {
    if (nextHop.clientCount > 0) return;
    for (const [key, known] of this.#hops) if (known === nextHop) this.#hops.delete(key);
  }

  /** Everything that a socket reads comes through here, and nothing is thrown back at it. */
  deliver(message: Message | BadMessage, flow: Flow): void {
    try {
      if (message.kind === 'request') this.incoming.receive(message, flow);
      else if (message.kind === 'response') this.clients.receive(message, flow);
      else this.#refuse(message, flow);
    } catch (error) {
      // Echoing a peer's text can fail our own checks. Anything else is a fault that must not be hidden.
      if (error instanceof SipError) this.refused(flow, error);
      else rethrowLater(error);
    }
  }

  dispatch(transaction: ServerTransaction): void {
    dispatch(this, transaction);
  }

  /** Answers a request with a failure, and tells the diagnostics why. */
  refuse(transaction: ServerTransaction, status: number, why: SipError, headers?: HeaderList): void {
    transaction.respond(status, { headers });
    this.refused(transaction.flow, why);
  }

  refused(flow: Flow, error: SipError): void {
    this.counters.refusedMessages++;
    traceRefusal(flow, error);
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    await Promise.all([...this.directory].map((account) => account.close()));
    const closing = this.transports.close();
    this.scheduler.close();
    this.dialogs.clear();
    await closing;
  }

  #refuse({ error, refusal, headers }: BadMessage, flow: Flow): void {
    this.refused(flow, error);
    if (!refusal) flow.heardGarbled(this.now(), error.message);
    if (!refusal || !headers.has('via')) return;
    const toTag = tagOf(headers.get('to') ?? '');
    flow.send(
      serializeResponse(headers, { status: refusal, toTag: toTag === '' ? randomToken(this.runtime) : undefined }),
    );
    if (toTag && /\bNOTIFY$/.test(headers.get('cseq') ?? ''))
      this.dialogs.find({ toTag, callId: headers.get('call-id') ?? '' })?.notifyLost?.(error);
  }

  /** A suspended machine misses NOTIFYs and renewals, and its monotonic clock may not even show it. */
  #watchForSuspend(): void {
    const { clock } = this.runtime;
    const [time, wallTime] = [clock.now(), clock.wallTime()];
    this.scheduler.after(HEARTBEAT_MS, () => {
      const lostMs = Math.max(clock.now() - time, clock.wallTime() - wallTime) - HEARTBEAT_MS;
      this.#watchForSuspend();
      if (lostMs < SUSPEND_MS) return;
      const cause = new SipError('OUT_OF_SYNC', `The process stood still for ${Math.round(lostMs / 1000)} s.`);
      for (const hop of this.#hops.values()) hop.revalidate(cause);
    });
  }
}
