import {
  Composer,
  type ComposingStatus,
  encodeBody,
  type Encoded,
  IS_COMPOSING_TYPE,
  readIsComposing,
  readProtection,
  RemoteComposer,
  shapeMessage,
  writeIsComposing,
} from '@sipwatch/messaging/internal';
import {
  bareType,
  deferred,
  Emitter,
  excerpt,
  type Headers,
  ignore,
  SipError,
  toSipError,
} from '@sipwatch/ua-core/internal';
import { checkAccepted, fitToPeer, readDelivery } from './chat.js';
import { is2002 } from '../draft-2002/description.js';
import { Media2002 } from '../draft-2002/media.js';
import type { IncomingFile } from '../files/incoming-file.js';
import { type OutgoingFile, prepareFile } from '../files/outgoing-file.js';
import { type Media, type MediaOwner, sessionClosed, type Signalling } from './dialect.js';
import type { Hub } from '../net/hub.js';
import { overLimit, type SessionSettings } from '../options.js';
import { ChatProtection } from './protection.js';
import { RfcMedia } from '../rfc/rfc-media.js';
import { checkContentType, takesWrapped, wrapping } from '../sdp/accepts.js';
import { readSections } from '../sdp/description.js';
import type {
  FileInfo,
  FileOffer,
  FileSource,
  MsrpMessage,
  MsrpSession,
  MsrpSessionEvents,
  SendFileOptions,
  MsrpSendOptions,
} from '../types.js';

type SessionListener<Name extends keyof MsrpSessionEvents> = (...args: MsrpSessionEvents[Name]) => void;

export interface SessionSetup {
  readonly hub: Hub;
  readonly settings: SessionSettings;
  readonly signalling: Signalling;
  /** The peer's first offer, if it made one. */
  readonly offer?: string;
  /** Takes the file offers for which the session has no listener. Returns false if it cannot either. */
  readonly takeFile?: (offer: FileOffer) => boolean;
}

const CONTROL_TYPES = [IS_COMPOSING_TYPE, 'message/imdn+xml'];
/** The keep-alive of msrp-node-lib. */
const HEARTBEAT_TYPE = 'text/x-msrp-heartbeat';
const DRAIN_MS = 2000;
const HANG_UP_MS = 2000;
/** How long a file offer waits for the application to attach its listener. */
const LISTENER_MS = 2000;

/** Calls the application's handler. If that fails, the file is declined unless it was accepted. */
export function fileTaker(
  handler: (offer: FileOffer) => unknown,
  warn: (warning: SipError) => void,
): (offer: FileOffer) => boolean {
  return (offer) => {
    (async () => handler(offer))().catch((error) => {
      offer.decline();
      warn(toSipError(error, 'HANDLER_FAILED', 'The handler of file offers failed'));
    });
    return true;
  };
}

/** A session as the application sees it, in either dialect and over any signalling. */
export class Session extends Emitter<MsrpSessionEvents> implements MsrpSession, MediaOwner {
  readonly peer: string;
  readonly closed: Promise<SipError | undefined>;
  readonly media: Media;
  readonly #setup: SessionSetup;
  readonly #outcome = deferred<SipError | undefined>();
  readonly #composer: Composer;
  readonly #remoteComposer: RemoteComposer;
  readonly #protection: ChatProtection | undefined;
  readonly #sending = new Set<Promise<unknown>>();
  readonly #heldMessages: { message: MsrpMessage; bytes: number }[] = [];
  /** Each with what cancels its wait. */
  readonly #heldFiles = new Map<FileOffer, () => void>();
  #heldBytes = 0;
  #messagesSent = 0;
  #closing: Promise<void> | undefined;

  constructor(setup: SessionSetup) {
    super();
    const { hub, settings, signalling, offer } = setup;
    this.#setup = setup;
    this.peer = settings.peer;
    this.closed = this.#outcome.promise;
    const isOld = settings.dialect === '2002' && (offer === undefined || readSections(offer).some(is2002));
    this.media = new (isOld ? Media2002 : RfcMedia)(hub, settings, signalling, this);
    this.#protection =
      settings.smime && new ChatProtection(settings.smime, hub, settings, (warning) => this.warn(warning));
    this.#composer = new Composer(hub.scheduler, (status) => {
      this.#indicate(status).catch(ignore);
    });
    this.#remoteComposer = new RemoteComposer(hub.scheduler, ({ state }) => this.emit('typing', state === 'active'));
  }

  get status(): 'open' | 'closed' {
    return this.#closing ? 'closed' : 'open';
  }

  override on<Name extends keyof MsrpSessionEvents>(event: Name, listener: SessionListener<Name>): this {
    queueMicrotask(() => this.#release());
    return super.on(event, listener);
  }

  override once<Name extends keyof MsrpSessionEvents>(event: Name, listener: SessionListener<Name>): this {
    queueMicrotask(() => this.#release());
    return super.once(event, listener);
  }

  async send(body: string | Uint8Array, options: MsrpSendOptions = {}): Promise<void> {
    const delivery = readDelivery(options);
    const { hub, settings } = this.#setup;
    const type = options.contentType === undefined ? undefined : checkContentType(options.contentType);
    const content = encodeBody(body, type, hub.runtime);
    const protect = readProtection(settings.smime, options, { from: settings.self, to: settings.peer });
    this.#assertOpen();
    // RFC 4975 §8.9: the direction binds messages, and not reports about them.
    if (!this.media.peerReceives && !CONTROL_TYPES.includes(bareType(content.contentType)))
      throw new SipError('UNAVAILABLE', 'The peer takes no messages now: it has the chat on hold, or only sends.');
    if (protect && !takesWrapped(this.media.peer, content.contentType))
      throw new SipError('UNSUPPORTED', `The peer does not take ${bareType(content.contentType)}, even inside S/MIME.`);
    const transmit = (ready: Encoded): Promise<void> =>
      this.media.send(fitToPeer(hub, settings, this.media.peer, ready), delivery);
    const sending = this.#protection?.send(content, protect, delivery.signal, transmit) ?? transmit(content);
    this.#messagesSent++;
    this.#composer.reset();
    this.#sending.add(sending);
    await sending.finally(() => this.#sending.delete(sending));
  }

  setTyping(isTyping: boolean): void {
    if (this.#closing || !wrapping(this.media.peer, IS_COMPOSING_TYPE)) return;
    if (isTyping) this.#composer.typed();
    else this.#composer.stopped();
  }

  async sendFile(source: FileSource, options: SendFileOptions = {}): Promise<FileInfo> {
    this.#assertOpen();
    return this.sendPrepared(await prepareFile(source, options, () => this.#assertOpen()));
  }

  async sendPrepared(file: OutgoingFile): Promise<FileInfo> {
    try {
      this.#assertOpen();
      await this.media.sendFile(file);
      return file.info;
    } finally {
      file.close();
    }
  }

  close(): Promise<void> {
    return this.#end(async () => {
      await this.#setup.hub.scheduler.within(DRAIN_MS, Promise.allSettled(this.#sending));
      await this.#hangUp(undefined);
      return undefined;
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Resolves with the session after a step of its set-up, and ends it if that fails. Nobody has to wait for it. */
  guard(step: Promise<unknown>): Promise<this> {
    step.catch((error: SipError) => this.ended(error));
    const guarded = step.then(() => this);
    guarded.catch(ignore);
    return guarded;
  }

  ended(cause?: SipError): void {
    void this.#end(() => this.#hangUp(cause).then(() => cause));
  }

  /** The signalling has ended without our asking. */
  hungUp(cause: SipError | undefined): void {
    const why = cause ?? new SipError('CLOSED', 'The peer ended the MSRP session.');
    void this.#end(() => this.media.close(why, !cause).then(() => cause));
  }

  received(headers: Headers, bytes: Buffer): Promise<void> | void {
    const { hub, settings } = this.#setup;
    const take = (message: MsrpMessage): void => this.#take(message, bytes.length);
    if (this.#protection?.holdsUp({ headers, bytes })) return this.#protection.open({ headers, bytes }, take);
    take(shapeMessage(settings.peer, headers, bytes, hub.limits));
  }

  #take(message: MsrpMessage, receivedBytes: number): void {
    const { hub, settings } = this.#setup;
    const { limits } = settings;
    checkAccepted(settings, message);
    if (message.contentType === IS_COMPOSING_TYPE)
      return this.#remoteComposer.receive(readIsComposing(message, hub.limits));
    if (message.contentType === HEARTBEAT_TYPE && !settings.accepts.types.includes(HEARTBEAT_TYPE)) return;
    // Unpacked, a message may be larger than it came.
    const size = Math.max(receivedBytes, message.body.length);
    if (this.#heldMessages.length >= limits.unfinishedMessages) throw overLimit(limits, 'unfinishedMessages');
    if (this.#heldBytes + size > limits.unfinishedBytes) throw overLimit(limits, 'unfinishedBytes');
    this.#remoteComposer.receive({ state: 'idle' });
    this.#heldMessages.push({ message, bytes: size });
    this.#heldBytes += size;
    this.#release();
  }

  offered({ offer }: IncomingFile): void {
    if (this.emit('file', offer)) return;
    if (this.#setup.takeFile?.(offer)) return;
    const giveUp = (): void => {
      this.#heldFiles.delete(offer);
      offer.decline();
      this.warn(new SipError('REJECTED', `Declined ${excerpt(offer.name)}: the session has no file listener.`));
    };
    this.#heldFiles.set(offer, this.#setup.hub.scheduler.after(LISTENER_MS, giveUp));
  }

  warn(warning: SipError): void {
    if (this.hasListeners('warning')) this.emit('warning', warning);
    else this.#setup.settings.warn(warning);
  }

  toJSON(): object {
    return { peer: this.peer, status: this.status };
  }

  protected knownEvents(): readonly (keyof MsrpSessionEvents)[] {
    return ['message', 'typing', 'file', 'warning', 'close'];
  }

  #assertOpen(): void {
    if (this.#closing) throw sessionClosed();
  }

  #release(): void {
    while (this.#heldMessages.length > 0 && this.hasListeners('message')) {
      const { message, bytes } = this.#heldMessages.shift()!;
      this.#heldBytes -= bytes;
      this.emit('message', message);
    }
    for (const [offer, cancel] of this.#heldFiles) {
      if (!this.hasListeners('file')) return;
      cancel();
      this.#heldFiles.delete(offer);
      this.emit('file', offer);
    }
  }

  async #indicate(status: ComposingStatus): Promise<void> {
    const { hub, settings } = this.#setup;
    const sentBefore = this.#messagesSent;
    const content = encodeBody(await writeIsComposing(status), IS_COMPOSING_TYPE, hub.runtime);
    // A message that went out meanwhile has already said that the typing is over.
    if (this.#closing || this.#messagesSent !== sentBefore) return;
    await this.media.send(fitToPeer(hub, settings, this.media.peer, content), { confirm: 'sent', failureReport: 'no' });
  }

  /** The connection outlives the signalling, so that the peer sees a goodbye and not a failure. */
  async #hangUp(cause: SipError | undefined): Promise<void> {
    const { hub, signalling } = this.#setup;
    this.media.stop(cause ?? sessionClosed());
    await hub.scheduler.within(
      HANG_UP_MS,
      Promise.resolve().then(() => signalling.hangUp()),
    );
    await this.media.close(cause ?? sessionClosed(), false);
  }

  #end(finish: () => Promise<SipError | undefined>): Promise<void> {
    if (this.#closing) return this.#closing;
    // Set first, since what `finish` does may call back.
    this.#closing = this.closed.then(ignore);
    this.#composer.reset();
    void finish().then(async (cause) => {
      if (this.#protection) await this.#protection.drained();
      this.#remoteComposer.close();
      for (const cancel of this.#heldFiles.values()) cancel();
      this.#heldFiles.clear();
      this.#outcome.resolve(cause);
      this.emit('close', cause);
    });
    return this.#closing;
  }
}
