import { type Env, ignore, randomFraction, randomToken } from '@sipwatch/ua-core/internal';
import type { AudioStats } from '../types.js';
import { sendWaiting, sendWithOthers } from './outbox.js';
import { isRtcp, MAX_PACKET_BYTES, readRtp, type RtpPacket, writeRtp } from './packet.js';
import { bindPair, type SocketPair } from './ports.js';
import { Reception } from './reception.js';
import { type Place, RemoteEnd } from './remote-end.js';
import { readRtcp, shortNtp, writeRtcp } from './rtcp.js';
import { SrtpContext } from './srtp.js';

/** What offer and answer have settled about the transport. */
export interface Transport {
  /** Undefined if the other side has named no usable address. */
  readonly remote: Place | undefined;
  /** Whether it has named 0.0.0.0, which asks for neither RTP nor RTCP (RFC 3264 §8.4). */
  readonly isParked: boolean;
  /** Undefined if RTCP shares RTP's port (RFC 5761). */
  readonly rtcpPort: number | undefined;
  readonly keys: { readonly own: string; readonly remote: string } | undefined;
}

export interface Addresses {
  readonly own: string;
  readonly signalling: string;
}

/** RFC 3550 §6.2. */
const REPORT_MS = 5000;
const MAX_SOURCES = 16;

/** One call's RTP and RTCP: its sockets, its keys, who may send to it, and what has been sent and received. */
export class RtpSession {
  /** Takes each packet of the other side's once. */
  onPacket: (packet: RtpPacket, isNewest: boolean, reception: Reception) => void = ignore;
  readonly #env: Env;
  readonly #addresses: Addresses;
  readonly #ssrc: number;
  readonly #cname: string;
  /** By SSRC, oldest first. */
  readonly #receptions = new Map<number, Reception>();
  #sockets: SocketPair | undefined;
  #transport: Transport | undefined;
  #remote: RemoteEnd | undefined;
  #rtcpSource: Place | undefined;
  #srtp: { readonly own: SrtpContext; readonly remote: SrtpContext } | undefined;
  #reception: Reception | undefined;
  #sequence: number;
  #sent = { packets: 0, octets: 0, packetsAtLastReport: 0 };
  #earlier = { received: 0, lost: 0 };
  #refused = 0;
  #peerReport: { time: number; arrivedAt: number } | undefined;
  #peerView: { roundTripMs?: number; packetsLost?: number } = {};
  #reportAt = Infinity;

  private constructor(env: Env, addresses: Addresses) {
    const { runtime } = env;
    this.#env = env;
    this.#addresses = addresses;
    this.#ssrc = runtime.randomBytes(4).readUInt32BE(0);
    // RFC 7022: it names neither the user nor the host.
    this.#cname = randomToken(runtime);
    // RFC 4568 §6.4: an early wrap-around could leave the two sides with different rollover counts.
    this.#sequence = runtime.randomBytes(2).readUInt16BE(0) & 0x7fff;
  }

  static async open(env: Env, addresses: Addresses, portRange: readonly [number, number]): Promise<RtpSession> {
    const session = new RtpSession(env, addresses);
    session.#sockets = await bindPair(env.runtime, addresses.own, portRange, {
      rtp: (bytes, address, port) => session.#receive(bytes, address, port, isRtcp(bytes)),
      rtcp: (bytes, address, port) => session.#receive(bytes, address, port, true),
    });
    return session;
  }

  get port(): number {
    return this.#sockets!.rtp.port;
  }

  /** Whether there is a place to send to. */
  get canSend(): boolean {
    return this.#remote?.place !== undefined;
  }

  get stats(): Omit<AudioStats, 'codec' | 'packetsLate'> {
    const receptions = [...this.#receptions.values()];
    return {
      secure: this.#srtp !== undefined,
      packetsSent: this.#sent.packets,
      packetsReceived: receptions.reduce((sum, { received }) => sum + received, this.#earlier.received),
      packetsLost: receptions.reduce((sum, { lost }) => sum + lost, this.#earlier.lost),
      packetsRefused: this.#refused,
      jitterMs: this.#reception?.jitterMs ?? 0,
      roundTripMs: this.#peerView.roundTripMs,
      packetsLostByPeer: this.#peerView.packetsLost,
    };
  }

  /** With `mayHaveMoved`, a source that has been learnt is forgotten. Throws UNSUPPORTED if SRTP's library is missing. */
  use(transport: Transport, mayHaveMoved: boolean): void {
    const { remote, isParked, keys } = transport;
    const [before, old] = [this.#transport, this.#srtp];
    const contextFor = (keying: string, known: SrtpContext | undefined): SrtpContext =>
      known?.has(keying) ? known : new SrtpContext(keying);
    this.#srtp = keys && { own: contextFor(keys.own, old?.own), remote: contextFor(keys.remote, old?.remote) };
    if (this.#srtp?.remote !== old?.remote) for (const reception of this.#receptions.values()) this.#retire(reception);
    const hasMoved = remote?.address !== before?.remote?.address || remote?.port !== before?.remote?.port;
    // A parked end is still the one that we know. Without an address, anybody could take its place.
    if (!isParked && (!before || before.isParked || hasMoved || mayHaveMoved)) {
      const replaced = hasMoved && !before?.isParked ? this.#remote : undefined;
      this.#remote = new RemoteEnd(remote, this.#addresses.own, this.#addresses.signalling, replaced);
      this.#rtcpSource = undefined;
    }
    // RFC 3550 §6.2 lets the first report come in half the time.
    if (!before) this.#reportAt = this.#nextReportAt(REPORT_MS / 2);
    this.#transport = transport;
  }

  send(payloadType: number, timestamp: number, payload: Uint8Array, marker: boolean): void {
    const place = this.#remote?.place;
    if (!place) return;
    const packet = writeRtp({ marker, payloadType, sequence: this.#sequence, timestamp, ssrc: this.#ssrc, payload });
    this.#sequence = (this.#sequence + 1) & 0xffff;
    this.#sent.packets++;
    this.#sent.octets += payload.length;
    sendWithOthers(this.#sockets!.rtp, this.#srtp?.own.protect(packet) ?? packet, place);
  }

  /** `timestamp` is that of this moment. */
  reportIfDue(now: number, timestamp: number): void {
    if (now >= this.#reportAt) this.#report(timestamp, false);
  }

  async close(timestamp: number): Promise<void> {
    sendWaiting();
    if (this.#sent.packets > 0) this.#report(timestamp, true);
    this.#remote = undefined;
    await Promise.all([this.#sockets!.rtp.close(), this.#sockets!.rtcp.close()]);
  }

  #nextReportAt(intervalMs: number): number {
    return this.#env.scheduler.now() + intervalMs * (0.5 + randomFraction(this.#env.runtime));
  }

  #report(timestamp: number, isLeaving: boolean): void {
    const { scheduler, runtime } = this.#env;
    const place = this.#remote?.place;
    this.#reportAt = this.#nextReportAt(REPORT_MS);
    if (!place || this.#transport!.isParked) return;
    const { packets, octets, packetsAtLastReport } = this.#sent;
    const sender =
      packets > packetsAtLastReport ? { wallTime: runtime.clock.wallTime(), timestamp, packets, octets } : undefined;
    this.#sent.packetsAtLastReport = packets;
    const last = this.#peerReport;
    const delay = last ? Math.round(65.536 * (scheduler.now() - last.arrivedAt)) : 0;
    const block = this.#reception && { ...this.#reception.report(), lastReport: last?.time ?? 0, delay };
    const packet = writeRtcp({ ssrc: this.#ssrc, cname: this.#cname, sender, block, isLeaving });
    const bytes = this.#srtp?.own.protect(packet) ?? packet;
    const { rtcpPort } = this.#transport!;
    if (rtcpPort === undefined) this.#sockets!.rtp.send(bytes, place.port, place.address);
    else this.#sockets!.rtcp.send(bytes, this.#rtcpSource?.port ?? rtcpPort, place.address);
  }

  #receive(datagram: Buffer, address: string, port: number, isControl: boolean): void {
    if (!this.#remote) return;
    const bytes =
      datagram.length > MAX_PACKET_BYTES ? undefined : this.#srtp ? this.#srtp.remote.unprotect(datagram) : datagram;
    const isTaken = bytes && (isControl ? this.#takeRtcp(bytes, address, port) : this.#takeRtp(bytes, address, port));
    if (!isTaken) this.#refused++;
  }

  #takeRtp(bytes: Buffer, address: string, port: number): boolean {
    const packet = readRtp(bytes);
    if (!packet) return false;
    const known = this.#receptions.get(packet.ssrc);
    const isProven = this.#srtp !== undefined && (known?.stepTo(packet.sequence) ?? 1) > 0;
    if (!this.#remote!.admits(packet, address, port, this.#env.scheduler.now(), isProven)) return false;
    const reception = known ?? this.#addSource(packet);
    const arrival = reception.admit(packet.sequence);
    if (arrival === 'stale') return false;
    if (arrival === 'newest') this.#reception = reception;
    this.onPacket(packet, arrival === 'newest', reception);
    return true;
  }

  #addSource(packet: RtpPacket): Reception {
    if (this.#receptions.size >= MAX_SOURCES) this.#retire(this.#receptions.values().next().value!);
    const reception = new Reception(packet, this.#srtp !== undefined);
    this.#receptions.set(packet.ssrc, reception);
    this.#peerReport = undefined;
    return reception;
  }

  #retire({ ssrc, received, lost }: Reception): void {
    this.#receptions.delete(ssrc);
    this.#earlier = { received: this.#earlier.received + received, lost: this.#earlier.lost + lost };
  }

  #takeRtcp(bytes: Buffer, address: string, port: number): boolean {
    const report = readRtcp(bytes);
    const block = report?.blocks.find(({ ssrc }) => ssrc === this.#ssrc);
    const isOfSource = report !== undefined && report.ssrc === this.#reception?.ssrc;
    // Only the other side knows its SSRC and ours.
    if (!report || address !== this.#remote!.place?.address || !(isOfSource || block)) return false;
    const { scheduler, runtime } = this.#env;
    this.#rtcpSource = { address, port };
    if (isOfSource && report.time !== undefined) this.#peerReport = { time: report.time, arrivedAt: scheduler.now() };
    if (block) this.#peerView.packetsLost = Math.max(0, block.packetsLost);
    if (!block?.lastReport) return true;
    // §6.4.1. The clocks' steps can make a short way look negative.
    const roundTrip = (shortNtp(runtime.clock.wallTime()) - block.lastReport - block.delay) | 0;
    this.#peerView.roundTripMs = Math.max(0, roundTrip / 65.536);
    return true;
  }
}
