import type { SipError } from '../../base/errors.js';
import type { Message, ResponseMessage } from '../../wire/message.js';
import type { RetryDecision } from '../endings.js';
import type { Report } from '../event-package.js';
import type { Fork } from './fork.js';

export type SubscriberStatus = 'connecting' | 'pending' | 'active' | 'recovering' | 'closed';

/**
 * What the engine reports to: a watch, or a list's subscription. Only `retryPolicy` is called in the middle of a
 * change, and must do nothing but decide. The others come last, and may call back or close the subscriber.
 */
export interface Consumer<State, Document> {
  /** Whether a refresh brings so much state that it should seldom serve as a probe. */
  readonly isLarge: boolean;
  /** Whether its status shows the subscriber's `doubt`, which comes with no `update`. */
  readonly showsDoubt?: boolean;
  /** The subscriber's status, or the state of a fork, may have changed. */
  update(): void;
  warn(warning: SipError): void;
  /** A NOTIFY in order, or the 2xx to a first SUBSCRIBE. `update` follows. */
  heard?(message: Message): void;
  /** A document has changed `fork.state`. `update` follows. */
  applied?(document: Document, fork: Fork<State>, report: Report<State>): void;
  /** The state that the last fork gave as it ended. `update` follows. */
  finalState?(state: State): void;
  /** May overrule what follows the end of a subscription. `response` is the refusal of a first SUBSCRIBE. */
  retryPolicy?(cause: SipError, proposed: RetryDecision, response: ResponseMessage | undefined): RetryDecision;
}
