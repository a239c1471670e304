import type { ServerTransaction } from '../transaction/server-transaction.js';
import { parseParameterized } from '../wire/grammar.js';
import type { RequestMessage } from '../wire/message.js';

/** How a request's CSeq stands to the last one. `skipped` is higher by more than one, which is legal. */
export type Sequence = 'next' | 'skipped' | 'repeated' | 'overtaken';

/** A call or a subscription in a dialog (RFC 5057 §3). */
export interface DialogUsage {
  readonly usageKind: 'invite' | 'subscription';
  matches(request: RequestMessage): boolean;
  /** Whether it wants this request although a later one has come first. If not, that gets 500. */
  takesOvertaken(request: RequestMessage): boolean;
  /** Answers now or later, and must not throw. */
  receive(transaction: ServerTransaction, sequence: Sequence, dialog: { readonly remoteTag: string }): void;
  /** A call sends a target refresh. A subscription needs none, since its lease is refreshed anyway. */
  contactChanged?(): void;
}

/** The methods that mean nothing without a call. */
export const CALL_METHODS: readonly string[] = ['BYE', 'INFO', 'PRACK', 'UPDATE'];

export function eventNameOf(request: RequestMessage): string {
  const event = request.headers.get('event') ?? '';
  return (event.includes(';') ? parseParameterized(event).value : event).toLowerCase();
}

/** Answers a request that no usage of its dialog takes (RFC 5057 §5.1, RFC 6665 §4.1.3). */
export function refuseUnmatched(transaction: ServerTransaction, usages: readonly DialogUsage[]): void {
  const { request } = transaction;
  const isEvent = request.method === 'NOTIFY' || request.method === 'SUBSCRIBE';
  const hasCall = usages.some(({ usageKind }) => usageKind === 'invite');
  // RFC 3515 §2.4.4: only a REFER makes such a subscription.
  if (request.method === 'SUBSCRIBE' && eventNameOf(request) === 'refer') return transaction.respond(403);
  // Many peers take a 481 for the end of the whole dialog, and hang up.
  if (isEvent && hasCall && eventNameOf(request) !== 'refer') transaction.respond(489);
  else if (isEvent || hasCall || request.method === 'INVITE' || CALL_METHODS.includes(request.method))
    transaction.respond(481);
  else transaction.respond(405, { headers: [['Allow', 'NOTIFY, OPTIONS']] });
}
