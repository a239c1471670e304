import { createHash } from 'node:crypto';
import { rethrowLater } from '../base/emitter.js';
import { invalid, SipError } from '../base/errors.js';
import type { Limits } from '../base/limits.js';
import { randomToken, type Runtime, type TlsOptions } from '../base/runtime.js';
import { Scheduler } from '../base/scheduler.js';
import { ClientSide } from '../transaction/client-side.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import { ServerSide } from '../transaction/server-side.js';
import { traceRefusal } from '../transport/diagnostics.js';
import type { Flow } from '../transport/flow.js';
import type { Hop } from '../transport/hop.js';
import { hopKey, Locator } from '../transport/locator.js';
import { endpointClosed, type TlsIdentity, type TransportOptions, Transports } from '../transport/transports.js';
import { tagOf } from '../wire/address.js';
import type { BadMessage, Message } from '../wire/message.js';
import { serializeResponse } from '../wire/serializer.js';
import type { Account } from './account.js';
import { Directory } from './directory.js';
import { type DialogUser, dispatch } from './dispatcher.js';
import { Server } from './server.js';

const HEARTBEAT_MS = 5000;
/** A shorter stop is covered by the other side's retransmissions. */
const SUSPEND_MS = 15_000;

export function tlsIdentity(options: TlsOptions | undefined): TlsIdentity | undefined {
  if (!options) return undefined;
  const { ca, cert, key, passphrase, servername } = options;
  for (const [name, pem] of Object.entries({ ca, cert, key })) {
    const isPath = [pem].flat().some((part) => typeof part === 'string' && !part.includes('-----BEGIN'));
    if (isPath) throw invalid(`tls.${name} must be the text of a PEM file, not its path.`);
  }
  const hash = createHash('sha256');
  for (const field of [ca, cert, key, passphrase, servername]) {
    for (const part of [field ?? []].flat()) {
      if (typeof part !== 'string' && !(part instanceof Uint8Array))
        throw invalid('The tls options take strings or bytes.');
      hash.update(part).update('\0');
    }
    hash.update('\n');
  }
  return { options, key: hash.digest('base64') };
}

/** The inside of an endpoint: the layers that its accounts share. */
export class Stack {
  readonly runtime: Runtime;
  readonly limits: Readonly<Limits>;
  readonly scheduler: Scheduler;
  readonly locator: Locator;
  readonly transports: Transports;
  readonly clients: ClientSide;
  readonly incoming: ServerSide;
  readonly directory = new Directory();
  /** By our own tag, which is unique, where a Call-ID is not when both ends of a call are on this endpoint. */
  readonly dialogs = new Map<string, DialogUser>();
  readonly counters = { retransmissions: 0, recoveries: 0, refusedMessages: 0 };
  /** How many watches have each status. */
  readonly watches = { connecting: 0, pending: 0, active: 0, recovering: 0, paused: 0 };
  readonly #servers = new Map<string, Server>();
  readonly #parts = new Map<unknown, unknown>();
  #closing: Promise<void> | undefined;

  constructor(runtime: Runtime, limits: Readonly<Limits>, options: TransportOptions) {
    this.runtime = runtime;
    this.limits = limits;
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

  /** Adds an account, and returns the server that it shares with others behind the same hop. */
  join(account: Account, hop: Hop, tls: TlsIdentity | undefined): Server {
    if (this.#closing) throw endpointClosed();
    const key = `${hopKey(hop)} ${tls?.key}`;
    const server = this.#servers.get(key) ?? new Server(this, hop, tls);
    this.#servers.set(key, server);
    server.accounts.add(account);
    this.directory.add(account);
    return server;
  }

  leave(account: Account): void {
    const { server } = account;
    this.directory.remove(account);
    server.accounts.delete(account);
    if (server.accounts.size > 0) return;
    server.close();
    for (const [key, known] of this.#servers) if (known === server) this.#servers.delete(key);
  }

  /** Everything that a socket reads comes through here, and nothing is thrown back at it. */
  deliver(message: Message | BadMessage, flow: Flow): void {
    try {
      if (message.kind === 'request') this.incoming.receive(message, flow);
      else if (message.kind === 'response') this.clients.receive(message);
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

  refused(flow: Flow, error: SipError): void {
    this.counters.refusedMessages++;
    traceRefusal(flow, error);
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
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
    if (!refusal) flow.garbled = { at: this.now(), why: error.message };
    if (!refusal || !headers.has('via')) return;
    const toTag = tagOf(headers.get('to') ?? '') === '' ? randomToken(this.runtime) : undefined;
    flow.send(serializeResponse(headers, { status: refusal, toTag }));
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
      for (const server of this.#servers.values()) server.revalidate(cause);
    });
  }
}
