import type { SipError } from '../base/errors.js';
import type { TransportName } from '../base/runtime.js';
import { formatHostPort } from '../wire/uri.js';
import { traceWire } from './diagnostics.js';

export interface HostPort {
  readonly host: string;
  readonly port: number;
}

/** How a flow's bytes leave. */
export interface Outlet {
  send(bytes: Buffer, onError?: (error: Error) => void): void;
  close(): void;
}

/** Notifiers drop a subscription whose NOTIFY has gone unanswered for about this long (RFC 6665 §4.2.2). */
export const GAP_MS = 30_000;

export function describeTarget(transport: TransportName, address: string, port: number): string {
  return `${transport.toUpperCase()} ${formatHostPort(address, port)}`;
}

/** A two-way path to one peer: a connection, or our UDP socket paired with a remote address (RFC 5626 §2.1). */
export class Flow {
  readonly transport: TransportName;
  readonly remoteAddress: string;
  readonly remotePort: number;
  /** Our own end, for Via. */
  readonly local: HostPort;
  #reflexive: HostPort | undefined;
  #heardAt = -Infinity;
  #gapEndedAt = -Infinity;
  #garbled: { at: number; why: string } | undefined;
  #closedBy: SipError | undefined;
  #onProven: (() => void) | undefined;
  #onKeepAlive: ((stun?: Buffer) => void) | undefined;
  #onClosed: (() => void) | undefined;
  readonly #outlet: Outlet;
  #description: string | undefined;
  #holders: Set<(error: SipError) => void> | undefined;

  constructor(transport: TransportName, remoteAddress: string, remotePort: number, local: HostPort, outlet: Outlet) {
    this.transport = transport;
    this.remoteAddress = remoteAddress;
    this.remotePort = remotePort;
    this.local = local;
    this.#outlet = outlet;
  }

  /** Our end as the peer has reported it, for Contact. */
  get reflexive(): HostPort | undefined {
    return this.#reflexive;
  }

  /** When a whole message or a keep-alive last came in. Mere bytes may be those of a stream that is out of step. */
  get heardAt(): number {
    return this.#heardAt;
  }

  /** When something last came in after a silence of {@link GAP_MS} or more. */
  get gapEndedAt(): number {
    return this.#gapEndedAt;
  }

  /** The last message that could not be used or answered, and may have been a response. */
  get garbled(): { readonly at: number; readonly why: string } | undefined {
    return this.#garbled;
  }

  get closedBy(): SipError | undefined {
    return this.#closedBy;
  }

  get reliable(): boolean {
    return this.transport !== 'udp';
  }

  get secure(): boolean {
    return this.transport === 'tls' || this.transport === 'wss';
  }

  get isWebSocket(): boolean {
    return this.transport === 'ws' || this.transport === 'wss';
  }

  get isHeld(): boolean {
    return Boolean(this.#holders?.size);
  }

  toString(): string {
    this.#description ??= describeTarget(this.transport, this.remoteAddress, this.remotePort);
    return this.#description;
  }

  heard(now: number): void {
    if (now - this.#heardAt >= GAP_MS && this.#heardAt > -Infinity) this.#gapEndedAt = now;
    this.#heardAt = now;
  }

  heardGarbled(now: number, why: string): void {
    this.#garbled = { at: now, why };
  }

  seenAs(address: HostPort): void {
    this.#reflexive = address;
  }

  /** For a connection that the peer opened: `callback` runs once, when it has sent a request that we accept. */
  awaitProof(callback: () => void): void {
    this.#onProven = callback;
  }

  prove(): void {
    const callback = this.#onProven;
    this.#onProven = undefined;
    callback?.();
  }

  /** Sets who gets CRLF pongs and STUN messages. */
  awaitKeepAlive(listener: ((stun?: Buffer) => void) | undefined): void {
    this.#onKeepAlive = listener;
  }

  /** Returns false if nobody was waiting for one. */
  receiveKeepAlive(stun?: Buffer): boolean {
    const listener = this.#onKeepAlive;
    listener?.(stun);
    return listener !== undefined;
  }

  /** Unlike a holder, this listener does not keep the flow from being idle. */
  awaitClose(listener: () => void): void {
    this.#onClosed = listener;
  }

  /** Sends a SIP message. */
  send(bytes: Buffer, onError?: (error: Error) => void): void {
    if (this.closedBy) return onError?.(this.closedBy);
    traceWire('sent', this, bytes);
    this.#outlet.send(bytes, onError);
  }

  sendKeepAlive(bytes: Buffer): void {
    if (!this.closedBy) this.#outlet.send(bytes);
  }

  /** Keeps the flow from being closed as idle, and calls `onClose` if it closes all the same. */
  hold(onClose: (error: SipError) => void): void {
    this.#holders ??= new Set();
    this.#holders.add(onClose);
  }

  release(onClose: (error: SipError) => void): void {
    this.#holders?.delete(onClose);
  }

  close(cause: SipError): void {
    if (this.closedBy) return;
    this.#closedBy = cause;
    this.#outlet.close();
    this.#onClosed?.();
    const holders = [...(this.#holders ?? [])];
    this.#holders = undefined;
    for (const onClose of holders) onClose(cause);
  }
}
