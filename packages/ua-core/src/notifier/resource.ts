import { isEqual } from '../base/values.js';
import type { Params } from '../wire/grammar.js';
import type { Grant } from './notifier-types.js';
import { ChangeListeners, type NotifyContent, type NotifySource } from './notify-source.js';

/** One subscriber, as far as writing its documents needs it. */
export interface Viewer<Terms extends Grant = Grant> {
  /** Those of its Event header. */
  readonly parameters: Params;
  readonly isOwner: boolean;
  /** Whether its documents leave us encrypted, by TLS or S/MIME. */
  readonly isProtected: boolean;
  /** The media type to write. A refresh may change it. */
  readonly contentType: string;
  readonly grant: Terms;
  /** Set if it is politely blocked: the wall time at which its false state seems to have begun. */
  readonly blockedAt: number | undefined;
  /** Set if it was blocked until this wall time. The true state must not seem older to it than the false one. */
  readonly unblockedAt: number | undefined;
  /** Counts its documents from 0. */
  nextVersion(): number;
}

/** What an event package gives the notifier. A source's `etag` may be any text, since only its hash is sent. */
export interface Resource<Update, Terms extends Grant = Grant> {
  readonly event: string;
  /** Best first. */
  readonly contentTypes: readonly string[];
  readonly defaultExpiresSeconds: number;
  readonly minIntervalSeconds: number;
  /** Anybody else is refused before `authorize` is asked. */
  readonly isForOwnerOnly?: boolean;
  /** Throws INVALID_ARGUMENT, and then keeps the state that it had. */
  update(state: Update): void | Promise<void>;
  /** Throws INVALID_ARGUMENT for terms that make no sense. */
  checkGrant?(grant: Terms): void;
  /** Undefined if the subscriber asks for more than it has been granted. */
  sourceFor(viewer: Viewer<Terms>): NotifySource | undefined;
  close?(): void;
}

/** A source that never changes, as for a subscriber who is pending or blocked. */
export function fixedSource(etag: string, take: NotifySource['take'] = async () => undefined): NotifySource {
  return { etag, listen: () => () => undefined, take };
}

type Writer<State> = (state: State) => Promise<NotifyContent | undefined>;

/** A state whose documents are always whole. Each is written once, for all who see the same. */
export class WholeState<State> {
  readonly #listeners = new ChangeListeners();
  readonly #documents = new Map<string, Promise<NotifyContent | undefined>>();
  #state: State;
  #revision = 0;

  constructor(state: State) {
    this.#state = state;
  }

  get state(): State {
    return this.#state;
  }

  set(state: State): void {
    if (isEqual(state, this.#state)) return;
    this.#state = state;
    this.#revision++;
    this.#documents.clear();
    this.#listeners.tell();
  }

  /** `variant` names the form that `write` gives, of which there must be few. Without it, no document is shared. */
  source(write: Writer<State>, variant?: () => string): NotifySource {
    const etagOf = (): string => `${this.#revision} ${variant?.() ?? ''}`;
    return {
      get etag() {
        return etagOf();
      },
      listen: (onChange) => this.#listeners.add(onChange),
      take: () => (variant ? this.#shared(variant(), write) : write(this.#state)),
    };
  }

  #shared(variant: string, write: Writer<State>): Promise<NotifyContent | undefined> {
    const known = this.#documents.get(variant);
    if (known) return known;
    const document = write(this.#state);
    this.#documents.set(variant, document);
    // The next subscriber gets a new try.
    document.catch(() => this.#documents.delete(variant));
    return document;
  }
}
