import { type Quirks, softwareOf } from '../hop/quirks.js';
import type { Report } from './event-package.js';
import type { OpenedNotify } from './notify-gate.js';

/** The {@link Report} of one NOTIFY. What few packages ask for is worked out only then. */
export class NotifyReport<State> implements Report<State> {
  readonly request: OpenedNotify;
  readonly isAnswer: boolean;
  readonly earlier: State | undefined;
  readonly #quirks: Quirks;
  readonly #event: string;
  #isRepeat = false;
  #isAfterGap = false;
  #isQuestioned = false;

  constructor(request: OpenedNotify, isAnswer: boolean, quirks: Quirks, event: string, earlier?: State) {
    this.request = request;
    this.isAnswer = isAnswer;
    this.earlier = earlier;
    this.#quirks = quirks;
    this.#event = event;
  }

  get isRepeat(): boolean {
    return this.#isRepeat;
  }

  get isAfterGap(): boolean {
    return this.#isAfterGap;
  }

  get isQuestioned(): boolean {
    return this.#isQuestioned;
  }

  get software(): string {
    return softwareOf(this.request.headers);
  }

  get traits(): Set<string> {
    return this.#quirks.traitsFor(this.#event);
  }

  question(): void {
    this.#isQuestioned = true;
  }

  /** Called before each document is reduced. */
  compareVersions(last: number | undefined, next: number | undefined): void {
    this.#isRepeat = next !== undefined && next === last;
    this.#isAfterGap = next !== undefined && !this.#isRepeat && next - 1 !== last;
  }

  /** For the members of a list. The list server passes on what others have told it, so asking again would not help. */
  forMembers<Member>(): NotifyReport<Member> {
    return new NotifyReport<Member>(this.request, this.isAnswer, this.#quirks, `${this.#event} list`);
  }
}
