import type { Body } from '../bodies/body.js';

/** How a document has reached us, for a package that has to weigh what notifiers say. */
export interface Report<State> {
  /** It is the first NOTIFY after a SUBSCRIBE of ours, and so the notifier's whole view and not news of a change. */
  readonly isAnswer: boolean;
  /** Its version number is that of the document before it. */
  readonly isRepeat: boolean;
  /** Its version number is neither that of the document before it nor the next, so some may be missing. */
  readonly isAfterGap: boolean;
  /** The state that the watch's last subscription ended with, until the new one has given its own. */
  readonly earlier: State | undefined;
  /** The NOTIFY's User-Agent or Server header, or empty. */
  readonly software: string;
  /** Where the package may note what it learns of this server. All its watches there share the set. */
  readonly traits: Set<string>;
  /** Says that the document cannot be the whole truth. The engine asks again with one refresh. */
  question(): void;
}

/** What a document is being written for. */
export interface FormatContext {
  /** The address that is served. */
  readonly target: string;
  /** The first of the package's `accept` that the subscriber reads. */
  readonly contentType: string;
  /** For a package that has `version`: the number of this document in its subscription, from 0. */
  readonly version: number;
}

export type Formatted = string | Uint8Array | { readonly contentType: string; readonly body: string | Uint8Array };

/** What a document says of itself. */
export interface SignedClaims {
  /** The URI of whom it is about. */
  readonly entity?: string | undefined;
  /** When it was written, in milliseconds since 1970. */
  readonly writtenAt?: number | undefined;
}

/**
 * What the engine needs to know about one kind of state (RFC 6665 §5). Its functions are pure: timers, sockets,
 * forks and recovery belong to the engine. `State` must be plain data that survives JSON; the engine freezes it.
 * For events of its own, give `watch` the option `hooks`.
 */
export interface EventPackage<State, Document = State> {
  /** The value of the Event header, such as `presence`. */
  readonly name: string;
  /** The media types that `parse` reads, best first. */
  readonly accept: readonly string[];
  readonly defaultExpiresSeconds: number;
  /** `merge` keeps every notifier that answers. `single` keeps the first, and answers the others 481. */
  readonly forks: 'merge' | 'single';
  /** The state of a resource about which the notifier has nothing to say. */
  readonly empty: State;
  /** Whether a NOTIFY without a body leaves its dialog's last state standing, as in RFC 3856 §6.8. */
  readonly keepsStateWithoutBody?: boolean | undefined;
  /**
   * Event parameters that narrow the subscription; an empty value gives a bare name. If the server refuses them,
   * the engine warns and subscribes without, so `reduce` must apply the same filter.
   */
  readonly parameters?: Readonly<Record<string, string>> | undefined;
  /** For `serve`: the least time between two changes to one subscriber. Default 1. */
  readonly minIntervalSeconds?: number | undefined;

  /** Reads a body. Throws if it is unreadable, and the watch then keeps its last state and repairs itself. */
  parse(body: Body): Document;
  /** For `serve`: writes the whole state. A bare body has the `contentType` that was asked for. */
  format?(state: State, context: FormatContext): Formatted | Promise<Formatted>;
  /**
   * One notifier's state after `document`. `previous` is that notifier's state in the same subscription, and is
   * always given for a partial document. Default: the document is the state.
   */
  reduce?(previous: State | undefined, document: Document, report?: Report<State>): State;
  /** Joins the states of two or more notifiers. `ids` names each one, stably. Needed with `forks: 'merge'`. */
  merge?(states: readonly State[], ids: readonly string[]): State;
  /** For a format with partial documents. The engine notices gaps, and never passes a partial one across a gap. */
  version?(document: Document): { readonly number: number; readonly partial: boolean };
  /**
   * Whether the answer to a refresh differs from the known state in a way that a notifier always tells of. If so, the
   * server may have restarted, and the engine checks that. Default: never.
   */
  isMissedChange?(known: State, answer: State): boolean;
  /** Asked of each signed document. The engine refuses one that is about another target, or older than the last. */
  signedClaims?(document: Document): SignedClaims;
  /** Whether nothing more can happen, as when the one call watched has ended. The watch then closes. */
  isFinal?(state: State, previous: State | undefined): boolean;
}
