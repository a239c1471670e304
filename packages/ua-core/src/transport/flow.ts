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
  /** Our end as the peer has reported it, for Contact. */
  reflexive: HostPort | undefined;
  /** When anything last came in. */
  heardAt = -Infinity;
  /** Set while the peer opened this connection and has not yet sent a request that we accept. */
  onProven: (() => void) | undefined;
  /** Gets a CRLF pong, or a STUN message. */
  onKeepAlive: ((stun?: Buffer) => void) | undefined;
  /** The last malformed message that could not be answered, which may have been a response. */
  garbled: { at: number; why: string } | undefined;
  /** Unlike a holder, this does not keep the flow from being idle. */
  onClosed: (() => void) | undefined;
  closedBy: SipError | undefined;
  readonly #outlet: Outlet;
  #holders: Set<(error: SipError) => void> | undefined;

  constructor(transport: TransportName, remoteAddress: string, remotePort: number, local: HostPort, outlet: Outlet) {
    this.transport = transport;
    this.remoteAddress = remoteAddress;
    this.remotePort = remotePort;
    this.local = local;
    this.#outlet = outlet;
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
    return describeTarget(this.transport, this.remoteAddress, this.remotePort);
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
    (this.#holders ??= new Set()).add(onClose);
  }

  release(onClose: (error: SipError) => void): void {
    this.#holders?.delete(onClose);
  }

  close(cause: SipError): void {
    if (this.closedBy) return;
    this.closedBy = cause;
    this.#outlet.close();
    this.onClosed?.();
    const holders = [...(this.#holders ?? [])];
    this.#holders = undefined;
    for (const onClose of holders) onClose(cause);
  }
}
