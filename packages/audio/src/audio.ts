import type { Readable, Writable } from 'node:stream';
import type { MediaLink } from '@sipwatch/call-control';
import { SipError, type UserAgent } from '@sipwatch/ua-core';
import {
  type Account,
  accountOf,
  checkSeconds,
  Emitter,
  excerpt,
  ignore,
  invalid,
  StateTable,
} from '@sipwatch/ua-core/internal';
import { AudioStream, STALL_SECONDS } from './audio-stream.js';
import { IncomingStream } from './listen/incoming.js';
import { Listeners } from './listen/listeners.js';
import { Recording } from './listen/recording.js';
import { AUDIO_OPTIONS, type AudioSettings, readSettings } from './options.js';
import { Player } from './play/player.js';
import { readPath, sourceOf, streamRates } from './play/sources.js';
import { RtpSession } from './rtp/rtp-session.js';
import { readAgreement } from './sdp/agreement.js';
import { Describer } from './sdp/describer.js';
import type {
  Audio,
  AudioEvents,
  AudioOptions,
  AudioStats,
  AudioStatus,
  Played,
  Recorded,
  RecordOptions,
  Sound,
} from './types.js';

const STATES = new StateTable<AudioStatus>('audio', {
  connecting: ['active', 'held', 'closed'],
  active: ['held', 'stalled', 'closed'],
  held: ['active', 'closed'],
  stalled: ['active', 'held', 'closed'],
  closed: [],
});

const NO_STATS = { secure: false, packetsSent: 0, packetsReceived: 0, packetsLost: 0, packetsRefused: 0, jitterMs: 0 };

/** What exists once the call has given us its route. */
interface Opened {
  readonly session: RtpSession;
  readonly describer: Describer;
  readonly ownAddress: string;
  readonly isOverTls: boolean;
}

/** The application's side of a call's sound, and the call's side of it as a media engine. */
class CallAudio extends Emitter<AudioEvents> implements Audio {
  readonly sampleRate: number;
  readonly #account: Account;
  readonly #settings: AudioSettings;
  readonly #player: Player;
  readonly #listeners: Listeners;
  #status: AudioStatus = 'connecting';
  #link: MediaLink | undefined;
  #opening: Promise<Opened> | undefined;
  #opened: Opened | undefined;
  #stream: AudioStream | undefined;
  #incoming: IncomingStream | undefined;
  #isAnswered = false;

  constructor(account: Account, settings: AudioSettings) {
    super();
    this.sampleRate = settings.sampleRate;
    this.#account = account;
    this.#settings = settings;
    this.#player = new Player(settings.sampleRate);
    this.#listeners = new Listeners(settings.sampleRate);
  }

  get status(): AudioStatus {
    return this.#status;
  }

  /** Leaving a `for await` destroys a stream, so the next reader gets a new one. */
  get incoming(): Readable {
    if (this.#incoming && !this.#incoming.destroyed) return this.#incoming;
    const incoming = new IncomingStream(this.sampleRate, (seconds) => this.#overrun(seconds));
    streamRates.set(incoming, this.sampleRate);
    incoming.once('close', this.#listeners.add(incoming));
    this.#incoming = incoming;
    return incoming;
  }

  get outgoing(): Writable {
    return this.#player.live;
  }

  async play(sound: Sound, options: { signal?: AbortSignal } = {}): Promise<Played> {
    this.#account.checkOptions('play', options, { signal: 'object' });
    return this.#player.play(sourceOf(sound, this.sampleRate), options?.signal);
  }

  async record(path: string | URL, options: RecordOptions = {}): Promise<Recorded> {
    this.#account.checkOptions('record', options, { maxSeconds: 'number', silenceSeconds: 'number', signal: 'object' });
    checkSeconds('maxSeconds', options.maxSeconds);
    checkSeconds('silenceSeconds', options.silenceSeconds);
    const file = readPath(path);
    const recording = new Recording(this.sampleRate, options);
    return recording.saveTo(file, options.signal).finally(this.#listeners.add(recording));
  }

  toJSON(): object {
    return { status: this.status, sampleRate: this.sampleRate, ...this.stats() };
  }

  stats(): AudioStats {
    const counts = this.#opened?.session.stats ?? { ...NO_STATS, roundTripMs: undefined, packetsLostByPeer: undefined };
    return { codec: this.#stream?.agreement.codec.name, ...counts, packetsLate: this.#stream?.packetsLate ?? 0 };
  }

  // What the call asks of us.

  attach(link: MediaLink): void {
    if (this.#link) throw invalid('This audio has had a call already. Call createAudio once for each call.');
    this.#link = link;
    void link.answered().then(() => {
      this.#isAnswered = true;
    });
  }

  async offer(): Promise<string> {
    const { describer, isOverTls } = await this.#open();
    const { secure = isOverTls } = this.#settings;
    // An offer in a response cannot be made again if it is refused.
    const isOnlyChance = this.#link!.direction === 'incoming' && !this.#settings.secure;
    return describer.offer(!secure ? 'none' : isOnlyChance ? 'optional' : 'required');
  }

  offerAfterRefusal(): string | undefined {
    const { describer, isOverTls } = this.#opened!;
    if (!isOverTls || this.#settings.secure !== undefined) return undefined;
    const message = 'The other side has refused SRTP, so clear audio is offered. secure: true forbids that.';
    this.#account.warnOfMisuse(new SipError('DEGRADED', message));
    return describer.offer('none');
  }

  offerAgain(current: string): string {
    const agreement = this.#stream?.agreement;
    return agreement
      ? this.#opened!.describer.offerAgain(current, agreement.codec, agreement.keys !== undefined)
      : current;
  }

  async answer(offer: string): Promise<string | undefined> {
    const { describer } = await this.#open();
    try {
      return describer.answer(offer);
    } catch (error) {
      // In a running call, an offer that we cannot take, as for fax, is refused and the sound goes on.
      if (this.#stream) return undefined;
      throw error;
    }
  }

  apply(remoteSdp: string, localSdp: string): void {
    // The application may have begun early media with SDP of its own.
    if (!this.#opened || this.#status === 'closed') return;
    const { session, describer, ownAddress } = this.#opened;
    const { codecs, secure } = this.#settings;
    const agreement = readAgreement(remoteSdp, localSdp, { ownAddress, codecs, needsSrtp: secure === true });
    if (!agreement) throw new SipError('UNSUPPORTED', 'The other side has refused our audio.');
    if (agreement.sends) describer.answeredBy(agreement.named.address, agreement.named.port);
    if (agreement.sends && !agreement.remote) {
      const message = `The other side wants audio at ${excerpt(agreement.named.address)}, where we do not send. It gets ours only if its own comes.`;
      this.#account.warnOfMisuse(new SipError('DEGRADED', message));
    }
    if (!agreement.keys && (agreement.hasAskedForSrtp || this.#stream?.agreement.keys)) {
      const message =
        'The other side has left out its SRTP key, so audio goes in the clear. secure: true forbids that.';
      this.#account.warnOfMisuse(new SipError('DEGRADED', message));
    }
    if (this.#stream) this.#stream.change(agreement);
    else
      this.#stream = new AudioStream(this.#account, session, agreement, {
        // A greeting that is played to somebody else's ringing tone is lost.
        produce: (count, rate) =>
          this.#isAnswered || this.#link!.direction === 'incoming' ? this.#player.take(count, rate) : undefined,
        skip: (count, rate) => this.#player.skip(count, rate),
        isAnswered: () => this.#isAnswered,
        consume: (samples, rate) => this.#listeners.hear(samples, rate),
        keyPressed: (key) => this.#link!.keyPressed(key),
        stalledChanged: () => this.#updateStatus(),
      });
    this.#updateStatus();
  }

  sendDtmf(digits: string, durationMs: number): Promise<void> | undefined {
    return this.#stream?.sendKeys(digits, durationMs);
  }

  close(cause?: SipError): void {
    if (this.#status === 'closed') return;
    this.#status = STATES.move(this.#account.uri, this.#status, 'closed');
    if (this.#stream) void this.#stream.close();
    else this.#opening?.then(({ session }) => session.close(0), ignore);
    this.#player.close();
    this.#listeners.close();
    this.#tell(cause);
  }

  protected knownEvents(): readonly (keyof AudioEvents)[] {
    return ['status', 'overrun'];
  }

  protected override warnOfMisuse(warning: SipError): void {
    this.#account.warnOfMisuse(warning);
  }

  #open(): Promise<Opened> {
    this.#opening ??= this.#bind();
    return this.#opening;
  }

  async #bind(): Promise<Opened> {
    const account = this.#account;
    const { host, publicHost, portRange, codecs, secure } = this.#settings;
    const { localAddress, publicAddress, peerAddress, isSecure } = await this.#link!.route();
    const ownAddress = host ?? localAddress;
    const address = publicHost ?? (ownAddress === localAddress ? publicAddress : ownAddress);
    const session = await RtpSession.open(account, { own: ownAddress, signalling: peerAddress }, portRange);
    const describer = new Describer(account.runtime, { address, port: session.port, codecs, secure });
    if (secure && !isSecure)
      account.warnOfMisuse(new SipError('DEGRADED', "The audio's keys travel in clear text. Use TLS to the server."));
    this.#opened = { session, describer, ownAddress, isOverTls: isSecure };
    return this.#opened;
  }

  #updateStatus(): void {
    const { agreement, isStalled } = this.#stream!;
    const status = isStalled ? 'stalled' : agreement.sends && agreement.receives ? 'active' : 'held';
    if (status === this.#status || this.#status === 'closed') return;
    this.#status = STATES.move(this.#account.uri, this.#status, status);
    if (!isStalled) return this.#tell(undefined);
    const { session, ownAddress } = this.#opened!;
    const message = `No audio has come for ${STALL_SECONDS} s. Check that UDP reaches port ${session.port} of ${ownAddress}.`;
    const cause = new SipError('TIMEOUT', message);
    if (!this.hasListeners('status')) this.#account.warn(cause);
    this.#tell(cause);
  }

  #tell(cause: SipError | undefined): void {
    if (cause) this.emit('status', this.#status, cause);
    else this.emit('status', this.#status);
  }

  #overrun(seconds: number): void {
    if (this.emit('overrun', { seconds })) return;
    const message = "A call's incoming audio is not read in time, and some is lost. The overrun event tells how much.";
    this.#account.warnOfMisuse(new SipError('LIMIT_EXCEEDED', message));
  }
}

/** Makes the sound of one call. It takes no port until a call has it as `media`, and ends with that call. */
export function createAudio(ua: UserAgent, options: AudioOptions = {}): Audio {
  const account = accountOf(ua);
  account.assertOpen();
  account.checkOptions('createAudio', options, AUDIO_OPTIONS);
  return new CallAudio(account, readSettings(options));
}
