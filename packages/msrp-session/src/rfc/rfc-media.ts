import type { Encoded } from '@sipwatch/messaging/internal';
import { abortable, malformed, onAbort, randomToken, SipError, SerialQueue } from '@sipwatch/ua-core/internal';
import { Channel } from './channel.js';
import { chatReceiver } from '../session/chat.js';
import type { ChunkReceiver } from '../chunks/inbox.js';
import { WholeCharacters } from '../chunks/characters.js';
import { bytesSource } from '../chunks/sources.js';
import { cancelledByPeer, isEnding, transferError } from '../files/failures.js';
import { isFile, readFileOffer } from '../files/file-offers.js';
import { IncomingFile } from '../files/incoming-file.js';
import { type OutgoingFile, transmit } from '../files/outgoing-file.js';
import { type FileDescription, isLive, Line, type LineSlot, transferIdOf } from './line.js';
import {
  type Delivery,
  LINGER_MS,
  type Media,
  type MediaOwner,
  sessionClosed,
  type Signalling,
} from '../session/dialect.js';
import type { Hub } from '../net/hub.js';
import { offersTls, overLimit, type SessionSettings } from '../options.js';
import { type Accepts, overlap } from '../sdp/accepts.js';
import {
  attribute,
  closedSection,
  readDirection,
  readSections,
  SdpWriter,
  type Section,
  unacceptable,
} from '../sdp/description.js';
import { writeSelector } from '../sdp/file-selector.js';
import { answererRole, answersWithCema, isMsrp, offeredSetup, offererRole, readRemote } from '../sdp/remote.js';

/** How long the line of a finished file waits for signalling to close it. */
const FINISHED_MS = 5000;

const refuseAll: ChunkReceiver = () => {
  throw new SipError('FORBIDDEN', 'This media line only sends.', { status: 403 });
};

function whenAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => onAbort(signal, resolve));
}

/** The media lines of RFC 4975: at most one chat, and one line for each file (RFC 5547 §8.7). */
export class RfcMedia implements Media {
  readonly #hub: Hub;
  readonly #settings: SessionSettings;
  readonly #signalling: Signalling;
  readonly #owner: MediaOwner;
  readonly #writer: SdpWriter;
  /** Every line whose channel is open, agreed or not. */
  readonly #lines = new Set<Line>();
  readonly #stopping = new AbortController();
  /** The lines as last agreed. */
  #slots: LineSlot[] = [];
  #chat: Line | undefined;
  /** Each offer builds on the answer to the one before. */
  readonly #offers = new SerialQueue();

  constructor(hub: Hub, settings: SessionSettings, signalling: Signalling, owner: MediaOwner) {
    this.#hub = hub;
    this.#settings = settings;
    this.#signalling = signalling;
    this.#owner = owner;
    this.#writer = new SdpWriter(hub.runtime);
  }

  get peer(): Accepts {
    return this.#chat?.channel.remote?.accepts ?? { types: [], wrappedTypes: [], maxBytes: 0 };
  }

  get peerReceives(): boolean {
    return this.#chat?.channel.remote?.receives ?? true;
  }

  async offerChat(): Promise<void> {
    this.#chat = this.#line(offersTls(this.#settings), chatReceiver(this.#settings, this.#owner));
    await this.#offer(this.#chat);
  }

  connected(): Promise<void> {
    return this.#chat?.channel.connected.promise ?? Promise.resolve();
  }

  send({ contentType, bytes }: Encoded, delivery: Delivery): Promise<void> {
    const contentHeaders = `Content-Type: ${contentType}\r\n`;
    const source = new WholeCharacters(bytesSource(bytes));
    return this.#chat!.channel.send({ ...delivery, source, contentHeaders });
  }

  async sendFile(file: OutgoingFile): Promise<void> {
    const { runtime, scheduler } = this.#hub;
    const terms = { direction: 'sendonly', selector: writeSelector(file.info), id: randomToken(runtime) } as const;
    const line = this.#line(this.#chat?.secure ?? offersTls(this.#settings), refuseAll, terms);
    let tells = true;
    try {
      await abortable(this.#offer(line), file.options.signal);
      await transmit(file, line.channel, runtime);
      const { quirks, signal } = line.channel;
      if (quirks.storeMs > 0) await scheduler.within(quirks.storeMs, whenAborted(signal));
    } catch (error) {
      const { status } = error as SipError;
      // RFC 5547 §8.4: a receiver that cancels closes the line itself.
      tells = status !== 413;
      throw transferError(error as SipError);
    } finally {
      this.#finish(line, tells);
    }
  }

  async answer(offer: string, withdrawn?: AbortSignal): Promise<string> {
    const sections = this.#read(offer);
    const before = this.#slots;
    // A peer that cancelled an offer as we answered it does not know of the lines that it added.
    const dropped = before.slice(sections.length).filter(isLive);
    if (dropped.some(({ file }) => !file)) throw unacceptable("The offer lacks the chat's media line.");
    const isKept = (section: Section, index: number): boolean =>
      index < before.length && transferIdOf(before[index]!) === attribute(section, 'file-transfer-id');
    // Whatever can refuse the whole offer comes before anything changes.
    const updates = sections.map((section, index) => {
      const slot = before[index];
      return isLive(slot) && section.port > 0 && isKept(section, index) ? slot.read(section) : undefined;
    });
    for (const line of dropped) this.#closedByPeer(line);
    let refusal: SipError | undefined;
    const starts: (() => void)[] = [];
    const answering = sections.map(async (section, index): Promise<LineSlot> => {
      const [slot, update] = [before[index], updates[index]];
      if (isLive(slot) && update) slot.channel.update(update);
      else if (isLive(slot)) this.#closedByPeer(slot);
      // RFC 5547 §8.3.1: a transfer id that has been used starts nothing new.
      if (update || (isFile(section) && isKept(section, index))) return slot!;
      if (section.port === 0 || !isMsrp(section)) return closedSection(section);
      try {
        const { line, start } = await this.#take(section, before.length === 0, withdrawn);
        starts.push(start);
        return line;
      } catch (error) {
        refusal ??= error as SipError;
        if (before.length > 0 && (error as SipError).status !== 603) this.#owner.warn(error as SipError);
        return closedSection(section);
      }
    });
    const slots = await Promise.all(answering);
    this.#stopping.signal.throwIfAborted();
    if (withdrawn?.aborted) {
      for (const slot of slots) if (isLive(slot) && !before.includes(slot)) slot.channel.close(cancelledByPeer());
      throw cancelledByPeer();
    }
    if (before.length === 0 && !slots.some(isLive))
      throw refusal ?? unacceptable("The offer has no TCP/MSRP media line. For msrp/tcp, set dialect to '2002'.");
    // Only now, since the peer connects to none of the lines until all are decided.
    for (const start of starts) start();
    this.#slots = slots;
    return this.#write(slots, 'answer');
  }

  answeredAgain(answer: string): void {
    const sections = readSections(answer);
    for (const [index, slot] of this.#slots.entries()) if (isLive(slot)) this.#takeAnswer(slot, sections[index]);
  }

  stop(cause: SipError): void {
    this.#stopping.abort(cause);
  }

  async close(cause: SipError, byPeer: boolean): Promise<void> {
    const closing = [...this.#lines].map(({ channel, file }) => {
      if (byPeer) channel.closeSoon(file ? cancelledByPeer() : cause, LINGER_MS);
      else channel.close(cause);
      return whenAborted(channel.signal);
    });
    await this.#hub.scheduler.within(2 * LINGER_MS, Promise.all(closing));
    for (const { channel } of [...this.#lines]) channel.close(cause);
    this.stop(cause);
  }

  #read(sdp: string): Section[] {
    const { limits } = this.#settings;
    const sections = readSections(sdp);
    if (sections.length > limits.mediaLines) throw overLimit(limits, 'mediaLines', 488);
    return sections;
  }

  #write(slots: readonly LineSlot[], kind: 'offer' | 'answer'): string {
    const sections = slots.map((slot) => (slot instanceof Line ? slot.section(kind) : slot));
    return this.#writer.write(this.#settings.publicHost ?? this.#settings.host, sections);
  }

  #line(secure: boolean, receiver: ChunkReceiver, file?: FileDescription): Line {
    this.#stopping.signal.throwIfAborted();
    // A transfer's failure reaches its own promise or stream.
    const warn = (warning: SipError): void => {
      if (!(file && warning.code === 'TRANSFER_FAILED')) this.#owner.warn(warning);
    };
    const observer = { warn, moved: () => this.#reoffer() };
    const channel = new Channel(this.#hub, this.#settings, receiver, observer);
    const line = new Line(channel, secure, file);
    this.#lines.add(line);
    onAbort(channel.signal, () => {
      this.#lines.delete(line);
      if (line === this.#chat) this.#owner.ended(line.isLive ? channel.signal.reason : undefined);
      line.isLive = false;
    });
    return line;
  }

  /** Offers a new line, and resolves once it is connected. */
  async #offer(line: Line): Promise<void> {
    const { channel } = line;
    await channel.open(line.secure, offeredSetup(this.#settings) !== 'active');
    this.#exchange(line).catch((error: SipError) => channel.close(error));
    await channel.connected.promise;
  }

  #reoffer(): void {
    this.#exchange(undefined).catch((error: SipError) => {
      if (this.#slots.some(isLive) && !isEnding(error)) this.#owner.warn(error);
    });
  }

  #exchange(added: Line | undefined): Promise<void> {
    return this.#offers.run(() => this.#exchangeNow(added));
  }

  async #exchangeNow(added: Line | undefined): Promise<void> {
    const { limits } = this.#settings;
    let slots: LineSlot[] = [];
    const make = (): string => {
      slots = [...this.#slots];
      // RFC 5547 §8.6: the place of a finished file is used again.
      const free = slots.findIndex((slot) => !isLive(slot) && transferIdOf(slot) !== undefined);
      if (isLive(added) && free < 0 && slots.length >= limits.mediaLines)
        added.channel.close(overLimit(limits, 'mediaLines', 488));
      if (isLive(added)) slots[free < 0 ? slots.length : free] = added;
      return this.#write(slots, 'offer');
    };
    const answer = await this.#signalling.exchange({ make, signal: added?.channel.signal });
    this.#stopping.signal.throwIfAborted();
    this.#slots = slots;
    const sections = this.#read(answer);
    for (const [index, slot] of slots.entries()) {
      if (isLive(slot)) this.#takeAnswer(slot, sections[index]);
      // It was cancelled while the peer was deciding.
      else if (slot === added && this.#chat && sections[index]?.port) this.#reoffer();
    }
  }

  #takeAnswer(line: Line, section: Section | undefined): void {
    const { channel } = line;
    try {
      // A peer that knows only chats, such as OpenSIPS, leaves a file's line out of its answer.
      if (!section && !line.file) throw malformed("The answer lacks the chat's media line.");
      const refusesFile = section && line.file?.direction === 'sendonly' && !readDirection(section).receives;
      if (!section || section.port === 0 || refusesFile) {
        if (channel.remote) return this.#closedByPeer(line);
        throw new SipError('REJECTED', `The peer declined the ${line.file ? 'file' : 'chat'}.`);
      }
      const remote = line.read(section);
      if (channel.remote) channel.update(remote);
      else channel.start(remote, offererRole(this.#settings, remote));
    } catch (error) {
      channel.close(error as SipError);
    }
  }

  /** Answers a new line. Throws to refuse it. */
  async #take(section: Section, isFirst: boolean, withdrawn?: AbortSignal): Promise<{ line: Line; start(): void }> {
    const settings = this.#settings;
    const remote = readRemote(section);
    if ((settings.secure || this.#chat?.secure) && !remote.secure)
      throw unacceptable('The offer is not TLS, and this session must be secure.');
    if (remote.secure && settings.relays.some(({ uri }) => !uri.secure))
      throw unacceptable('The offer is TLS, and our relay is not msrps.');
    const role = answererRole(settings, remote, this.#chat?.channel.role);
    let line: Line;
    if (isFile(section)) {
      line = await this.#takeFile(section, remote.secure, isFirst, withdrawn);
    } else {
      if (!isFirst || this.#chat) throw unacceptable('A session has only one chat.');
      if (!overlap(settings.accepts, remote.accepts)) throw unacceptable('We have no media type in common.');
      this.#chat = this.#line(remote.secure, chatReceiver(settings, this.#owner));
      line = this.#chat;
    }
    line.cema = answersWithCema(settings, remote, role);
    await line.channel.open(remote.secure, role === 'passive');
    return { line, start: () => line.channel.start(remote, role) };
  }

  async #takeFile(section: Section, secure: boolean, isFirst: boolean, withdrawn?: AbortSignal): Promise<Line> {
    const { info, terms } = readFileOffer(section, this.#settings.limits);
    const file = new IncomingFile(info, this.#hub.scheduler, this.#settings, isFirst);
    const { signal } = this.#stopping;
    const stop = onAbort(signal, () => file.fail(signal.reason));
    onAbort(withdrawn, () => file.fail(cancelledByPeer()));
    this.#owner.offered(file);
    if (!(await file.wanted.promise)) {
      stop();
      throw new SipError('REJECTED', 'The file was declined.', { status: 603 });
    }
    const line = this.#line(secure, file.receiver, terms);
    onAbort(line.channel.signal, () => file.fail(transferError(line.channel.signal.reason)));
    void file.over.promise.then((byUs) => {
      stop();
      this.#finish(line, byUs);
    });
    return line;
  }

  #closedByPeer(line: Line): void {
    line.isLive = false;
    line.channel.closeSoon(line.file ? cancelledByPeer() : sessionClosed(), LINGER_MS);
  }

  /** A file's line has done its work. The side that `tells` closes it by signalling, and the other waits for that. */
  #finish(line: Line, tells: boolean): void {
    const { channel } = line;
    const isAgreed = line.isLive && this.#slots.includes(line);
    const over = new SipError('CLOSED', 'The file transfer is over.');
    if (tells) line.isLive = false;
    if (!channel.remote) channel.close(over);
    else channel.closeSoon(over, tells ? LINGER_MS : FINISHED_MS);
    const endIfEmpty = (): void => {
      if (!this.#chat && ![...this.#lines].some(isLive)) this.#owner.ended();
    };
    if (tells) endIfEmpty();
    else onAbort(channel.signal, () => queueMicrotask(endIfEmpty));
    if (tells && isAgreed && this.#slots.some(isLive) && !this.#stopping.signal.aborted) this.#reoffer();
  }
}
