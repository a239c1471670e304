import type { IncomingRequest } from '../agent/plain-sip.js';
import type { Listenable } from '../base/emitter.js';
import type { AssertedIdentity } from '../request/identity.js';

/**
 * `allow` shows the state, and `deny` refuses. `pending` shows nothing until `decide` is called. `block` accepts, and
 * shows a harmless state that never changes.
 */
export type Decision = 'allow' | 'deny' | 'pending' | 'block';

/** A decision with terms. */
export interface Grant {
  readonly decision: Decision;
  /** After this long the subscriber has to ask again. */
  readonly expiresSeconds?: number | undefined;
}

/** A SUBSCRIBE that waits for a decision. */
export interface SubscribeRequest extends IncomingRequest {
  /** The event package, such as `presence`. */
  readonly event: string;
  /** The address that it wants to watch. */
  readonly target: string;
  /** The user name with which it has passed `challenge`. */
  readonly authenticatedAs?: string;
  /** Whether it comes from `target` itself, by the word of a password, a trusted peer or our own server. */
  readonly isOwner: boolean;
  /** Whether it reached us over TLS. */
  readonly isSecure: boolean;
  /** Fires when the time to decide is over, or the notifier closes. */
  readonly signal: AbortSignal;
}

/** What subscribers have to prove by digest. */
export interface SubscriberChallenge {
  /** One password for all, or a function that gives each user's own, or undefined for a user that it does not know. */
  password: string | ((username: string) => string | undefined | Promise<string | undefined>);
  /** Needed with one password for all. With a function, the user name must be that of From. */
  username?: string | undefined;
  /** Default: the account's domain. */
  realm?: string | undefined;
  /** Default `MD5`, which every phone knows. */
  algorithm?: 'MD5' | 'SHA-256' | 'SHA-512-256' | undefined;
}

/** The options of `serve` and its kin. */
export interface ServeOptions<Terms extends Grant = Grant> {
  /** Decides about each new subscription within 10 s. If it throws or takes longer, the SUBSCRIBE gets 500. */
  authorize: (request: SubscribeRequest) => Decision | Terms | Promise<Decision | Terms>;
  /** The address to serve. Default: the account's. */
  target?: string | undefined;
  challenge?: SubscriberChallenge | undefined;
  /** The least time between two changes to one subscriber. Default: 5 for presence, else 1. */
  minIntervalSeconds?: number | undefined;
  /** Longer subscriptions are cut to this. Default: the package's usual duration. */
  maxExpiresSeconds?: number | undefined;
  /** Sign each body with the user agent's `smime`. */
  sign?: boolean | undefined;
  /** Encrypt each body for its subscriber, with the user agent's `smime`. */
  encrypt?: boolean | undefined;
  /** Aborting it closes the notifier. */
  signal?: AbortSignal | undefined;
}

/** One subscription to us. */
export interface ServedSubscriber {
  /** The URI of From. */
  readonly from: string;
  readonly displayName?: string;
  readonly assertedIdentity?: AssertedIdentity;
  readonly authenticatedAs?: string;
  /** A `blocked` one believes that it is active. `terminated` shows only in the `subscriber` event. */
  readonly status: 'active' | 'pending' | 'blocked' | 'terminated';
  readonly since: Date;
}

export interface NotifierEvents {
  /** A subscription has begun, has been decided, or has ended. */
  subscriber: [subscriber: ServedSubscriber];
}

/** Who watches something of ours, and may. */
export interface NotifierControls<Terms extends Grant = Grant> extends Listenable<NotifierEvents>, AsyncDisposable {
  readonly target: string;
  readonly subscribers: readonly ServedSubscriber[];
  /** Decides anew about all that `from` has subscribed to now. Later subscriptions go to `authorize` again. */
  decide(from: string, decision: Decision | Terms): void;
  /** Tells the subscribers and ends their subscriptions, waiting a few seconds at most. Never rejects. */
  close(): Promise<void>;
}

/** State that others can subscribe to (RFC 6665 §4.2). */
export interface Notifier<Update> extends NotifierControls {
  /** Replaces the state. Resolves once it has been taken; each subscriber gets it as soon as its rate allows. */
  update(state: Update): Promise<void>;
}
