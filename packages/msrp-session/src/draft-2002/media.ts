import type { Encoded } from '@sipwatch/messaging/internal';
import {
  abortable,
  aborted,
  deferred,
  formatHostPort,
  Headers,
  malformed,
  quote,
  SipError,
  unquote,
  SerialQueue,
} from '@sipwatch/ua-core/internal';
import { refusalStatus } from '../chunks/inbox.js';
import { type Delivery, LINGER_MS, type Media, type MediaOwner, type Signalling } from '../session/dialect.js';
import { toRelay } from '../net/destinations.js';
import { type DialTarget, dial } from '../net/dial.js';
import type { Hub } from '../net/hub.js';
import type { Listener } from '../net/listener.js';
import { offersTls, overLimit, type SessionSettings } from '../options.js';
import { type Accepts, notAccepted, overlap, takesWrapped } from '../sdp/accepts.js';
import { closedSection, readSections, SdpWriter, unacceptable } from '../sdp/description.js';
import { DISCARD_PORT, offeredSetup } from '../sdp/remote.js';
import { RESPONSE_MS, statusError } from '../wire/frame.js';
import type { MsrpUri } from '../wire/uri.js';
import { is2002, readDescription, type Description2002, writeDescription } from './description.js';
import { type Frame, parseAddress } from './frames.js';
import { type Host2002, Connection2002, type LinkUser } from './link.js';
import { greet } from './visits.js';

/** A relay answers 500 until the visitor has come. */
const RETRY_DELAYS_MS = [100, 400, 1500, 4000];

/** A session's URIs have no port. Only one that a relay has written, or has to connect to, does. */
function uriOf(user: string, host: string, port?: number): string {
  return `msrp:${user}@${formatHostPort(host, port)}`;
}

function expectOk(response: Frame): Frame {
  if (response.status !== 200) throw statusError(response.status, response.reason);
  return response;
}

/** A session of draft-campbell-simple-im-sessions-01: one side hosts it, itself or at a relay, and the other visits. */
export class Media2002 implements Media, Host2002, LinkUser {
  readonly settings: SessionSettings;
  /** The draft has no one-way sessions. */
  readonly peerReceives = true;
  readonly #hub: Hub;
  readonly #signalling: Signalling;
  readonly #owner: MediaOwner;
  readonly #writer: SdpWriter;
  readonly #closing = new AbortController();
  readonly #visited = deferred();
  readonly #left = deferred();
  #own: Description2002 | undefined;
  #theirs: Description2002 | undefined;
  #ownUri = '';
  #peerUri = '';
  #part: 'host' | 'visitor' | 'relayed' | undefined;
  #link: Connection2002 | undefined;
  #listener: Listener | undefined;
  readonly #queue = new SerialQueue();
  #isStopped = false;

  constructor(hub: Hub, settings: SessionSettings, signalling: Signalling, owner: MediaOwner) {
    this.#hub = hub;
    this.settings = settings;
    this.#signalling = signalling;
    this.#owner = owner;
    this.#writer = new SdpWriter(hub.runtime);
  }

  get peer(): Accepts {
    return this.#theirs!.accepts;
  }

  async offerChat(): Promise<void> {
    const own = await this.#prepare(offersTls(this.settings));
    const offer = this.#writer.write(this.settings.host, [writeDescription(own)]);
    // If both must use their relays, the ACK repeats our i-am, and no you-be.
    const insists = (answer: string): boolean => this.#part === 'relayed' && /^a=you-be:/m.test(answer);
    const insisting = writeDescription({ ...own, youBe: undefined });
    const exchange = this.#signalling.exchange({
      make: () => offer,
      makeAck: (answer) => (insists(answer) ? this.#writer.write(this.settings.host, [insisting]) : undefined),
    });
    const answer = await this.#unlessClosed(exchange);
    this.#theirs = readDescription(readSections(answer)[0]);
    const theirs = this.#theirs;
    if (theirs.secure !== own.secure) throw unacceptable('The answer changes the transport.');
    if (insists(answer)) this.#meetAtRelays(theirs);
    else if (theirs.youBe !== undefined && !this.#link) await this.#visit(theirs);
    else if (theirs.iAm === own.youBe) await this.#awaitVisit();
    else throw unacceptable('The answer neither hosts the session nor takes the name that we offered.');
  }

  async answer(offer: string): Promise<string> {
    const sections = readSections(offer);
    const { limits, secure, accepts, relays, host } = this.settings;
    if (sections.length > limits.mediaLines) throw overLimit(limits, 'mediaLines', 488);
    const chat = sections.find(is2002);
    const theirs = readDescription(chat);
    if (!this.#theirs) {
      if (secure && !theirs.secure) throw unacceptable('The offer is not TLS, and this session must be secure.');
      if (relays[0] && relays[0].uri.secure !== theirs.secure)
        throw unacceptable('The offer and our relay differ in their use of TLS.');
      if (!overlap(accepts, theirs.accepts)) throw unacceptable('We have no media type in common.');
      this.#theirs = theirs;
      if (theirs.youBe !== undefined && relays.length === 0) await this.#visit(theirs);
      else if (this.settings.setup !== 'active') await this.#prepare(theirs.secure, true);
      else throw unacceptable('The offer needs us to host, and the setup option is active.');
    }
    const answers = sections.map((section) =>
      section === chat ? writeDescription(this.#own!) : closedSection(section),
    );
    return this.#writer.write(host, answers);
  }

  answeredAgain(answer: string): void {
    if (!readSections(answer).some((section) => is2002(section) && section.port > 0)) this.#owner.ended();
  }

  async connected(ack: string | undefined): Promise<void> {
    const theirs = this.#theirs!;
    const repeated = ack === undefined ? undefined : readSections(ack).find(is2002);
    if (this.#part === 'relayed' && repeated && readDescription(repeated).iAm === theirs.iAm)
      this.#meetAtRelays(theirs);
    else await this.#awaitVisit();
  }

  /** One at a time, so that a retry cannot change their order. Every response comes from the peer itself. */
  send({ contentType, bytes }: Encoded, { signal }: Delivery): Promise<void> {
    const sending = this.#queue.run(async () => {
      for (const delayMs of [...RETRY_DELAYS_MS, undefined]) {
        if (signal?.aborted) throw aborted(signal);
        const response = await this.#link!.request(
          'SEND',
          this.#peerUri,
          [['Content-Type', quote(contentType)]],
          bytes,
        );
        if (response.status === 200) return;
        const error = statusError(response.status, response.reason);
        if (response.status !== 500) this.#owner.ended(error);
        if (response.status !== 500 || delayMs === undefined) throw error;
        await this.#hub.scheduler.within(delayMs, this.#left.promise);
      }
    });
    return abortable(sending, signal);
  }

  sendFile(): Promise<void> {
    return Promise.reject(new SipError('UNSUPPORTED', 'The 2002 protocol has no file transfer. Use send.'));
  }

  stop(): void {
    this.#isStopped = true;
  }

  async close(cause: SipError): Promise<void> {
    const link = this.#link;
    this.stop();
    this.#closing.abort(cause);
    if (!link) this.#left.resolve();
    if (link && this.#own) {
      const method = this.#part === 'visitor' ? 'LEAVE' : 'RELEASE';
      await this.#hub.scheduler.within(
        LINGER_MS,
        this.#part === 'host' ? this.#left.promise : link.request(method, this.#ownUri),
      );
    }
    this.#stopHosting();
    link?.close(cause);
  }

  visit(link: Connection2002): boolean {
    if (this.#link) return false;
    this.#use(link);
    this.#visited.resolve();
    return true;
  }

  request(frame: Frame, link: Connection2002): void {
    const user = parseAddress(frame.headers.get('t-uri'))?.user;
    if (frame.method === 'LEAVE' && this.#part === 'host' && user === this.#own?.youBe) {
      link.respond(frame, 200, 'OK');
      this.#left.resolve();
      return this.#owner.ended();
    }
    if (frame.method !== 'SEND') return link.respond(frame, 481, 'No Such Session');
    if (user === undefined || user !== this.#own?.iAm) return link.respond(frame, 481, 'No Such Session');
    // Until the ACK or the answer has come, we do not know whom to answer.
    void this.#visited.promise.then(() => this.#receive(frame, link));
  }

  lost(error: SipError): void {
    this.#left.resolve();
    if (!this.#isStopped) this.#owner.ended(error);
  }

  #receive(frame: Frame, link: Connection2002): void {
    const { accepts, limits } = this.settings;
    const accept = (): void => link.respond(frame, 200, 'OK', this.#peerUri);
    const refuse = (error: SipError): void => link.respond(frame, refusalStatus(error), error.message, this.#peerUri);
    try {
      const type = unquote(frame.headers.get('content-type') ?? '');
      if (frame.body.length > limits.messageBytes) throw overLimit(limits, 'messageBytes');
      if (!takesWrapped(accepts, type)) throw notAccepted(type);
      const opening = this.#owner.received(Headers.from([['Content-Type', type]]), frame.body);
      if (opening) opening.then(accept, refuse);
      else accept();
    } catch (error) {
      refuse(error as SipError);
      this.#owner.warn(error as SipError);
    }
  }

  #unlessClosed<T>(step: Promise<T>): Promise<T> {
    const { signal } = this.#closing;
    return abortable(step, signal).catch((error) => Promise.reject(signal.aborted ? signal.reason : error));
  }

  #use(link: Connection2002): void {
    this.#link = link;
    link.user = this;
    link.reader.allowsBodies = true;
  }

  async #dial(destination: DialTarget): Promise<Connection2002> {
    const socket = await this.#unlessClosed(dial(this.#hub, destination, this.#closing.signal));
    this.#use(new Connection2002(this.#hub, this.settings.limits, socket, this));
    return this.#link!;
  }

  /** Makes our terms: hosted at our relay or by ourselves, or else not hosted. */
  async #prepare(secure: boolean, mustHost = false): Promise<Description2002> {
    const { settings } = this;
    const hub = this.#hub;
    const [relay] = settings.relays;
    if (relay) return this.#bind(relay.uri);
    const [iAm, youBe] = [0, 1].map(() => hub.runtime.randomBytes(16).toString('hex')) as [string, string];
    const terms = { secure, host: settings.publicHost ?? settings.host, accepts: settings.accepts, iAm };
    if (!mustHost && offeredSetup(settings) === 'active') {
      this.#own = { ...terms, port: DISCARD_PORT, youBe: undefined, fingerprints: [] };
      return this.#own;
    }
    const identity = secure ? hub.identity(settings.tls) : undefined;
    this.#listener = hub.listen(this, identity, (socket, probation) => greet(hub, settings, socket, probation));
    const port = await this.#unlessClosed(this.#listener.bound);
    hub.hosted.set(`${port} ${youBe}`, this);
    this.#part = 'host';
    this.#peerUri = uriOf(youBe, terms.host);
    this.#own = { ...terms, port, youBe, fingerprints: identity ? [identity.fingerprint] : [] };
    return this.#own;
  }

  async #bind(relay: MsrpUri): Promise<Description2002> {
    const { secure, host, port } = relay;
    const { accepts } = this.settings;
    const link = await this.#dial(toRelay(this.#hub, this.settings, relay));
    const response = await link.request('BIND', `msrp:${formatHostPort(host, port)}`);
    if (response.status === 401) {
      const text = 'The relay wants a digest, which the 2002 protocol leaves undefined. Give it tls.cert and tls.key.';
      throw new SipError('UNSUPPORTED', text, { status: 401 });
    }
    const [local, remote] = ['l-uri', 'r-uri'].map((header) => parseAddress(expectOk(response).headers.get(header)));
    if (!local || !remote) throw malformed("The relay's answer to BIND lacks L-URI or R-URI.");
    this.#part = 'relayed';
    this.#ownUri = uriOf(local.user, local.host, local.port);
    this.#peerUri = uriOf(remote.user, remote.host);
    const place = { host: remote.host, port: remote.port ?? link.socket.remotePort! };
    this.#own = { secure, ...place, accepts, iAm: local.user, youBe: remote.user, fingerprints: [] };
    return this.#own;
  }

  async #visit(theirs: Description2002): Promise<void> {
    const { secure, host, port, fingerprints } = theirs;
    const { settings } = this;
    this.#stopHosting();
    this.#part = 'visitor';
    this.#own = { ...theirs, accepts: settings.accepts, iAm: theirs.youBe!, youBe: undefined, fingerprints: [] };
    this.#ownUri = uriOf(theirs.youBe!, host);
    this.#peerUri = uriOf(theirs.iAm, host);
    const tls = secure ? { identity: this.#hub.identity(settings.tls), name: host, fingerprints } : undefined;
    const link = await this.#dial({ host, port, tls, namedByPeerTo: settings.host });
    expectOk(await link.request('VISIT', this.#ownUri));
    this.#visited.resolve();
  }

  /** Nobody visits: our relay connects to the peer's when a SEND names it. */
  #meetAtRelays({ host, port, iAm }: Description2002): void {
    this.#peerUri = uriOf(iAm, host, port);
    this.#visited.resolve();
  }

  /** A relay does not say when the visitor has come. */
  async #awaitVisit(): Promise<void> {
    if (this.#part !== 'host') return this.#visited.resolve();
    await this.#unlessClosed(
      this.#hub.scheduler.within(RESPONSE_MS, Promise.race([this.#visited.promise, this.#left.promise])),
    );
    if (!this.#link) throw new SipError('TIMEOUT', `The peer did not visit within ${RESPONSE_MS / 1000} s.`);
  }

  #stopHosting(): void {
    if (this.#part === 'host') this.#hub.hosted.delete(`${this.#own!.port} ${this.#own!.youBe}`);
    this.#listener?.release(this);
  }
}
