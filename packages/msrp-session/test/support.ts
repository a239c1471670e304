import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import type { MsrpMessage, MsrpNegotiation, MsrpSession, MsrpNegotiationOptions } from '@sipwatch/msrp-session';
import type { SipError } from '@sipwatch/ua-core';
import { onTestFinished } from 'vitest';
import { World } from '../../../test/support/world.js';
import { openMsrpEndpointOn } from '../src/endpoint.js';

export const failure = (promise: Promise<unknown>) =>
  promise.then(
    () => Promise.reject(new Error('It did not fail.')),
    (error: SipError) => error,
  );

export const next = <T = MsrpMessage>(source: { once(event: never, listener: never): unknown }, event = 'message') =>
  new Promise<T>((resolve) => source.once(event as never, resolve as never));

/** Real sockets on loopback, under a clock that moves only when the test says so. */
export function scene() {
  const world = new World();
  const warnings: SipError[] = [];
  const endpoint = (host = '127.0.0.1') => {
    const opened = openMsrpEndpointOn(world.runtime(host), { host });
    onTestFinished(() => world.finish(opened.close()));
    return opened.on('warning', (warning) => warnings.push(warning));
  };
  const [ours, theirs] = [endpoint(), endpoint()];

  /** Two sessions whose later offers and goodbyes reach each other. */
  async function pair(
    first: MsrpNegotiationOptions = {},
    second: MsrpNegotiationOptions = {},
    edit = (sdp: string) => sdp,
  ) {
    const offers: string[] = [];
    const wire = (other: () => MsrpNegotiation) => ({
      renegotiate: (sdp: string) => (offers.push(sdp), other().answer(edit(sdp)).then(edit)),
      hangUp: () => void other().end(),
    });
    const names = ['sip:alice@example.com', 'sip:bob@example.com'];
    const offer: MsrpNegotiation = await ours.offer({ from: names[0], to: names[1], ...wire(() => answer), ...first });
    const theirOptions = { from: names[1], to: names[0], ...wire(() => offer), ...second };
    const answer: MsrpNegotiation = await theirs.answer(edit(offer.sdp), theirOptions);
    const connecting = [offer.connect(edit(answer.sdp)), answer.connect(offer.ackSdp)];
    return { alice: await connecting[0], bob: await connecting[1], offer, answer, offers };
  }

  /** A session of ours that a plain socket has connected to. */
  async function called(options: MsrpNegotiationOptions = {}, lines: string[] = [], path = PEER) {
    const answer = await ours.answer(sdp([`a=path:${path}`, ...lines]), options);
    const peer = await Wire.to(answer.sdp, path);
    const connected = answer.connect();
    await peer.ask('SEND', ['Message-ID: first']);
    const session: MsrpSession = await connected;
    return { session, peer, answer };
  }

  return { world, warnings, endpoint, ours, theirs, pair, called };
}

export const PEER = 'msrp://alice.example.com:7777/iau39soe2843z;tcp';

export function sdp(lines: string[], media = 'm=message 7777 TCP/MSRP *', host = 'alice.example.com') {
  return ['v=0', `o=- 1 1 IN IP4 ${host}`, 's=-', `c=IN IP4 ${host}`, 't=0 0', media, ...lines, ''].join('\r\n');
}

export const attributeOf = (text: string, name: string) => new RegExp(`^a=${name}:(.*)$`, 'm').exec(text)?.[1];
export const portOf = (text: string) => Number(/^m=message (\d+)/m.exec(text)![1]);

export function frame(id: string, what: string, headers: string[], body?: string | Buffer, flag = '$') {
  const head = [`MSRP ${id} ${what}`, ...headers, ''].join('\r\n');
  const content = body === undefined ? [] : ['\r\n', body, '\r\n'];
  return Buffer.concat([head, ...content, `-------${id}${flag}\r\n`].map((part) => Buffer.from(part)));
}

export interface Seen {
  text: string;
  id: string;
  /** The method, or the status and its comment. */
  what: string;
  status: number;
  body: string | undefined;
  flag: string;
  header(name: string): string | undefined;
}

/** A plain socket. It reads frames with no code of the package's. */
export class Wire {
  readonly closed: Promise<unknown>;
  toPath = '';
  fromPath = PEER;
  #text = '';
  #count = 0;

  constructor(readonly socket: Socket) {
    socket.setNoDelay(true).on('error', () => {});
    socket.on('data', (bytes) => (this.#text += bytes.toString('latin1')));
    this.closed = new Promise((resolve) => socket.on('close', resolve));
    onTestFinished(() => void socket.destroy());
  }

  static async to(description: string, fromPath = PEER) {
    const wire = new Wire(connect(portOf(description), '127.0.0.1'));
    await once(wire.socket, 'connect');
    return Object.assign(wire, { toPath: attributeOf(description, 'path')!, fromPath });
  }

  /** A port, and the connections that come to it. */
  static async listen() {
    const wires: Wire[] = [];
    const server = createServer((socket) => wires.push(new Wire(socket)));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const first = once(server, 'connection').then(() => wires[0]);
    return { port: (server.address() as AddressInfo).port, first, wires };
  }

  /** Takes the start of what has come, once `pattern` matches it. */
  async take(pattern: RegExp) {
    for (;;) {
      const match = pattern.exec(this.#text);
      if (match) return ((this.#text = this.#text.slice(match[0].length)), match);
      await once(this.socket, 'data');
    }
  }

  async next(): Promise<Seen> {
    const [text, id, what, head, body, flag] = await this.take(
      /^MSRP (\S+) (.*)\r\n((?:[A-Z].*\r\n)+)(?:\r\n([^]*?)\r\n)?-------\1([$+#])\r\n/,
    );
    const header = (name: string) => new RegExp(`^${name}: (.*)$`, 'm').exec(head)?.[1];
    return { text, id, what, status: parseInt(what), body, flag, header };
  }

  send(method: string, headers: string[], body?: string | Buffer, flag?: string) {
    const id = `test${++this.#count}`;
    const paths = [`To-Path: ${this.toPath}`, `From-Path: ${this.fromPath}`];
    this.socket.write(frame(id, method, [...paths, ...headers], body, flag));
    return id;
  }

  ask(...request: Parameters<Wire['send']>) {
    this.send(...request);
    return this.next();
  }

  chunk(id: string, range: string, body: string | Buffer, flag = '$', more = ['Content-Type: text/plain']) {
    return this.ask('SEND', [`Message-ID: ${id}`, `Byte-Range: ${range}`, ...more], body, flag);
  }

  reply(request: Seen, status = '200 OK', headers: string[] = []) {
    const paths = [`To-Path: ${request.header('From-Path')}`, `From-Path: ${request.header('To-Path')}`];
    this.socket.write(frame(request.id, status, [...paths, ...headers]));
  }

  report(request: Seen, range: string, status = '200 OK') {
    this.send('REPORT', [
      `Message-ID: ${request.header('Message-ID')}`,
      `Byte-Range: ${range}`,
      `Status: 000 ${status}`,
    ]);
  }

  /** Makes a round trip, and gives the frames that came before its end. */
  async settle() {
    const id = this.send('SEND', ['Message-ID: settle']);
    const before: Seen[] = [];
    for (let seen; (seen = await this.next()).id !== id;) before.push(seen);
    return before;
  }
}
