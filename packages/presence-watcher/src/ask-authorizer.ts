// The asking side of QAUTH (draft-rosenberg-imp-p-auth-00).

import type { Grant, UserAgent } from '@sipwatch/ua-core';
import {
  accountOf,
  compact,
  invalid,
  onAbort,
  parseExpires,
  RequestSeries,
  sendRequest,
  SipError,
} from '@sipwatch/ua-core/internal';

/** May `from` watch `target`? A `SubscribeRequest` is such a question. */
export interface AuthorizerQuestion {
  readonly from: string;
  readonly target: string;
  readonly signal?: AbortSignal | undefined;
}

/** These say that the agent is not there, which decides nothing. */
const ABSENT = ['TIMEOUT', 'CONNECTION_REFUSED', 'CONNECTION_LOST', 'NETWORK_ERROR', 'HOST_NOT_FOUND'];
/** `authorize` has 10 s, and a subscriber is better pending than refused. */
const WAIT_MS = 8000;

/**
 * Asks an agent that runs `authorizeWatchers`, and gives its verdict as `authorize` wants it. One that cannot say, or
 * cannot be reached, gives `pending`. `agent` is where to ask; the default is the watched address.
 */
export async function askAuthorizer(ua: UserAgent, question: AuthorizerQuestion, agent?: string): Promise<Grant> {
  const account = accountOf(ua);
  account.assertOpen();
  if (typeof question?.from !== 'string' || typeof question.target !== 'string')
    throw invalid('askAuthorizer needs { from, target }: who wants to watch, and whom.');
  const target = account.readTarget(question.target);
  const to = agent === undefined ? undefined : account.readTarget(agent);
  const series = new RequestSeries(account.runtime, target, account.senderAddress({ from: question.from }), to);
  const waiting = new AbortController();
  const stopTimer = account.scheduler.after(WAIT_MS, () => waiting.abort());
  const stopListening = onAbort(question.signal, () => waiting.abort(question.signal!.reason));
  try {
    const { response } = await sendRequest(account, series, 'QAUTH', { contact: true, signal: waiting.signal });
    if (response.status >= 600) return { decision: 'deny' };
    // A 202 is no verdict.
    if (response.status !== 200) return { decision: 'pending' };
    const expiresSeconds = parseExpires(response.headers.get('expires'), account.runtime.clock.wallTime());
    return compact<Grant>({ decision: 'allow', expiresSeconds });
  } catch (error) {
    const isAbsent = waiting.signal.aborted || (error instanceof SipError && ABSENT.includes(error.code));
    if (question.signal?.aborted || !isAbsent) throw error;
    return { decision: 'pending' };
  } finally {
    stopTimer();
    stopListening();
  }
}
