import { createHash } from 'node:crypto';
import type { Seen } from '../support/peer.js';
import type { World } from '../support/world.js';
import { ModelNotifier } from './model-notifier.js';
import { ModelTransport, type Way } from './model-transport.js';

/** What a server can and will do. Each seed draws its own. */
export interface Traits {
  auth: boolean;
  gruu: boolean;
  etags: boolean;
  partials: boolean;
  lists: boolean;
  rate: 'grants' | 'ignores' | 'refuses';
  maxSeconds: number;
  nonceMs: number;
}

export const GRUU = 'sip:alice@example.com;gr=1';

const md5 = (...parts: string[]) => createHash('md5').update(parts.join(':')).digest('hex');

/** A registrar and state compositor, with a notifier. It shares no logic with the engine. */
export class ModelServer {
  address = '10.0.0.1';
  isUp = false;
  /** Until when it answers 503 with Retry-After. */
  overloadedUntil = 0;
  binding?: { contact: string; way: Way; expiresAt: number };
  readonly publications = new Map<string, { body: string; expiresAt: number; renewedAt: number }>();
  readonly transport: ModelTransport;
  readonly notifier: ModelNotifier;
  readonly #nonces = new Map<string, { expiresAt: number; count: number }>();
  #serial = 0;
  #registerCseq = 0;

  constructor(
    readonly world: World,
    readonly traits: Traits,
  ) {
    this.transport = new ModelTransport(world, (request) => this.#handle(request));
    this.notifier = new ModelNotifier(this);
  }

  get liveBinding() {
    return this.binding && this.binding.expiresAt > this.world.now ? this.binding : undefined;
  }

  async start() {
    this.isUp = true;
    await this.transport.listen(this.address);
  }

  /** It forgets everything but the truth. */
  stop(silently: boolean) {
    this.isUp = false;
    this.transport.stop(silently);
    this.notifier.dialogs.clear();
    this.publications.clear();
    this.#nonces.clear();
    this.binding = undefined;
  }

  forgetExpired() {
    for (const table of [this.#nonces, this.publications]) {
      for (const [key, { expiresAt }] of table) if (expiresAt <= this.world.now) table.delete(key);
    }
  }

  grant(request: Seen) {
    return Math.min(Number(request.header('Expires')), this.traits.maxSeconds);
  }

  #handle(request: Seen) {
    const { now } = this.world;
    if (request.method === 'OPTIONS') return request.reply(200);
    if (now < this.overloadedUntil)
      return request.reply(503, { 'Retry-After': Math.ceil((this.overloadedUntil - now) / 1000) });
    if (this.traits.auth && !this.#admits(request)) return;
    if (request.method === 'REGISTER') this.#register(request);
    else if (request.method === 'PUBLISH') this.#publish(request);
    else this.notifier.subscribe(request);
  }

  #admits(request: Seen) {
    const [status, ask, answer] =
      request.method === 'REGISTER'
        ? [401, 'WWW-Authenticate', 'Authorization']
        : [407, 'Proxy-Authenticate', 'Proxy-Authorization'];
    const field = (name: string) => new RegExp(`[ ,]${name}="?([^",]*)`).exec(request.header(answer) ?? '')?.[1] ?? '';
    const nonce = this.#nonces.get(field('nonce'));
    const right =
      nonce &&
      field('response') ===
        md5(
          md5('alice:example.com:secret'),
          field('nonce'),
          field('nc'),
          field('cnonce'),
          'auth',
          md5(request.method, request.uri),
        );
    if (right && nonce.expiresAt > this.world.now && parseInt(field('nc'), 16) > nonce.count) {
      nonce.count = parseInt(field('nc'), 16);
      return true;
    }
    this.#nonces.set(`n${++this.#serial}`, { expiresAt: this.world.now + this.traits.nonceMs, count: 0 });
    request.reply(status, {
      [ask]: `Digest realm="example.com", nonce="n${this.#serial}", qop="auth"${right ? ', stale=true' : ''}`,
    });
    return false;
  }

  #register(request: Seen) {
    // RFC 3261 §10.3: a late copy of an older REGISTER changes nothing.
    if (request.cseq <= this.#registerCseq) return request.reply(500);
    this.#registerCseq = request.cseq;
    const seconds = this.grant(request);
    if (seconds === 0) this.binding = undefined;
    else if (request.contact)
      this.binding = {
        contact: request.contact,
        way: this.transport.wayTo(request),
        expiresAt: this.world.now + 1000 * seconds,
      };
    const instance = /;\+sip.instance="[^"]*"/.exec(request.text)?.[0] ?? '';
    request.reply(200, {
      Contact:
        this.binding &&
        `<${this.binding.contact}>;expires=${seconds}${instance}${this.traits.gruu ? `;pub-gruu="${GRUU}"` : ''}`,
    });
  }

  #publish(request: Seen) {
    const tag = request.header('SIP-If-Match');
    const old = this.publications.get(tag ?? '');
    if (tag && !(old && old.expiresAt > this.world.now)) return request.reply(412);
    const seconds = this.grant(request);
    const { now } = this.world;
    this.publications.delete(tag ?? '');
    if (seconds > 0)
      this.publications.set(`p${++this.#serial}`, {
        body: request.body || old!.body,
        expiresAt: now + 1000 * seconds,
        renewedAt: now,
      });
    request.reply(200, { 'SIP-ETag': `p${this.#serial}`, Expires: seconds });
  }
}
