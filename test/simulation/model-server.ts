import { createHash } from 'node:crypto';
import type { Seen } from '../support/peer.js';
import type { World } from '../support/world.js';
import { ModelNotifier } from './model-notifier.js';
import { ModelTransport, type Way } from './model-transport.js';
import type { Traits } from './traits.js';
import type { Source } from './truth.js';

export const GRUU = 'sip:alice@example.com;gr=1';
const IDLE_NONCE_MS = 60_000;

const md5 = (...parts: string[]) => createHash('md5').update(parts.join(':')).digest('hex');

/** A registrar and state compositor, with a notifier. It shares no logic with the engine. */
export class ModelServer {
  address = '10.0.0.1';
  isUp = false;
  bindingListedAt = -Infinity;
  /** The targets that got 403 within 2 s of that, for lack of a binding. The subscriber takes that for final. */
  readonly refusedAtOnce = new Set<string>();
  /** Requests that got past any challenge, keep-alives aside. */
  admitted = 0;
  /** Until when it answers 503 with Retry-After. */
  overloadedUntil = 0;
  binding?: { contact: string; instance: string; way: Way; expiresAt: number };
  readonly publications = new Map<string, { body: string; expiresAt: number; renewedAt: number }>();
  /** Set for a mailbox whose state goes to the binding, with no subscription. */
  pushed?: { source: Source; body: () => string };
  readonly transport: ModelTransport;
  readonly notifier: ModelNotifier;
  readonly #nonces = new Map<string, { expiresAt: number; count: number }>();
  #serial = 0;
  #registerCseq = 0;

  constructor(
    readonly world: World,
    readonly traits: Traits,
  ) {
    this.transport = new ModelTransport(world, (request) => this.#handle(request), traits.notifyTimeoutMs);
    this.notifier = new ModelNotifier(this);
  }

  get liveBinding() {
    return this.binding && this.binding.expiresAt > this.world.now ? this.binding : undefined;
  }

  async start() {
    this.isUp = true;
    await this.transport.listen(this.address);
    for (const resource of this.notifier.resources.values()) this.notifier.changed(resource);
  }

  /** It forgets everything but the truth, and the subscriptions if it keeps those. */
  stop(silently: boolean) {
    this.isUp = false;
    this.transport.stop(silently);
    if (!this.traits.keepsSubscriptions) this.notifier.dialogs.clear();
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

  push() {
    const { liveBinding: binding, pushed } = this;
    if (!binding || !pushed) return;
    const headers = {
      From: '<sip:alice@example.com>;tag=push',
      To: '<sip:alice@example.com>',
      'Call-ID': `push${++this.#serial}`,
      CSeq: '1 NOTIFY',
      Event: 'message-summary',
      'Content-Type': 'application/simple-message-summary',
    };
    this.transport.request(binding.way, `NOTIFY ${binding.contact} SIP/2.0`, headers, pushed.body(), () => {});
  }

  #handle(request: Seen) {
    const { now } = this.world;
    if (request.method === 'OPTIONS') return request.reply(200);
    if (now < this.overloadedUntil)
      return request.reply(503, { 'Retry-After': Math.ceil((this.overloadedUntil - now) / 1000) });
    if (this.traits.auth && !this.#admits(request)) return;
    this.admitted++;
    if (request.method === 'REGISTER') this.#register(request);
    else if (this.traits.needsRegistration && !this.liveBinding) this.#refuseUnregistered(request);
    else if (request.method === 'PUBLISH') this.#publish(request);
    else this.notifier.subscribe(request);
  }

  #refuseUnregistered(request: Seen) {
    if (this.world.now - this.bindingListedAt < 2000) this.refusedAtOnce.add(request.uri);
    request.reply(403);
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
      if (this.traits.bareRefusals) nonce.expiresAt = this.world.now + IDLE_NONCE_MS;
      return true;
    }
    if (this.traits.bareRefusals && status === 407 && field('nonce')) {
      this.#nonces.delete(field('nonce'));
      request.reply(401);
      return false;
    }
    const lifeMs = this.traits.bareRefusals ? IDLE_NONCE_MS : this.traits.nonceMs;
    this.#nonces.set(`n${++this.#serial}`, { expiresAt: this.world.now + lifeMs, count: 0 });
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
    if (request.contact && seconds === 0) {
      if (request.contact === this.binding?.contact) this.binding = undefined;
    } else if (request.contact) {
      this.binding = {
        contact: request.contact,
        instance: /;\+sip.instance="[^"]*"/.exec(request.text)?.[0] ?? '',
        way: this.transport.wayTo(request),
        expiresAt: this.world.now + 1000 * seconds,
      };
    }
    const binding = this.liveBinding;
    if (binding) this.bindingListedAt = this.world.now;
    const left = binding && Math.ceil((binding.expiresAt - this.world.now) / 1000);
    const gruu = this.traits.gruu ? `;pub-gruu="${GRUU}"` : '';
    request.reply(200, { Contact: binding && `<${binding.contact}>;expires=${left}${binding.instance}${gruu}` });
    // FreeSWITCH pushes only for the first use of a nonce.
    if (request.contact && !/nc=0*([2-9a-f]|[1-9a-f][\da-f]+)\b/.test(request.text)) this.push();
  }

  #publish(request: Seen) {
    const tag = request.header('SIP-If-Match');
    const old = this.publications.get(tag ?? '');
    const { ignoresIfMatch } = this.traits;
    if (tag && !(old && old.expiresAt > this.world.now) && !ignoresIfMatch) return request.reply(412);
    const seconds = this.grant(request);
    const { now } = this.world;
    this.publications.delete(tag ?? '');
    if (seconds > 0 && (request.body || old))
      this.publications.set(`p${++this.#serial}`, {
        body: request.body || old!.body,
        expiresAt: now + 1000 * seconds,
        renewedAt: now,
      });
    const name = ignoresIfMatch ? 'FreeSWITCH-mod_sofia' : undefined;
    request.reply(200, { 'SIP-ETag': `p${this.#serial}`, Expires: seconds, 'User-Agent': name });
  }
}
