import { type SipError, type UserAgentOptions, type Watch, watch, type WatchOptions } from '@sipwatch/ua-core';
import { NotifierDialog, type Peer, record, scene, type Seen, words, type Words } from './support.js';

export const userOf = (request: Seen) => /:(\w+)@/.exec(request.header('To')!)![1];

/** `words`, for which the engine is told that a notifier reports every change. */
export const lamps: typeof words = {
  ...words,
  isMissedChange: (known, answer) => known.words.join() !== answer.words.join(),
};

interface Held {
  dialog: NotifierDialog;
  latest: Seen;
  version: number;
}

/** A notifier of `words` that serves every user. Its fields are the ways in which it can differ. */
export class Notifier {
  /** By Call-ID. */
  readonly held = new Map<string, Held>();
  /** By user. One who is not here has the word `a`. */
  readonly words = new Map<string, string>();
  /** Takes the refresh of a dialog that it has lost for a new subscription, and does not say 481. */
  acceptsLostDialogs = false;
  firstVersion = 0;
  /** Returns true if it has dealt with a SUBSCRIBE itself. */
  intercept: (request: Seen) => boolean = () => false;
  /** Whether NOTIFYs arrive for the subscription that this SUBSCRIBE made or refreshed. */
  reaches: (request: Seen) => boolean = () => true;
  readonly #peer: Peer;

  constructor(peer: Peer) {
    this.#peer = peer;
    peer.auto.SUBSCRIBE = (request) => this.#take(request);
  }

  /** Changes a user's word, and tells its subscribers. */
  set(user: string, word: string) {
    this.words.set(user, word);
    for (const held of this.held.values()) if (userOf(held.latest) === user) this.#notify(held);
  }

  /** Drops a user's subscriptions, and tells nobody. */
  drop(user: string) {
    for (const [callId, { latest }] of this.held) if (userOf(latest) === user) this.held.delete(callId);
  }

  #take(request: Seen) {
    if (this.intercept(request)) return;
    const known = this.held.get(request.callId);
    if (!known && request.toTag && !this.acceptsLostDialogs) return request.reply(481);
    const held = known ?? this.#open(request);
    const isLast = request.header('Expires') === '0';
    held.latest = request;
    request.reply(200, { Expires: request.header('Expires'), Contact: `<${this.#peer.uri}>` });
    this.#notify(held, isLast ? 'terminated;reason=timeout' : 'active');
    if (isLast) this.held.delete(request.callId);
  }

  #open(request: Seen) {
    const first = this.#peer.log.find(({ callId }) => callId === request.callId)!;
    const dialog = new NotifierDialog(this.#peer, first);
    // A CSeq from the clock rises even through a restart.
    dialog.cseq = this.#peer.world.now;
    const held = { dialog, latest: request, version: this.firstVersion };
    this.held.set(request.callId, held);
    return held;
  }

  #notify(held: Held, state = 'active') {
    const body = `full ${held.version++} ${this.words.get(userOf(held.latest)) ?? 'a'}`;
    if (this.reaches(held.latest)) held.dialog.send(body, { 'Subscription-State': state }, held.latest);
  }
}

/** A watch's status and words, such as `active a`. */
export const shown = ({ status, state }: Watch<Words>) => `${status} ${state?.words.join('') ?? '-'}`;

interface BoardOptions extends Partial<UserAgentOptions> {
  prepare?: (peer: Peer, notifier: Notifier) => unknown;
  watchOptions?: WatchOptions;
}

/** Active watches of the users `u0`, `u1` and so on, with the default probe, sweep and keep-alive. */
export async function lampBoard(count: number, { prepare, watchOptions, ...account }: BoardOptions = {}) {
  let notifier!: Notifier;
  const context = await scene({ probeSeconds: undefined, ...account }, (peer) => {
    notifier = new Notifier(peer);
    return prepare?.(peer, notifier);
  });
  const { ua, peer, world } = context;
  const watches = Array.from({ length: count }, (_, index) => watch(ua, lamps, `u${index}`, watchOptions));
  const isTrue = (handle: Watch<Words>, index: number) =>
    shown(handle) === `active ${notifier.words.get(`u${index}`) ?? 'a'}`;
  const allTrue = () => watches.every(isTrue);
  await world.until(allTrue);
  await world.advance(100);
  const start = world.now;
  return {
    ...context,
    notifier,
    watches,
    allTrue,
    /** The status events of each watch from now on. */
    statuses: watches.map((handle) => record<[string, SipError?]>(handle, 'status')),
    /** The requests since all were active, or since `since`, each once. */
    sent(method: string, since = start) {
      const all = peer.log.filter((seen) => !seen.status && seen.method === method && seen.at >= since);
      return [...new Map(all.map((seen) => [seen.header('Via'), seen])).values()];
    },
  };
}

/** Makes `peer` challenge `method`, and refuse a nonce other than `state.nonce` with a 401 that has no challenge. */
export function withBare401(peer: Peer, method: string) {
  const state = { nonce: 'n1' };
  const serve = peer.auto[method] ?? ((request) => request.reply(200));
  peer.auto[method] = (request) => {
    const credentials = request.header('Authorization');
    if (credentials?.includes(`nonce="${state.nonce}"`)) return serve(request);
    const challenge = `Digest realm="example.com", nonce="${state.nonce}", qop="auth"`;
    request.reply(401, { 'WWW-Authenticate': credentials ? undefined : challenge });
  };
  return state;
}
