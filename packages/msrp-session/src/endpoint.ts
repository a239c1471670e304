import type { Resolver } from '@sipwatch/ua-core';
import {
  compact,
  DEFAULT_LIMITS,
  deferred,
  Emitter,
  invalid,
  NodeResolver,
  nodeRuntime,
  optionWarnings,
  type Runtime,
  Scheduler,
  SerialQueue,
  SipError,
  toSipError,
} from '@sipwatch/ua-core/internal';
import type { Offer, Signalling } from './session/dialect.js';
import { Hub } from './net/hub.js';
import { MSRP_OPTIONS, type MsrpOptions, readOptions } from './options.js';
import { fileTaker, Session } from './session/session.js';
import type { FileOffer, MsrpSession } from './types.js';

/** The defaults of an endpoint's sessions. */
export interface MsrpEndpointOptions extends MsrpOptions {
  host: string;
  /** Default: the system's DNS. */
  resolver?: Resolver | undefined;
}

/** One session's options, and its ties to the application's signalling. */
export interface MsrpNegotiationOptions extends MsrpOptions {
  /** Our URI and the peer's, for CPIM and for `from`. Default: anonymous ones. */
  from?: string | undefined;
  to?: string | undefined;
  /** Carries a later offer to the peer, and resolves with its answer. `sendFile` needs it, as do some relays. */
  renegotiate?: ((offer: string) => Promise<string>) | undefined;
  /** Tells the peer that the session is over. The connection closes after it. */
  hangUp?: (() => unknown) | undefined;
  /** Takes the file offers for which the session has no listener, such as those in the first offer. */
  onFile?: ((offer: FileOffer) => void) | undefined;
}

/** Our side of an offer/answer exchange. */
export interface MsrpNegotiation {
  /** Our offer or answer, to be carried to the peer. */
  readonly sdp: string;
  /** With the 2002 protocol, what the offerer has to send after `connect` was called, if anything. */
  readonly ackSdp: string | undefined;
  /** Resolves once connected. The offerer gives the answer; the answerer nothing, or the 2002 protocol's `ackSdp`. */
  connect(peerSdp?: string): Promise<MsrpSession>;
  /** Answers a later offer of the peer's. Rejects with status 491 while one of ours is open. */
  answer(offer: string): Promise<string>;
  /** The peer has declined or hung up, or the application has changed its mind. */
  end(): Promise<void>;
}

const ANONYMOUS = 'sip:anonymous@anonymous.invalid';

/** Keeps to one offer at a time (RFC 3264 §4), and lets the first one wait for the application. */
class OwnSignalling implements Signalling {
  readonly firstOffer = deferred<string>();
  readonly firstAnswer = deferred<string>();
  makeAck: ((answer: string) => string | undefined) | undefined;
  isOffering = false;
  readonly #options: MsrpNegotiationOptions;
  #isFirst: boolean;
  readonly #queue = new SerialQueue();

  constructor(options: MsrpNegotiationOptions, isOfferer: boolean) {
    this.#options = options;
    this.#isFirst = isOfferer;
  }

  inTurn(task: () => Promise<string>): Promise<string> {
    return this.#queue.run(task);
  }

  exchange({ make, makeAck }: Offer): Promise<string> {
    const { renegotiate } = this.#options;
    this.makeAck ??= makeAck;
    return this.inTurn(async () => {
      const isFirst = this.#isFirst;
      if (!isFirst && !renegotiate) throw invalid('This needs another offer: give the renegotiate option.');
      [this.#isFirst, this.isOffering] = [false, true];
      try {
        if (isFirst) this.firstOffer.resolve(make());
        return await (isFirst ? this.firstAnswer.promise : renegotiate!(make()));
      } catch (error) {
        throw toSipError(error, 'HANDLER_FAILED', 'renegotiate failed');
      } finally {
        this.isOffering = false;
      }
    });
  }

  async hangUp(): Promise<void> {
    await this.#options.hangUp?.();
  }
}

/** For tests, which bring their own clock. */
export let openMsrpEndpointOn: (runtime: Runtime, options: MsrpEndpointOptions) => MsrpEndpoint;

/** MSRP without SIP: it makes offers and answers, and the application carries them. */
export class MsrpEndpoint extends Emitter<{ warning: [warning: SipError] }> implements AsyncDisposable {
  #hub: Hub;
  readonly #options: MsrpEndpointOptions;
  readonly #resolver: NodeResolver | undefined;
  readonly #sessions = new Set<Session>();
  #isClosed = false;

  static {
    openMsrpEndpointOn = (runtime, options) => {
      const endpoint = new MsrpEndpoint({ ...options, resolver: runtime.resolver });
      endpoint.#hub = hubOn(runtime);
      return endpoint;
    };
  }

  /** It opens no socket until a session needs one. */
  constructor(options: MsrpEndpointOptions) {
    super();
    if (options?.host === undefined) throw invalid('An MsrpEndpoint needs a host: an address of this machine.');
    readOptions(options);
    for (const warning of optionWarnings('MsrpEndpoint', options, { ...MSRP_OPTIONS, resolver: 'object' }))
      this.warnOfMisuse(warning);
    this.#options = options;
    this.#resolver = options.resolver ? undefined : new NodeResolver(undefined);
    this.#hub = hubOn(nodeRuntime(options.resolver ?? this.#resolver!));
  }

  /** Resolves once the offer is ready: we are listening, or the relay has given us a path. */
  async offer(options: MsrpNegotiationOptions = {}): Promise<MsrpNegotiation> {
    const signalling = new OwnSignalling(options, true);
    const session = this.#session(options, signalling, undefined);
    const connected = session.guard(session.media.offerChat());
    const sdp = await Promise.race([signalling.firstOffer.promise, connected.then(() => '')]);
    let ackSdp: string | undefined;
    const connect = async (answer?: string): Promise<MsrpSession> => {
      if (typeof answer !== 'string') throw invalid("connect needs the peer's SDP answer.");
      ackSdp = signalling.makeAck?.(answer);
      signalling.firstAnswer.resolve(answer);
      return connected;
    };
    return {
      ...negotiation(session, signalling, sdp, connect),
      get ackSdp(): string | undefined {
        return ackSdp;
      },
    };
  }

  /** Resolves once the answer is ready. Rejects, with the SIP status to give, if the offer cannot be taken. */
  async answer(offer: string, options: MsrpNegotiationOptions = {}): Promise<MsrpNegotiation> {
    const signalling = new OwnSignalling(options, false);
    const session = this.#session(options, signalling, offer);
    const answering = session.media.answer(offer);
    await session.guard(answering);
    return negotiation(session, signalling, await answering, (ack) => session.guard(session.media.connected(ack)));
  }

  /** Closes its sessions. Never rejects. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#sessions].map((session) => session.close()));
    this.#hub.scheduler.close();
    this.#resolver?.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  readonly #warn = (warning: SipError): void => {
    this.emit('warning', warning);
  };

  toJSON(): object {
    return { host: this.#options.host, sessions: this.#sessions.size };
  }

  protected knownEvents(): readonly 'warning'[] {
    return ['warning'];
  }

  #session(options: MsrpNegotiationOptions, signalling: Signalling, offer: string | undefined): Session {
    if (this.#isClosed) throw new SipError('CLOSED', 'The MSRP endpoint is closed.');
    const { host = this.#options.host, from: self = ANONYMOUS, to: peer = ANONYMOUS, onFile } = options;
    const preferences = readOptions({ ...this.#options, ...compact(options) });
    const settings = { ...preferences, host, self, peer, behindNat: false, warn: this.#warn };
    const takeFile = onFile && fileTaker(onFile, this.#warn);
    const session = new Session({ hub: this.#hub, settings, signalling, offer, takeFile });
    this.#sessions.add(session);
    void session.closed.then(() => this.#sessions.delete(session));
    return session;
  }
}

function hubOn(runtime: Runtime): Hub {
  return new Hub({ runtime, scheduler: new Scheduler(runtime.clock), limits: DEFAULT_LIMITS });
}

function negotiation(
  session: Session,
  signalling: OwnSignalling,
  sdp: string,
  connect: MsrpNegotiation['connect'],
): MsrpNegotiation {
  return {
    sdp,
    ackSdp: undefined,
    connect,
    async answer(offer): Promise<string> {
      if (signalling.isOffering) throw new SipError('BUSY', 'An offer of ours is still open.', { status: 491 });
      return signalling.inTurn(() => session.media.answer(offer));
    },
    async end(): Promise<void> {
      session.hungUp(undefined);
      await session.closed;
    },
  };
}
