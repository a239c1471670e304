import { SipError } from '@sipwatch/ua-core';
import { ignore } from '@sipwatch/ua-core/internal';
import { bytesToRead, toContent, tooLarge } from './content.js';
import { type HttpAnswer, mayPass, type Place, statusError } from './http-client.js';
import { isDeleted, isPresent, isSameContent, isSameVersion, type ResourceState } from './state.js';
import type { WatchContext } from './context.js';
import type { ResourceContent } from './types.js';

/** How often a web server may lack the version that the notifier told of, before the application is warned. */
const MAX_CATCH_UPS = 3;

/** The newest thing that the notifier has said, and where to ask for it. */
interface Wanted {
  readonly state: ResourceState;
  readonly place: Place;
  tries: number;
}

export interface CopyOwner {
  /** `content` may differ. `fresh` is a copy whose bytes the application has not seen. */
  copied(fresh: ResourceContent | undefined): void;
  warn(warning: SipError): void;
}

function lagging(url: unknown): SipError {
  const message = `${url} serves another version than its notifier told of, so the content may be old. Still asking.`;
  return new SipError('OUT_OF_SYNC', message);
}

/** Keeps a resource's content up to date, with one request at a time. */
export class Copy {
  readonly #context: WatchContext;
  readonly #owner: CopyOwner;
  /** It has no `content` if that version could not be kept. */
  #held: { state: ResourceState; content?: ResourceContent } | undefined;
  #isStale = false;
  /** A change has been told that only the copy's date could deny, and a date misses a second change in one second. */
  #distrustsDate = false;
  #wanted: Wanted | undefined;
  #isFetching = false;
  #cancel = ignore;

  constructor(context: WatchContext, owner: CopyOwner) {
    this.#context = context;
    this.#owner = owner;
  }

  get content(): ResourceContent | undefined {
    return this.#isStale ? undefined : this.#held?.content;
  }

  differsFrom(state: ResourceState): boolean {
    return !this.#held || this.#distrustsDate || isSameVersion(this.#held.state, state) !== true;
  }

  /** Takes a 2xx to a GET. */
  store(answer: HttpAnswer): void {
    const { account, settings } = this.#context;
    const before = this.#held?.content;
    this.#held = { state: answer.state };
    this.#distrustsDate = false;
    this.#isStale = false;
    try {
      if (!answer.isWhole || answer.bytes.length > settings.maxContentBytes)
        throw tooLarge(answer, settings.maxContentBytes);
      this.#held.content = toContent(answer, account.limits, settings.maxContentBytes);
    } catch (error) {
      this.#owner.warn(error as SipError);
    }
    const content = this.#held?.content;
    this.#owner.copied(content && before && Buffer.compare(content.bytes, before.bytes) === 0 ? undefined : content);
  }

  /** Brings the copy in line with what the notifier has said. It tells its owner only later. */
  follow(state: ResourceState, place: Place, isNews = false): void {
    const held = this.#held?.state;
    this.stop();
    if (isNews && held && isSameContent(held, state) === undefined && isSameVersion(held, state) !== false)
      this.#distrustsDate = true;
    this.#isStale = this.differsFrom(state);
    if (isDeleted(state)) this.#held = undefined;
    if (isDeleted(state) || !this.#isStale) return;
    this.#wanted = { state, place, tries: 0 };
    void this.#fetch();
  }

  /** Gives up on whatever was wanted. */
  stop(): void {
    this.#cancel();
    this.#wanted = undefined;
  }

  /** The resource is no longer where the copy came from. */
  doubt(): void {
    this.stop();
    this.#isStale = true;
  }

  async #fetch(): Promise<void> {
    const wanted = this.#wanted;
    if (!wanted || this.#isFetching) return;
    const { http, settings } = this.#context;
    const held = this.#held?.state;
    // A further try goes without If-Modified-Since, which may be what has hidden the change.
    const known = held?.etag || (wanted.tries === 0 && !this.#distrustsDate) ? held : undefined;
    this.#isFetching = true;
    const outcome = await http
      .ask(wanted.place, { method: 'GET', known, wantedBytes: (state) => bytesToRead(state, settings.maxContentBytes) })
      .catch((error: SipError) => error);
    this.#isFetching = false;
    if (wanted !== this.#wanted) return this.#fetch();
    if (outcome instanceof SipError) return this.#failed(wanted, outcome);

    const version = outcome.state.status === 304 ? known : outcome.state;
    if (!version || !isPresent(version)) return this.#failed(wanted, statusError(outcome));
    const isBehind = isPresent(wanted.state) && isSameVersion(version, wanted.state) === false;
    if (isBehind && wanted.tries === MAX_CATCH_UPS) this.#owner.warn(lagging(outcome.url));
    if (wanted !== this.#wanted) return;
    if (isBehind) this.#tryAgain(wanted);
    if (version !== known) return this.store(outcome);
    this.#distrustsDate = false;
    this.#isStale = false;
    this.#owner.copied(undefined);
  }

  #failed(wanted: Wanted, cause: SipError): void {
    const isFirst = wanted.tries === 0;
    if (mayPass(cause) || wanted.tries < MAX_CATCH_UPS) this.#tryAgain(wanted, cause);
    if (isFirst) this.#owner.warn(cause);
  }

  #tryAgain(wanted: Wanted, cause?: SipError): void {
    const context = this.#context;
    this.#cancel = context.after(context.retryMs(wanted.tries++, cause), () => {
      void this.#fetch();
    });
  }
}
