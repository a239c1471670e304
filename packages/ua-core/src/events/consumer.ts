import type { SipError } from '../base/errors.js';
import type { Message, ResponseMessage } from '../wire/message.js';
import type { Verdict } from './endings.js';
import type { Fork } from './fork.js';

export type SubscriberStatus = 'connecting' | 'pending' | 'active' | 'recovering' | 'closed';

/** What the engine reports to: a watch, or a list's feed. Any of these may close the subscriber. */
export interface Consumer<State, Document> {
  /** Whether a refresh brings so much state that it should seldom serve as a probe. */
  readonly isLarge: boolean;
  /** The subscriber's status, or the state of a fork, may have changed. */
  update(): void;
  warn(warning: SipError): void;
  /** A NOTIFY in order, before it is read; or the 2xx to a first SUBSCRIBE. */
  heard?(message: Message): void;
  /** A document has changed `fork.state` from `previous`. `update` follows. */
  applied?(document: Document, fork: Fork<State>, previous: State | undefined): void;
  /** The state that the last fork gave as it ended. `update` follows. */
  lastWord?(state: State): void;
  /** May overrule what follows the end of a subscription. `response` is the refusal of a first SUBSCRIBE. */
  judge?(cause: SipError, verdict: Verdict, response: ResponseMessage | undefined): Verdict;
}
