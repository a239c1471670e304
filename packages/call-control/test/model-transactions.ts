// The transaction layer of the model phone (RFC 3261 §17), on raw text. It shares no code with sipwatch.

const T1 = 500;
const T2 = 4000;

export interface Clock {
  /** Returns a function that cancels the callback. */
  after(delayMs: number, callback: () => void): () => void;
}

export type Send = (text: string) => void;

export class Text {
  readonly body: string;
  readonly #lines: string[];

  constructor(readonly text: string) {
    const end = text.indexOf('\r\n\r\n');
    this.#lines = text.slice(0, end).split('\r\n');
    this.body = text.slice(end + 4);
  }

  header(name: string) {
    return this.#lines.find((line) => line.startsWith(`${name}: `))?.slice(name.length + 2) ?? '';
  }

  /** 0 for a request. */
  get status() {
    return Number(/^SIP\/2\.0 (\d+)/.exec(this.text)?.[1] ?? 0);
  }

  get uri() {
    return this.text.split(' ')[1];
  }

  get cseq() {
    return parseInt(this.header('CSeq'));
  }

  get method() {
    return this.header('CSeq').split(' ')[1];
  }

  get branch() {
    return /branch=([^;]+)/.exec(this.header('Via'))![1];
  }

  copy(...names: string[]) {
    return names.map((name) => `${name}: ${this.header(name)}`);
  }
}

export function write(lines: string[], body = '') {
  return [...lines, `Content-Length: ${body.length}`, '', body].join('\r\n');
}

/** Gives a function that takes the pieces of a TCP stream, and passes whole messages on (§18.3). */
export function framer(take: (text: string) => void) {
  let held = '';
  return (piece: string) => {
    held += piece;
    for (let end; (end = held.indexOf('\r\n\r\n')) >= 0;) {
      const length = end + 4 + Number(new Text(held).header('Content-Length'));
      if (held.length < length) return;
      const message = held.slice(0, length);
      held = held.slice(length);
      take(message);
    }
  };
}

export interface Core {
  request(request: Text, respond: (response: string) => void): void;
  /** The first ACK of a 2xx, or undefined if none came in time. */
  acknowledged(invite: Text, ack: Text | undefined): void;
}

interface Client {
  readonly request: Text;
  /** Gets each provisional response, the first final one, or 408. For a 2xx to INVITE it returns the ACK. */
  readonly take: (response: Text) => string | void;
  readonly stop: () => void;
  isCompleted?: boolean;
  ack?: string;
}

export class Transactions {
  readonly #clients = new Map<string, Client>();
  /** The last response to each request. */
  readonly #servers = new Map<string, string | undefined>();
  readonly #awaitingAck = new Map<number, (ack: Text) => void>();

  constructor(
    private readonly clock: Clock,
    private readonly isReliable: boolean,
    private readonly send: Send,
    private readonly core: Core,
  ) {}

  request(text: string, take: Client['take']) {
    const request = new Text(text);
    const timeout = new Text(write(['SIP/2.0 408 Timeout', ...request.copy('To', 'CSeq')]));
    const resend = this.isReliable ? () => {} : () => this.send(text);
    const stop = this.#repeat(resend, request.method === 'INVITE' ? Infinity : T2, () => take(timeout));
    this.#clients.set(`${request.branch} ${request.method}`, { request, take, stop });
    this.send(text);
  }

  /** `reply` sends back the way that `text` came. */
  receive(text: string, reply: Send) {
    const message = new Text(text);
    const key = `${message.branch} ${message.method}`;
    if (message.status) return this.#takeResponse(this.#clients.get(key)!, message);
    if (message.method === 'ACK') return this.#awaitingAck.get(message.cseq)?.(message);
    const last = this.#servers.get(key);
    if (last) reply(last);
    if (this.#servers.has(key)) return;
    this.#servers.set(key, undefined);
    this.core.request(message, (response) => {
      this.#servers.set(key, response);
      reply(response);
      if (message.method === 'INVITE' && new Text(response).status >= 200) this.#awaitAck(message, response, reply);
    });
  }

  #awaitAck(invite: Text, response: string, reply: Send) {
    const isAccepted = new Text(response).status < 300;
    const finish = (ack?: Text) => {
      stop();
      this.#awaitingAck.delete(invite.cseq);
      if (isAccepted) this.core.acknowledged(invite, ack);
    };
    const stop = this.#repeat(() => (isAccepted || !this.isReliable) && reply(response), T2, finish);
    this.#awaitingAck.set(invite.cseq, finish);
  }

  #takeResponse(client: Client, response: Text) {
    const { request } = client;
    const isInvite = request.method === 'INVITE';
    const isFinal = response.status >= 200;
    if (isFinal || isInvite) client.stop();
    if (client.isCompleted) return void (isFinal && client.ack && this.send(client.ack));
    client.isCompleted = isFinal;
    client.ack = client.take(response) ?? undefined;
    if (isInvite && response.status >= 300) {
      const copied = [...request.copy('Via', 'From', 'Call-ID'), ...response.copy('To')];
      client.ack = write([`ACK ${request.uri} SIP/2.0`, ...copied, `CSeq: ${request.cseq} ACK`]);
    }
    if (client.ack) this.send(client.ack);
  }

  /** Calls `again` at doubling intervals, and `giveUp` after 32 s. Returns a function that stops both. */
  #repeat(again: () => unknown, longestMs: number, giveUp: () => void) {
    let stopRepeating: () => void;
    const wait = (ms: number) => {
      stopRepeating = this.clock.after(ms, () => {
        again();
        wait(Math.min(2 * ms, longestMs));
      });
    };
    wait(T1);
    const stopWaiting = this.clock.after(64 * T1, () => {
      stopRepeating();
      giveUp();
    });
    return () => {
      stopRepeating();
      stopWaiting();
    };
  }
}
