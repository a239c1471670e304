import type { Duplex } from 'node:stream';

/** Time as the stack sees it. */
export interface Clock {
  /** Milliseconds that never go back. They may stand still while the machine is suspended. */
  now(): number;
  /** Milliseconds since 1970. */
  wallTime(): number;
  /** Runs `callback` once, and returns a function that cancels it. */
  setTimer(delayMs: number, callback: () => void): () => void;
}

export interface SrvRecord {
  name: string;
  port: number;
  priority: number;
  weight: number;
  ttlSeconds?: number | undefined;
}

export interface NaptrRecord {
  order: number;
  preference: number;
  flags: string;
  service: string;
  replacement: string;
  ttlSeconds?: number | undefined;
}

export interface AddressRecord {
  address: string;
  ttlSeconds?: number | undefined;
}

/** DNS look-ups. Each resolves with no records where the name has none, and rejects when DNS itself fails. */
export interface Resolver {
  naptr(name: string): Promise<NaptrRecord[]>;
  srv(name: string): Promise<SrvRecord[]>;
  /** A and AAAA records, in the order to try them. */
  addresses(name: string): Promise<AddressRecord[]>;
}

/** How to verify a TLS or WSS server, and how to identify ourselves to it. Certificates and keys are PEM. */
export interface TlsOptions {
  /** Certificate authorities to trust in place of Node's own. */
  ca?: string | Uint8Array | (string | Uint8Array)[] | undefined;
  /** A client certificate. */
  cert?: string | Uint8Array | undefined;
  key?: string | Uint8Array | undefined;
  passphrase?: string | undefined;
  /** The name that the certificate must carry. Default: the host of `server`, or else of `uri`. */
  servername?: string | undefined;
  /** Trust the one certificate with this SHA-256 fingerprint, whoever signed it and whatever it names. */
  fingerprint?: string | undefined;
}

export type TransportName = 'udp' | 'tcp' | 'tls' | 'ws' | 'wss';

/** One place that a request can be sent to: the result of RFC 3263. */
export interface Target {
  readonly transport: TransportName;
  readonly address: string;
  readonly port: number;
  /** The name that was looked up, which a certificate must carry (RFC 5922 §4). */
  readonly host: string;
  /** The resource of a WebSocket URL. */
  readonly path?: string;
}

export interface DatagramSocket {
  readonly port: number;
  send(bytes: Uint8Array, port: number, address: string, onError?: (error: Error) => void): void;
  close(): Promise<void>;
}

export interface Connection {
  readonly localAddress: string;
  readonly localPort: number;
  readonly remoteAddress: string;
  readonly remotePort: number;
  /** Starts delivery. On a WebSocket each `onData` is one whole message. */
  read(onData: (bytes: Buffer) => void, onClose: (error?: Error) => void): void;
  send(bytes: Uint8Array): void;
  close(): void;
}

export interface Listener {
  close(): Promise<void>;
}

/** A TCP connection with back-pressure, for bulk data such as MSRP's. One that we open emits `connect`. */
export interface StreamSocket extends Duplex {
  readonly connecting: boolean;
  readonly localPort?: number | undefined;
  readonly remoteAddress?: string | undefined;
  readonly remotePort?: number | undefined;
}

export interface StreamListener {
  readonly port: number;
  /** Its connections live on. */
  close(): void;
}

export interface Network {
  bindUdp(
    address: string,
    port: number,
    onDatagram: (bytes: Buffer, address: string, port: number) => void,
  ): Promise<DatagramSocket>;
  listenTcp(address: string, port: number, onConnection: (connection: Connection) => void): Promise<Listener>;
  connect(
    target: Target,
    options: { tls?: TlsOptions; localAddress?: string; maxMessageBytes: number; signal: AbortSignal },
  ): Promise<Connection>;
  openStream(address: string, port: number): StreamSocket;
  listenForStreams(address: string, port: number, onSocket: (socket: StreamSocket) => void): Promise<StreamListener>;
  /** Sends `bytes` from a socket of its own, and tells whether ICMP says that nothing listens on that UDP port. */
  isPortClosed?(address: string, port: number, bytes: Uint8Array): Promise<boolean>;
  /** The local address from which `address` is reached. */
  sourceAddress(address: string): Promise<string>;
}

/** Everything that the stack takes from outside, so that all of it can run in a simulation. */
export interface Runtime {
  readonly clock: Clock;
  readonly resolver: Resolver;
  readonly network: Network;
  /** Unguessable bytes. They may be overwritten by the next call. */
  randomBytes(count: number): Buffer;
}

/** An unguessable token of 96 bits, for tags, branches and Call-IDs. */
export function randomToken(runtime: Pick<Runtime, 'randomBytes'>): string {
  return runtime.randomBytes(12).toString('hex');
}

/** A number from 0 up to 1, for jitter. */
export function randomFraction(runtime: Pick<Runtime, 'randomBytes'>): number {
  return runtime.randomBytes(4).readUInt32BE(0) / 2 ** 32;
}
