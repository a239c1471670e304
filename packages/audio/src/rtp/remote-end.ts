import { BlockList, isIP, isIPv6, SocketAddress } from 'node:net';
import { scopeOf } from '@sipwatch/ua-core/internal';
import type { RtpPacket } from './packet.js';

export interface Place {
  readonly address: string;
  readonly port: number;
}

interface Source extends Place {
  ssrc: number;
  heardAt: number;
}

/** A source that SDP has not named has to send this many packets in a row, while the named one sends none. */
const PROBATION_PACKETS = 5;
/** A NAT may move a stream to another port. That is believed only once the old one has been silent for this long. */
const MOVED_AFTER_MS = 500;
/** After SDP has named another end, the one before may go on sending for this long. */
const LINGER_MS = 5000;
const MAX_CANDIDATES = 16;

function subnets(...ranges: readonly (readonly [address: string, bits: number])[]): (address: string) => boolean {
  const list = new BlockList();
  for (const [address, bits] of ranges) list.addSubnet(address, bits, isIPv6(address) ? 'ipv6' : 'ipv4');
  return (address) => list.check(address, isIPv6(address) ? 'ipv6' : 'ipv4');
}

const isLoopback = subnets(['127.0.0.0', 8], ['::1', 128]);
const isLinkLocal = subnets(['169.254.0.0', 16], ['fe80::', 10]);
const isNoHost = subnets(['0.0.0.0', 8], ['224.0.0.0', 3], ['::', 128], ['ff00::', 8]);

/** `address` as a socket would report it, or undefined if a peer may not aim a socket at `own` there. */
export function usableAddress(address: string, own: string): string | undefined {
  if (isIP(address) !== isIP(own) || address.includes('%') || isNoHost(address)) return undefined;
  if ([isLoopback, isLinkLocal].some((isLocal) => isLocal(address) && !isLocal(own))) return undefined;
  return new SocketAddress({ address, family: isIPv6(address) ? 'ipv6' : 'ipv4' }).address;
}

function networkOf(address: string): string {
  return address.split(/[.:]/, 2).join();
}

function isAt(place: Place | undefined, address: string, port: number): boolean {
  return place?.port === port && place.address === address;
}

/**
 * Where the other side's audio is. That is where its SDP says, unless it is behind NAT: then it is where its packets
 * come from (RFC 4961, RFC 7362). Packets from anywhere else are a stranger's.
 */
export class RemoteEnd {
  readonly #declared: Place | undefined;
  readonly #signallingAddress: string;
  /** Whether the address in SDP is of a network that we are not on, so that its packets must come from another. */
  readonly #isHidden: boolean;
  readonly #candidates = new Map<string, { ssrc: number; sequence: number; count: number }>();
  readonly #former: Source | undefined;
  #source: Source | undefined;

  /** `declared` is undefined if SDP names no usable address. `before` is the end that this one replaces. */
  constructor(declared: Place | undefined, ownAddress: string, signallingAddress: string, before?: RemoteEnd) {
    this.#former = before && before.#source;
    this.#declared = declared;
    this.#signallingAddress = signallingAddress;
    this.#isHidden =
      !declared || (scopeOf(declared.address) === 'private' && networkOf(declared.address) !== networkOf(ownAddress));
  }

  /** Where to send. */
  get place(): Place | undefined {
    return this.#source ?? this.#declared;
  }

  /** Whether a packet is the other side's. One that SRTP has shown to be authentic and new is, wherever it is from. */
  admits(packet: RtpPacket, address: string, port: number, now: number, isProven: boolean): boolean {
    const source = this.#source;
    if (source && isAt(source, address, port)) {
      source.ssrc = packet.ssrc;
      source.heardAt = now;
      return true;
    }
    if (this.#hasFormerLeft(now)) this.#source = undefined;
    if (!isProven && !isAt(this.#declared, address, port) && !this.#passes(packet, address, port, now)) return false;
    this.#source = { address, port, ssrc: packet.ssrc, heardAt: now };
    this.#candidates.clear();
    return true;
  }

  /** Whether what we have taken for this end was only the last packets of the one before. */
  #hasFormerLeft(now: number): boolean {
    const [source, former] = [this.#source, this.#former];
    if (!source || !former || !isAt(former, source.address, source.port)) return false;
    if (isAt(this.#declared, source.address, source.port)) return false;
    return source.heardAt - former.heardAt < LINGER_MS && now - source.heardAt >= MOVED_AFTER_MS;
  }

  #passes({ ssrc, sequence }: RtpPacket, address: string, port: number, now: number): boolean {
    const source = this.#source;
    // A stream that comes from where SDP says has no NAT to move it.
    if (source && isAt(this.#declared, source.address, source.port)) return false;
    const isPlausible = source
      ? ssrc === source.ssrc && address === source.address && now - source.heardAt >= MOVED_AFTER_MS
      : this.#isHidden || address === this.#declared?.address || address === this.#signallingAddress;
    if (!isPlausible) return false;
    const key = `${address} ${port}`;
    const last = this.#candidates.get(key);
    const follows = last?.ssrc === ssrc && ((sequence - last.sequence - 1) & 0xffff) < PROBATION_PACKETS;
    const count = follows ? last.count + 1 : 1;
    if (this.#candidates.size >= MAX_CANDIDATES) this.#candidates.clear();
    this.#candidates.set(key, { ssrc, sequence, count });
    return count >= PROBATION_PACKETS;
  }
}
