import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { WireTrace } from '@sipwatch/ua-core';
import { Seen } from '../../support/peer.js';
import type { Pbx } from '../servers/pbx.js';
import { PHONE_HOST } from './network.js';

export interface Traced {
  readonly isSent: boolean;
  readonly transport: string;
  readonly message: Seen;
}

/** What this process exchanges with one server, but for the phones' messages. */
export class Wire {
  readonly log: Traced[] = [];
  /** Called with each message before sipwatch acts on it. */
  onMessage?: (traced: Traced) => void;
  readonly #transcript: string[] = [];
  readonly #ofPhones = new Set<string>();
  readonly #began = Date.now();

  constructor(readonly pbx: Pbx) {
    subscribe('sipwatch:wire', this.#take);
  }

  close() {
    unsubscribe('sipwatch:wire', this.#take);
  }

  note(text: string) {
    this.#transcript.push(`# ${this.#seconds()} ${text}\n`);
  }

  /** In the format of ../transcripts. */
  toString() {
    return this.#transcript.join('');
  }

  /** The requests that we sent from `time` on, each once however often it was retransmitted. */
  requestsSince(time: number) {
    const sent = this.log.filter(({ isSent, message }) => isSent && !message.status && message.at >= time);
    return [...new Map(sent.map(({ message }) => [message.header('Via'), message])).values()];
  }

  /** Until when the server has told us to wait. That is over once it has accepted a request of `method`. */
  toldToWaitUntil(method: string) {
    let end = 0;
    for (const { message } of this.log.filter(({ isSent }) => !isSent)) {
      const state = message.header('Subscription-State') ?? '';
      const seconds = parseInt(message.header('Retry-After') ?? /retry-after=(\d+)/.exec(state)?.[1] ?? '');
      if (seconds > 0) end = Math.max(end, message.at + seconds * 1000);
      else if (message.method === method && message.status! >= 200 && message.status! < 300)
        end = Math.min(end, message.at);
    }
    return end;
  }

  #seconds() {
    return ((Date.now() - this.#began) / 1000).toFixed(3);
  }

  readonly #take = (trace: unknown) => {
    const { direction, transport, remoteAddress: address, remotePort: port, text } = trace as WireTrace;
    if (port < this.pbx.ports.sip || port > this.pbx.ports.wss) return;
    const message = new Seen(Buffer.from(text), Date.now(), { transport: 'udp', address, port }, () => {});
    const isSent = direction === 'sent';
    // Our side is in the Via of our own requests, and in the Request-URI of the server's.
    const isOurs = isSent === !message.status;
    if (!isOurs && !message.status && message.uri.includes(PHONE_HOST)) this.#ofPhones.add(message.callId);
    if ((isOurs && message.header('Via')?.includes(PHONE_HOST)) || this.#ofPhones.has(message.callId)) return;
    this.log.push({ isSent, transport, message });
    this.#transcript.push(`=== ${this.#seconds()} ${direction} ${transport}\n${text}\n`);
    this.onMessage?.(this.log.at(-1)!);
  };
}
