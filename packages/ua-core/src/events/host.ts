import type { SipError } from '../base/errors.js';
import type { BodyProtection } from '../bodies/smime.js';
import type { DialogOwner, DialogTable } from '../dialog/dialog-table.js';
import type { LeaseHost } from '../lease/lease.js';
import type { Registration } from '../lease/registration.js';
import type { Sender } from '../request/requester.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import type { SnapshotSource } from './watch/snapshot.js';

/** Something that has to end in good order before its account unregisters, such as a call. */
export interface Closable {
  close(): Promise<void>;
  /** How many requests closing takes, where that may be many. */
  requestCount?(): number;
}

/** The counts of an endpoint that its watches keep. */
export interface WatchCounts {
  readonly watches: Record<'connecting' | 'pending' | 'active' | 'recovering' | 'paused', number>;
  recoveries: number;
  refusedWatches: number;
}

/** An account, as far as subscriptions and publications need it. */
export interface EventsHost extends Sender, LeaseHost, DialogOwner {
  readonly registration: Registration | undefined;
  readonly dialogs: DialogTable;
  readonly watchCounts: WatchCounts;
  readonly smime: BodyProtection | undefined;
  readonly isClosed: boolean;
  readonly snapshots: SnapshotSource | undefined;
  /** Throws CLOSED once closing has begun. */
  assertOpen(): void;
  /** Has `closable` closed with the account. Returns a function that forgets it. */
  own(closable: Closable): () => void;
  /** Raises the user agent's `warning` event. */
  warn(warning: SipError): void;
  warnOfMisuse(warning: SipError): void;
  /** Counts and traces a request that was refused. */
  refuse(transaction: ServerTransaction, status: number, why: SipError): void;
  /** A notifier has confirmed a subscription to our GRUU without sending anything to it (RFC 5839). */
  gruuUntested(): void;
}
