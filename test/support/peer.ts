import { UserAgent, type UserAgentOptions } from '@sipwatch/ua-core';
import type { Connection, DatagramSocket } from '@sipwatch/ua-core/internal';
import { World } from './world.js';

export type HeaderValues = Record<string, string | number | string[] | undefined>;

export function writeMessage(startLine: string, headers: HeaderValues, body: string | Uint8Array = '') {
  const bytes = Buffer.from(body);
  const lines = Object.entries({ ...headers, 'Content-Length': bytes.length }).flatMap(([name, value]) =>
    [value ?? []].flat().map((item) => `${name}: ${item}\r\n`),
  );
  return Buffer.concat([Buffer.from(`${startLine}\r\n${lines.join('')}\r\n`), bytes]);
}

/** A message that a {@link Peer} received. It is read with no code of the stack's. */
export class Seen {
  readonly text: string;
  readonly body: string;
  readonly method: string;
  readonly uri: string;
  /** Undefined for a request. */
  readonly status: number | undefined;
  readonly #lines: string[];

  constructor(
    readonly bytes: Buffer,
    readonly at: number,
    readonly source: { transport: 'udp' | 'tcp'; address: string; port: number },
    /** Sends bytes back the way that this came. */
    readonly send: (bytes: Uint8Array) => void,
  ) {
    this.text = bytes.toString();
    const end = this.text.indexOf('\r\n\r\n');
    this.body = this.text.slice(end + 4);
    this.#lines = this.text.slice(0, end).split('\r\n');
    const [first, second] = this.#lines[0].split(' ');
    this.status = first === 'SIP/2.0' ? Number(second) : undefined;
    this.method = this.header('CSeq')?.split(' ')[1] ?? first;
    this.uri = second;
  }

  all(name: string) {
    const prefix = `${name.toLowerCase()}:`;
    return this.#lines
      .filter((line) => line.toLowerCase().startsWith(prefix))
      .map((line) => line.slice(prefix.length).trim());
  }

  header(name: string): string | undefined {
    return this.all(name)[0];
  }

  get callId() {
    return this.header('Call-ID')!;
  }

  get cseq() {
    return parseInt(this.header('CSeq')!);
  }

  get toTag() {
    return /;tag=([^;]+)/.exec(this.header('To')!)?.[1];
  }

  get contact() {
    return /<([^>]+)>/.exec(this.header('Contact') ?? '')?.[1];
  }

  /** Answers with `rport` and `received` filled in. `tag` is added to a To that has none. */
  reply(status: number, headers: HeaderValues = {}, options: { tag?: string; body?: string | Uint8Array } = {}) {
    const { address, port } = this.source;
    const [top, ...vias] = this.all('Via');
    const To = this.header('To') + (this.toTag || status === 100 ? '' : `;tag=${options.tag ?? 'peer'}`);
    const Via = [top.replace(/;rport\b/, `;rport=${port};received=${address}`), ...vias];
    const echoed = { Via, From: this.header('From'), To, 'Call-ID': this.callId, CSeq: this.header('CSeq') };
    this.send(writeMessage(`SIP/2.0 ${status} Reply`, { ...echoed, ...headers }, options.body));
  }
}

/** The notifier's side of one dialog. */
export class NotifierDialog {
  cseq = 0;

  constructor(
    readonly peer: Peer,
    readonly subscribe: Seen,
    readonly tag = 'peer',
  ) {}

  /** Sends a NOTIFY, and returns its response. Content-Type defaults to the first type that was accepted. */
  notify(body: string | Uint8Array = '', headers: HeaderValues = {}) {
    return this.peer.responseTo('NOTIFY', this.send(body, headers));
  }

  /** Like `notify`, without waiting. It goes the way that `towards` came. */
  send(body: string | Uint8Array = '', headers: HeaderValues = {}, towards = this.subscribe) {
    const { subscribe } = this;
    const all = {
      From: `${subscribe.header('To')};tag=${this.tag}`,
      To: subscribe.header('From'),
      'Call-ID': subscribe.callId,
      CSeq: `${++this.cseq} NOTIFY`,
      Contact: `<${this.peer.uri}>`,
      Event: subscribe.header('Event')!.split(';')[0],
      'Subscription-State': 'active',
      'Content-Type': body.length > 0 ? subscribe.header('Accept')!.split(',')[0] : undefined,
      ...headers,
    };
    return this.peer.send('NOTIFY', subscribe.contact!, all, body, towards);
  }

  terminate(reason: string) {
    return this.notify('', { 'Subscription-State': `terminated;reason=${reason}` });
  }

  /** Takes the next SUBSCRIBE in this dialog. */
  nextRefresh(withinMs?: number) {
    return this.peer.next(
      (seen) => seen.method === 'SUBSCRIBE' && seen.callId === this.subscribe.callId && seen.toTag === this.tag,
      withinMs,
    );
  }
}

/** The other side, scripted by a test, in a {@link World}. It answers OPTIONS and REGISTER until told otherwise. */
export class Peer {
  /** Everything received, retransmissions too. */
  readonly log: Seen[] = [];
  /** Requests of these methods are handled as they come, and `next` never sees them. */
  readonly auto: Record<string, ((request: Seen) => void) | undefined> = {
    OPTIONS: (request) => request.reply(200),
    REGISTER: (request) => request.reply(200, { Contact: this.bind(request) }),
  };
  /** The Contact value that the default registrar holds. */
  bound: string | undefined;
  readonly connections = new Set<Connection>();
  /** Gets what is not a SIP message: STUN, and CRLF pings. */
  onKeepAlive?: (bytes: Buffer, reply: (bytes: Uint8Array) => void, source: Seen['source']) => void;
  socket!: DatagramSocket;
  readonly #waiting: Seen[] = [];
  readonly #known = new Set<string>();
  #count = 0;

  private constructor(
    readonly world: World,
    readonly address: string,
    readonly port: number,
  ) {}

  static async open(world: World, { address = '10.0.0.1', port = 5060, tcp = false } = {}) {
    const peer = new Peer(world, address, port);
    peer.socket = await world.network(address).bindUdp(address, port, (bytes, from, fromPort) => {
      peer.#receive(bytes, { transport: 'udp', address: from, port: fromPort }, (reply) =>
        peer.socket.send(reply, fromPort, from),
      );
    });
    if (tcp) await peer.listenTcp();
    return peer;
  }

  get uri() {
    return `sip:${this.address}:${this.port}`;
  }

  /** Takes a REGISTER as a registrar with one place does, and returns the Contact to list. */
  bind(request: Seen) {
    const contact = request.header('Contact');
    if (contact) this.bound = request.header('Expires') === '0' ? undefined : contact;
    return contact ?? this.bound;
  }

  /** The REGISTERs so far that were no mere queries. */
  registrations() {
    return this.requests('REGISTER').filter(({ contact }) => contact);
  }

  listenTcp() {
    return this.world.network(this.address).listenTcp(this.address, this.port, (connection) => {
      const source = { transport: 'tcp', address: connection.remoteAddress, port: connection.remotePort } as const;
      this.connections.add(connection);
      // The virtual network hands over each write whole.
      connection.read(
        (bytes) => this.#receive(bytes, source, (reply) => connection.send(reply)),
        () => this.connections.delete(connection),
      );
    });
  }

  /** The requests of `method` so far, each once however often it was retransmitted. */
  requests(method: string) {
    const all = this.log.filter((seen) => !seen.status && seen.method === method);
    return [...new Map(all.toReversed().map((seen) => [seen.header('Via'), seen])).values()].sort(
      (a, b) => all.indexOf(a) - all.indexOf(b),
    );
  }

  /** Lets time pass until a new message matches, and takes it. A string is the method of a request. */
  async next(match: string | ((seen: Seen) => boolean), withinMs = 5000) {
    const matches = typeof match === 'string' ? (seen: Seen) => !seen.status && seen.method === match : match;
    if (!(await this.world.advance(withinMs, () => this.#waiting.some(matches))))
      throw new Error(`No ${match} within ${withinMs} ms`);
    return this.#waiting.splice(this.#waiting.findIndex(matches), 1)[0];
  }

  /** Takes the next SUBSCRIBE outside a dialog, and answers it 200. */
  async accept({ tag = 'peer', expires = 3600, withinMs = 5000 } = {}) {
    const subscribe = await this.next((seen) => seen.method === 'SUBSCRIBE' && !seen.status && !seen.toTag, withinMs);
    subscribe.reply(200, { Expires: expires, Contact: `<${this.uri}>` }, { tag });
    return new NotifierDialog(this, subscribe, tag);
  }

  /** Sends a request to the sender of `towards`, by default the last one heard, and returns its final response. */
  request(
    method: string,
    uri: string,
    headers: HeaderValues = {},
    body: string | Uint8Array = '',
    towards = this.log.at(-1)!,
  ) {
    return this.responseTo(method, this.send(method, uri, headers, body, towards));
  }

  responseTo(method: string, branch: string) {
    return this.next(
      (seen) => seen.status! >= 200 && seen.method === method && seen.header('Via')!.includes(branch),
      40_000,
    );
  }

  /** Like `request`, without waiting. Returns the branch. */
  send(
    method: string,
    uri: string,
    headers: HeaderValues = {},
    body: string | Uint8Array = '',
    towards = this.log.at(-1)!,
  ) {
    const branch = `z9hG4bK${this.port}n${++this.#count}x`;
    const { transport, address, port } = towards.source;
    const all = {
      Via: `SIP/2.0/${transport.toUpperCase()} ${this.address}:${this.port};branch=${branch}`,
      From: '<sip:bob@example.com>;tag=peer',
      To: '<sip:alice@example.com>',
      'Call-ID': branch,
      CSeq: `1 ${method}`,
      ...headers,
    };
    const bytes = writeMessage(`${method} ${uri} SIP/2.0`, all, body);
    if (transport === 'udp') this.socket.send(bytes, port, address);
    else towards.send(bytes);
    return /branch=([^;]+)/.exec(String(all.Via))?.[1] ?? branch;
  }

  #receive(bytes: Buffer, source: Seen['source'], send: (bytes: Uint8Array) => void) {
    if (bytes[0] < 0x20) return this.onKeepAlive?.(bytes, send, source);
    const seen = new Seen(bytes, this.world.now, source, send);
    this.log.push(seen);
    const handler = seen.status ? undefined : this.auto[seen.method];
    if (handler) return handler(seen);
    const key = `${seen.header('Via')} ${seen.method}`;
    if (!seen.status && this.#known.has(key)) return;
    this.#known.add(key);
    this.#waiting.push(seen);
  }
}

/** A world with one peer, and alice started against it. Probes are off, so that only what a test causes is sent. */
export async function scene(options: Partial<UserAgentOptions> = {}, prepare?: (peer: Peer) => unknown) {
  const world = new World();
  const peer = await Peer.open(world, { tcp: /transport=(tcp|tls)/.test(options.server ?? '') });
  await prepare?.(peer);
  const endpoint = await world.endpoint('10.0.0.2', options.endpoint as object);
  const all = { uri: 'sip:alice@example.com', server: '10.0.0.1:5060', probeSeconds: 0, ...options, endpoint };
  return { world, peer, endpoint, ua: await world.finish(UserAgent.start(all)) };
}
