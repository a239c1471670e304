import { TLSSocket } from 'node:tls';
import {
  abortable,
  deferred,
  ignore,
  randomToken,
  type Runtime,
  type Scheduler,
  SipError,
} from '@sipwatch/ua-core/internal';
import { ChunkInbox, type InboxOwner, type ChunkReceiver } from '../chunks/inbox.js';
import { ChunkOutbox, type OutboxOwner } from '../chunks/outbox.js';
import type { OutgoingMessage } from '../chunks/outgoing.js';
import { type TlsCredentials, showsFingerprint } from '../net/certificate.js';
import type { Connection, Router } from '../net/connection.js';
import { toPeer, toRelay } from '../net/destinations.js';
import { wrongCertificate } from '../net/dial.js';
import type { Hub } from '../net/hub.js';
import type { Listener } from '../net/listener.js';
import { keepRelayPath } from '../net/relay.js';
import type { SessionSettings } from '../options.js';
import { NO_QUIRKS, type Quirks } from '../sdp/quirks.js';
import { DISCARD_PORT, type Remote, type Role } from '../sdp/remote.js';
import { bareFrame, byteRangeHeader, type FrameHead, RESPONSE_MS, statusError } from '../wire/frame.js';
import { formatMsrpUri, formatPath, type MsrpUri, parseMsrpUri, parsePath } from '../wire/uri.js';

export interface ChannelObserver {
  warn(warning: SipError): void;
  /** A relay has given it another path, which the peer has to learn. */
  moved(): void;
}

/** RFC 4975 §14.1 asks for 80 bits. */
const SESSION_ID_BYTES = 16;

/** What RFC 4975 calls a session: one media line, its two URIs, and the connection that it is bound to. */
export class Channel implements InboxOwner, OutboxOwner {
  /** The scheduler's, for keep-alives. */
  heapIndex = -1;
  readonly scheduler: Scheduler;
  readonly runtime: Runtime;
  readonly settings: SessionSettings;
  /** Resolves once the first SEND has passed, in either direction. */
  readonly connected = deferred();
  /** Set by `open`. */
  uri!: MsrpUri;
  /** Set where we show a certificate of our own to the peer. */
  identity: TlsCredentials | undefined;
  /** Our relays, nearest first. */
  usePath: readonly MsrpUri[] = [];
  remote: Remote | undefined;
  role: Role | undefined;
  connection: Connection | undefined;
  pathHeaders = '';
  isRelayed = false;
  readonly #hub: Hub;
  readonly #observer: ChannelObserver;
  readonly #inbox: ChunkInbox;
  readonly #outbox = new ChunkOutbox(this);
  readonly #closing = new AbortController();
  /** Connections whose request came before the answer did, or before we know where to send. */
  readonly #early = new Set<Connection>();
  readonly #inboundUser = {
    lost: () => {
      this.#inbound = undefined;
    },
  };
  /** A connection from the peer's relay, beside our own to it. It may come and go. */
  #inbound: Connection | undefined;
  #isDialling = false;
  #listener: Listener | undefined;
  #toPath = '';
  #knownFromPath: string | undefined;
  #heardAt = 0;
  /** Set once signalling has ended it: what is still on its way may arrive. */
  #endedBy: SipError | undefined;
  #cancelDeadline = ignore;

  constructor(hub: Hub, settings: SessionSettings, receiver: ChunkReceiver, observer: ChannelObserver) {
    this.#hub = hub;
    this.scheduler = hub.scheduler;
    this.runtime = hub.runtime;
    this.settings = settings;
    this.#observer = observer;
    this.#inbox = new ChunkInbox(this, receiver);
    this.connected.promise.catch(ignore);
  }

  /** Aborts when it closes, with the cause as its reason. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  get quirks(): Quirks {
    return this.remote?.quirks ?? NO_QUIRKS;
  }

  /** Gets its URI: from a port of our own if it `listens`, and behind any relays. */
  async open(secure: boolean, listens: boolean): Promise<void> {
    const { settings } = this;
    const [relay] = settings.relays;
    try {
      this.identity = secure && !relay ? this.#hub.identity(settings.tls) : undefined;
      if (listens && !relay) this.#listener = this.#hub.listen(this, this.identity);
      if (relay) await this.#attach(this.#hub.connect(toRelay(this.#hub, settings, relay.uri), settings));
      // OpenSIPS's relay finds its client's connection by the host and port in this URI.
      const localPort = this.connection?.socket?.localPort ?? DISCARD_PORT;
      const port = await abortable(this.#listener?.bound ?? Promise.resolve(localPort), this.signal);
      this.signal.throwIfAborted();
      const id = this.runtime.randomBytes(SESSION_ID_BYTES).toString('hex');
      const host = settings.publicHost ?? settings.host;
      this.uri = parseMsrpUri(formatMsrpUri(relay?.uri.secure ?? secure, host, port, `/${id}`))!;
      this.#hub.routes.set(this.uri.key, this.#route);
      if (relay) await this.#joinRelay(this.connection!);
    } catch (error) {
      this.close(error as SipError);
      throw this.signal.reason;
    }
  }

  /** Offer and answer are complete. */
  start(remote: Remote, role: Role): void {
    if (this.signal.aborted) return;
    this.role = role;
    this.update(remote);
    if (remote.quirks.settleMs > 0) this.#outbox.pause(remote.quirks.settleMs);
    if (role === 'active') {
      this.#listener?.release(this);
      this.#connect(remote).catch((error: SipError) => this.close(error));
    } else {
      const advice = 'If we are behind a NAT or a firewall, set setup to active, or use a relay.';
      const late = new SipError('TIMEOUT', `The peer did not connect within ${RESPONSE_MS / 1000} s. ${advice}`);
      this.#cancelDeadline = this.scheduler.after(RESPONSE_MS, () => this.close(late));
      if (!this.connection && remote.path.length > 1)
        this.#dialPeersRelay(remote).catch((error: SipError) => this.close(error));
    }
    this.#resumeEarly();
  }

  /** Takes the peer's description, the first or a later one. */
  update(remote: Remote): void {
    this.remote = remote;
    this.#toPath = formatPath([...this.usePath, ...remote.path]);
    this.pathHeaders = `To-Path: ${this.#toPath}\r\nFrom-Path: ${this.uri.text}\r\n`;
    this.isRelayed = this.usePath.length + remote.path.length > 1;
  }

  /** Only once it is connected. */
  send(message: OutgoingMessage): Promise<void> {
    if (!this.signal.aborted && !this.#endedBy) return this.#outbox.send(message);
    message.source.close();
    return Promise.reject(this.#endedBy ?? this.signal.reason);
  }

  report(toPath: string, headers: string): void {
    if (this.signal.aborted) return;
    this.connection?.write(bareFrame(randomToken(this.runtime), 'REPORT', toPath, this.uri.text, headers));
  }

  warn(warning: SipError): void {
    this.#observer.warn(warning);
  }

  /** Sends a keep-alive if nothing has come for a while. */
  wake(): void {
    const { keepAliveMs } = this.settings;
    const due = this.#heardAt + keepAliveMs;
    if (due > this.scheduler.now()) this.scheduler.wakeAt(this, due);
    else this.#sendEmpty();
  }

  lost(error: SipError): void {
    this.close(error);
  }

  /** Closes after `delayMs`, or sooner if its connection does. */
  closeSoon(cause: SipError, delayMs: number): void {
    if (this.#endedBy || this.signal.aborted) return;
    this.#endedBy = cause;
    this.#cancelDeadline();
    if (this.remote) this.#cancelDeadline = this.scheduler.after(delayMs, () => this.close(cause));
    else this.close(cause);
  }

  close(given: SipError): void {
    if (this.signal.aborted) return;
    const cause = this.#endedBy ?? given;
    this.#closing.abort(cause);
    this.#cancelDeadline();
    this.scheduler.cancel(this);
    if (this.uri) this.#hub.routes.delete(this.uri.key);
    this.connected.reject(cause);
    this.#outbox.close(cause);
    this.#inbox.close(cause);
    this.#resumeEarly();
    this.connection?.detach(this);
    this.#inbound?.detach(this.#inboundUser);
    this.#listener?.release(this);
  }

  #resumeEarly(): void {
    const early = [...this.#early];
    this.#early.clear();
    for (const connection of early) connection.resume(this);
  }

  async #attach({ connection, opened }: ReturnType<Hub['connect']>): Promise<void> {
    this.connection = connection;
    connection.attach(this);
    await abortable(opened, this.signal);
    this.signal.throwIfAborted();
  }

  async #joinRelay(connection: Connection): Promise<void> {
    const { settings, runtime, scheduler, signal } = this;
    await keepRelayPath({
      runtime,
      scheduler,
      settings,
      connection,
      signal,
      uri: this.uri.text,
      warn: (warning) => this.warn(warning),
      lost: (error) => this.close(error),
      granted: (path) => {
        const hasMoved = this.usePath.length > 0 && formatPath(path) !== formatPath(this.usePath);
        this.usePath = path;
        if (this.remote) this.update(this.remote);
        if (hasMoved) this.#observer.moved();
      },
    });
  }

  #dial(remote: Remote): ReturnType<Hub['connect']> {
    return this.#hub.connect(toPeer(this.#hub, this.settings, remote), this.settings);
  }

  async #connect(remote: Remote): Promise<void> {
    if (!this.connection) await this.#attach(this.#dial(remote));
    this.#sendEmpty();
  }

  /**
   * Kamailio takes a connection that its relay opened for one of its SIP port, and may refuse what comes back on it.
   * So even the passive side sends on a connection of its own, unless it cannot have one.
   */
  async #dialPeersRelay(remote: Remote): Promise<void> {
    const { connection, opened } = this.#dial(remote);
    const trial = { lost: ignore };
    connection.attach(trial);
    this.#isDialling = true;
    await abortable(opened, this.signal).catch(ignore);
    this.#isDialling = false;
    if (!this.signal.aborted) {
      this.connection = connection.closedBy ? this.#inbound : connection;
      this.connection?.attach(this);
      if (!connection.closedBy) this.#sendEmpty();
    }
    connection.detach(trial);
    this.#resumeEarly();
  }

  /** It binds the connection (RFC 4975 §5.4), and later keeps it alive. */
  #sendEmpty(): void {
    const id = randomToken(this.runtime);
    const headers = `Message-ID: ${randomToken(this.runtime)}\r\n${byteRangeHeader({ start: 0, end: 0, total: 0 })}`;
    this.connection!.expect(id, (response) => {
      if (response instanceof SipError) return this.close(response);
      // Some peers refuse a SEND without a body as 400 or 415, which still shows that they are there.
      if (![200, 400, 415].includes(response.status)) return this.close(statusError(response.status, response.comment));
      this.#heard();
    });
    this.connection!.write(bareFrame(id, 'SEND', this.#toPath, this.uri.text, headers));
  }

  #heard(): void {
    if (this.signal.aborted) return;
    this.#heardAt = this.scheduler.now();
    if (this.heapIndex < 0) this.scheduler.wakeIn(this, this.settings.keepAliveMs);
    if (!this.#endedBy) this.#cancelDeadline();
    this.connected.resolve();
  }

  /** Binds a connection that proves itself. Else says why not (RFC 4975 §5.4, RFC 8122 §6.2). */
  #admit(head: FrameHead, connection: Connection, remote: Remote): [status: number, comment: string] | undefined {
    const from = head.headers.get('from-path');
    if (from === undefined) return [400, 'No From-Path'];
    // A relay's own failure reports do not come from the peer.
    const fromRelay =
      head.method === 'REPORT' && this.isRelayed && [this.connection, this.#inbound].includes(connection);
    if (from !== this.#knownFromPath && !fromRelay) {
      if (parsePath(from)?.at(-1)!.key !== remote.path.at(-1)!.key) return [481, 'No Such Session'];
      this.#knownFromPath = from;
    }
    if (connection === this.connection || connection === this.#inbound) return undefined;
    const isSecond = this.connection !== undefined || this.#isDialling;
    const hasRoom = this.role === 'passive' && this.usePath.length === 0 && this.isRelayed && !this.#inbound;
    if (isSecond && !hasRoom) return [506, 'Session Already Bound'];
    const socket = connection.socket!;
    if (this.uri.secure && !(socket instanceof TLSSocket)) return [403, 'TLS Required'];
    if (this.uri.secure && remote.fingerprints.length > 0 && !showsFingerprint(socket, remote.fingerprints)) {
      connection.respond(head, 403, 'Certificate Does Not Match Fingerprint');
      connection.close(wrongCertificate());
      this.warn(wrongCertificate());
      return [403, 'Forbidden'];
    }
    if (isSecond) {
      this.#inbound = connection;
      this.#inbound.attach(this.#inboundUser);
    } else {
      this.connection = connection;
      this.connection.attach(this);
    }
    return undefined;
  }

  readonly #route: Router = (head, connection) => {
    const refusal = this.remote && this.#admit(head, connection, this.remote);
    if (refusal) {
      connection.respond(head, ...refusal);
      return;
    }
    if (!this.remote || this.#isDialling) {
      this.#early.add(connection);
      connection.pause(this);
      return 'later';
    }
    this.#heard();
    if (head.method === 'SEND') return this.#inbox.begin({ ...head, connection });
    if (head.method === 'REPORT') {
      this.#outbox.report(head);
      return;
    }
    connection.respond(head, 501, 'Unknown Method');
    return;
  };
}
