// A phone for one call, written from RFC 3261, RFC 3264 and RFC 3311 on raw text. It shares no code with sipwatch, and
// notes each rule that it sees the other side break. It knows neither PRACK nor session timers.

import { type Clock, type Send, Text, Transactions, write } from './model-transactions.js';

interface Surroundings extends Clock {
  random(): number;
}

type Change = { holding?: boolean; port?: number };
type Respond = (status: number, body?: string) => void;

const directionOf = (sdp: string) => /^a=(sendrecv|sendonly|recvonly|inactive)/m.exec(sdp)?.[1] ?? 'sendrecv';
const sends = (sdp: string) => directionOf(sdp).startsWith('send');
const receives = (sdp: string) => directionOf(sdp).includes('recv');
const originOf = (sdp: string) => /^o=(\S+ \S+) (\d+)/m.exec(sdp)!.slice(1);

export class ModelPhone {
  state: 'idle' | 'early' | 'answered' | 'confirmed' | 'ended' = 'idle';
  /** The descriptions of the last exchange that was completed. */
  localSdp: string | undefined;
  remoteSdp: string | undefined;
  holding = false;
  readonly violations: string[] = [];
  readonly #transactions: Transactions;
  readonly #allowsUpdate: boolean;
  readonly #wishes: ((done: () => void) => void)[] = [];
  #ids = { From: '<sip:bob@example.com>;tag=model', To: '<sip:alice@example.com>', 'Call-ID': 'model-call' };
  #target = 'sip:alice@10.0.0.2:5060';
  #isCaller = false;
  #cseq = 0;
  #remoteCseq = 0;
  #branches = 0;
  #port = 7000;
  #version = 0;
  #lastWritten = '';
  /** Our offer that has no answer yet. */
  #offer: string | undefined;
  #isInviting = false;
  #isBusy = false;
  #wantsToHangUp = false;
  /** The peer's INVITEs whose 2xx has no ACK yet, and whether that 2xx had an offer. */
  readonly #unacknowledged = new Map<number, boolean>();
  /** Gives up the first INVITE: ours by CANCEL, or the peer's with `status`. */
  #giveUp: ((status: number) => void) | undefined;

  constructor(
    private readonly world: Surroundings,
    private readonly transport: 'UDP' | 'TCP',
    send: Send,
  ) {
    this.#allowsUpdate = world.random() < 0.7;
    this.#transactions = new Transactions(world, transport === 'TCP', send, {
      request: (request, respond) => this.#take(request, this.#responder(request, respond)),
      acknowledged: (invite, ack) => this.#acknowledged(invite, ack),
    });
  }

  receive(text: string, reply: Send) {
    this.#transactions.receive(text, reply);
  }

  dial(withOffer: boolean) {
    this.#isCaller = true;
    this.state = 'early';
    const offer = withOffer ? this.#describe({}) : undefined;
    const invite = new Text(this.#compose('INVITE', offer));
    let early: string | undefined;
    this.#transactions.request(invite.text, (response) => {
      if (response.status >= 300) return void (this.state = 'ended');
      this.#expect(!early || !response.body || response.body === early, 'one answer in all responses (§13.2.1)');
      early ??= response.body || undefined;
      if (response.status < 200) {
        const lines = [
          `CANCEL ${invite.uri} SIP/2.0`,
          ...invite.copy('Via', 'From', 'To', 'Call-ID'),
          'CSeq: 1 CANCEL',
        ];
        this.#giveUp ??= once(() => this.#transactions.request(write(lines), () => {}));
        return this.#proceed();
      }
      this.#ids.To = response.header('To');
      this.#retarget(response);
      this.state = 'confirmed';
      if (offer) this.#takeAnswer(offer, early!);
      this.world.after(0, () => this.#proceed());
      return this.#compose('ACK', offer ? '' : this.#answer(response.body), invite.cseq);
    });
  }

  /** Sends an offer once the dialog allows it. Without a change, sends a re-INVITE that asks for one. */
  modify(method: 'INVITE' | 'UPDATE', change?: Change) {
    const attempt = (done: () => void) => {
      const offer = (this.#offer = change && this.#describe(change));
      this.#isInviting = method === 'INVITE';
      const request = new Text(this.#compose(method, offer));
      this.#transactions.request(request.text, (response) => {
        const { status } = response;
        if (status < 200) return;
        this.#offer = undefined;
        this.#isInviting = false;
        const mayRetry = status === 491 || (status === 500 && response.header('Retry-After') !== '');
        if (mayRetry) this.#wishes.unshift(attempt);
        else this.#judge(response);
        // §14.1.
        const backOff = this.#isCaller ? 2100 + 1900 * this.world.random() : 2000 * this.world.random();
        this.world.after(mayRetry ? backOff : 0, done);
        if (status >= 300) return;
        this.#retarget(response);
        this.holding = change?.holding ?? this.holding;
        this.#port = change?.port ?? this.#port;
        if (offer) this.#takeAnswer(offer, response.body);
        if (method === 'INVITE') return this.#compose('ACK', offer ? '' : this.#answer(response.body), request.cseq);
      });
    };
    this.#wishes.push(attempt);
    this.#proceed();
  }

  hangUp() {
    this.#wantsToHangUp = true;
    this.#proceed();
  }

  #proceed() {
    if (this.#wantsToHangUp && this.state === 'early') this.#giveUp?.(603);
    if (this.#wantsToHangUp && this.state === 'confirmed') {
      this.state = 'ended';
      this.#transactions.request(this.#compose('BYE'), () => {});
    }
    if (this.state !== 'confirmed' || this.#isBusy || this.#unacknowledged.size > 0 || this.#wishes.length === 0)
      return;
    this.#isBusy = true;
    this.#wishes.shift()!(() => {
      this.#isBusy = false;
      this.#proceed();
    });
  }

  #judge({ status, method }: Text) {
    // §12.2.1.2. Whether the other side had reason to say so, the test knows.
    if (status === 481 || status === 408) this.state = 'ended';
    else this.#expect(status === 200 || status === 487, `200 to ${method}, not ${status}`);
  }

  #take(request: Text, respond: Respond) {
    const { method, body } = request;
    if (method === 'CANCEL') {
      respond(200);
      return void (this.state === 'early' && this.#giveUp!(487));
    }
    if (!request.header('To').includes(';tag=')) return this.#ring(request, respond);
    const { From, To } = this.#ids;
    if (this.state === 'ended') return respond(481);
    // Our 2xx or ACK is still under way, so this has come too soon.
    this.#expect(this.state !== 'early', `no ${method} before the call is answered`);
    this.#expect(request.header('To') === From && request.header('From') === To, "the dialog's From and To");
    this.#expect(request.uri.startsWith('sip:bob@10.0.0.1:5060'), 'our Contact as the Request-URI (§12.2.1.1)');
    if (request.cseq <= this.#remoteCseq) {
      this.#expect(this.transport === 'UDP' && request.cseq < this.#remoteCseq, 'a rising CSeq');
      return respond(500);
    }
    this.#remoteCseq = request.cseq;
    if (method === 'BYE') this.state = 'ended';
    if (method === 'BYE' || method === 'INFO') return respond(200);
    if (method === 'UPDATE' && !this.#allowsUpdate) return respond(405);
    // §14.2, and RFC 3311 §5.2. A re-INVITE of ours without an offer has one coming (RFC 6337 §4.3).
    if ((method === 'INVITE' || body) && (this.#isInviting || this.#offer)) return respond(491);
    this.#retarget(request);
    if (method === 'INVITE') this.#accept(request, respond);
    else respond(200, body && this.#answer(body));
  }

  #ring(invite: Text, respond: Respond) {
    this.#expect(this.state === 'idle', 'one call');
    this.state = 'early';
    this.#ids = {
      From: `${invite.header('To')};tag=model`,
      To: invite.header('From'),
      'Call-ID': invite.header('Call-ID'),
    };
    this.#remoteCseq = invite.cseq;
    this.#retarget(invite);
    const choice = this.world.random();
    if (choice < 0.3) respond(180);
    else if (choice < 0.6 && invite.body) respond(183, this.#answer(invite.body));
    const stop = this.world.after(choice < 0.8 ? 1000 * this.world.random() : 0, () => {
      this.state = 'answered';
      this.#accept(invite, respond);
      // RFC 3311 §5.1 lets it follow at once, and over TCP it cannot overtake the 200.
      if (this.transport === 'TCP')
        this.#transactions.request(this.#compose('UPDATE'), (response) => this.#judge(response));
    });
    this.#giveUp = (status) => {
      stop();
      this.state = 'ended';
      respond(status);
    };
    this.#proceed();
  }

  #accept(invite: Text, respond: Respond) {
    this.#unacknowledged.set(invite.cseq, !invite.body);
    if (!invite.body) this.#offer = this.#describe({});
    respond(200, this.#offer ?? this.#answer(invite.body));
  }

  #acknowledged(invite: Text, ack: Text | undefined) {
    const hadOffer = this.#unacknowledged.get(invite.cseq);
    this.#unacknowledged.delete(invite.cseq);
    if (this.state === 'ended') return;
    this.#expect(ack, 'an ACK for each 2xx (§13.2.2.4)');
    if (hadOffer && ack) this.#takeAnswer(this.#offer!, ack.body);
    if (hadOffer) this.#offer = undefined;
    this.state = 'confirmed';
    this.#proceed();
  }

  /** RFC 3264 §6.1 and §8.4. */
  #describe({ holding = this.holding, port = this.#port }: Change, offer?: string) {
    const [send, receive] = [!offer || receives(offer), !holding && (!offer || sends(offer))];
    const direction = send ? (receive ? 'sendrecv' : 'sendonly') : receive ? 'recvonly' : 'inactive';
    const rest = ['s=-', 'c=IN IP4 10.0.0.1', 't=0 0', `m=audio ${port} RTP/AVP 0`, `a=${direction}`, ''].join('\r\n');
    if (rest !== this.#lastWritten) this.#version++;
    this.#lastWritten = rest;
    return `v=0\r\no=model 1 ${this.#version} IN IP4 10.0.0.1\r\n${rest}`;
  }

  #answer(offer: string) {
    this.#takeDescription(offer);
    return (this.localSdp = this.#describe({}, offer));
  }

  #takeAnswer(offer: string, answer: string) {
    if (!answer) return this.#expect(this.#wantsToHangUp, 'an answer to our offer');
    const fits = (receives(offer) || !sends(answer)) && (sends(offer) || !receives(answer));
    this.#expect(fits, `no ${directionOf(answer)} in answer to ${directionOf(offer)} (RFC 3264 §6.1)`);
    this.#takeDescription(answer);
    this.localSdp = offer;
  }

  #takeDescription(sdp: string) {
    const [[owner, version], [ownerBefore, before]] = [originOf(sdp), originOf(this.remoteSdp ?? sdp)];
    const follows = sdp === (this.remoteSdp ?? sdp) || Number(version) > Number(before);
    this.#expect(owner === ownerBefore && follows, 'the same origin, with a higher version for a change (RFC 3264 §8)');
    this.remoteSdp = sdp;
  }

  #retarget(message: Text) {
    const contact = /<(.*)>/.exec(message.header('Contact'));
    this.#expect(contact, `a Contact in ${message.status || ''} ${message.method}`);
    this.#target = contact?.[1] ?? this.#target;
  }

  #content(body: string) {
    const allow = `Allow: INVITE, ACK, CANCEL, BYE, INFO${this.#allowsUpdate ? ', UPDATE' : ''}`;
    const contact = `Contact: <sip:bob@10.0.0.1:5060;transport=${this.transport.toLowerCase()}>`;
    return [contact, allow, ...(body ? ['Content-Type: application/sdp'] : [])];
  }

  #compose(method: string, body = '', cseq = ++this.#cseq) {
    const via = `Via: SIP/2.0/${this.transport} 10.0.0.1:5060;branch=z9hG4bKmodel${++this.#branches}`;
    const ids = Object.entries(this.#ids).map(([name, value]) => `${name}: ${value}`);
    const lines = [`${method} ${this.#target} SIP/2.0`, via, 'Max-Forwards: 70', ...ids, `CSeq: ${cseq} ${method}`];
    return write([...lines, ...this.#content(body)], body);
  }

  #responder(request: Text, send: Send): Respond {
    const to = request.header('To').replace(/>$/, '>;tag=model');
    return (status, body = '') => {
      const copied = request.copy('Via', 'From', 'Call-ID', 'CSeq');
      send(write([`SIP/2.0 ${status} Model`, ...copied, `To: ${to}`, ...this.#content(body)], body));
    };
  }

  #expect(holds: unknown, what: string) {
    if (!holds) this.violations.push(`Expected ${what}`);
  }
}

function once(action: () => void) {
  let isDone = false;
  return () => {
    if (!isDone) action();
    isDone = true;
  };
}
