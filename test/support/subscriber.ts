import { writeXml } from '@sipwatch/ua-core/internal';
import type { HeaderValues, Peer, Seen } from './peer.js';

// The XML writer loads in real time, which the virtual clock must not outrun.
await writeXml({ name: 'ready' });

let count = 0;

/** The scripted side of one subscription to alice. It answers each NOTIFY as it comes. */
export class Subscriber {
  static readonly #all = new Map<string, Subscriber>();
  readonly callId = `subscription-${++count}`;
  readonly notifies: Seen[] = [];
  /** The answer to a NOTIFY. Undefined gives none. */
  status: number | undefined = 200;
  answerHeaders: HeaderValues = {};
  #cseq = 0;
  #to: string | undefined;

  constructor(
    readonly peer: Peer,
    readonly headers: HeaderValues,
    readonly towards = peer.log.at(-1)!,
  ) {
    Subscriber.#all.set(this.callId, this);
    peer.auto.NOTIFY = (seen) => Subscriber.#all.get(seen.callId)?.take(seen);
  }

  get last() {
    return this.notifies.at(-1)!;
  }

  get bodies() {
    return this.notifies.map(({ body }) => body);
  }

  get states() {
    return this.notifies.map((seen) => seen.header('Subscription-State'));
  }

  /** Sends the first SUBSCRIBE or a later one. Returns its response, once a NOTIFY has had the time to follow. */
  async subscribe(more: HeaderValues = {}, uri = 'sip:alice@10.0.0.2') {
    const headers = {
      From: '<sip:bob@example.com>;tag=peer',
      Contact: `<sip:bob@${this.peer.address}:${this.peer.port}>`,
      Expires: 600,
      ...this.headers,
      'Call-ID': this.callId,
      CSeq: `${++this.#cseq} SUBSCRIBE`,
      ...(this.#to && { To: this.#to }),
      ...more,
    };
    const response = await this.peer.request('SUBSCRIBE', uri, headers, '', this.towards);
    if (response.status! < 300) this.#to = response.header('To');
    await this.peer.world.advance(10);
    return response;
  }

  take(seen: Seen) {
    if (seen.cseq !== this.last?.cseq) this.notifies.push(seen);
    if (this.status) seen.reply(this.status, this.answerHeaders);
  }
}

/** A subscription that has been asked for. `response` is what that brought. */
export async function subscribed(peer: Peer, Event: string, headers: HeaderValues = {}) {
  const subscriber = new Subscriber(peer, { Event, ...headers });
  return Object.assign(subscriber, { response: await subscriber.subscribe() });
}

export function from(user: string) {
  return { From: `<sip:${user}@example.com>;tag=peer` };
}
