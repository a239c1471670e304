import { SipError } from '@sipwatch/ua-core';
import {
  ANONYMOUS,
  checkSeconds,
  type Dialog,
  type Exchange,
  excerpt,
  formatUri,
  type HeaderList,
  ignore,
  invalid,
  type RequestContext,
  parseAddress,
  parseUri,
  responseError,
  sendRequest,
} from '@sipwatch/ua-core/internal';
import { seenByPeer, writeReplaces, writeTargetDialog } from '../dialog-id.js';
import { ownHeaders, RING_SECONDS, SUPPORTED } from '../protocol.js';
import { refusesSubscription } from './refer-event.js';
import { ReferSubscriber } from './refer-subscriber.js';
import type { InviteSession } from '../session/invite-session.js';
import { modify } from '../session/modify.js';
import type { TransferOptions, TransferResult } from '../types.js';

/** Refusals that are about how a REFER came, outside the dialog, and not about what it asks. */
const WRONG_WAY = [403, 404, 405, 416, 420, 480, 481, 501];

/** The address at which a third party reaches the peer of `dialog`. A Contact that is no GRUU may be private. */
function reachableUri({ peerHasGruu, remoteTarget, remoteUri }: Dialog): string {
  const isNamed = parseUri(remoteUri) !== undefined && !/@anonymous\.invalid\b/i.test(remoteUri);
  return peerHasGruu || !isNamed ? remoteTarget : remoteUri;
}

function referTo(target: string, replaced: Dialog | undefined): string {
  if (!replaced) return `<${target}>`;
  const uri = parseUri(target);
  if (!uri) throw invalid(`The other call is with ${excerpt(target)}, which is not a SIP address.`);
  return `<${formatUri({ ...uri, headers: [['Replaces', writeReplaces(seenByPeer(replaced))]] })}>`;
}

/** Asks the peer of `session` to call an address, or to take our place in another session. `settled` gets what is known. */
export async function sendRefer(
  session: InviteSession,
  to: string | InviteSession,
  options: TransferOptions,
  settled: (result: TransferResult) => void,
): Promise<void> {
  const { account, dialog } = session;
  const { signal, onProgress, subscribe = true } = options;
  if (onProgress !== undefined && typeof onProgress !== 'function') throw invalid('onProgress must be a function.');
  const seconds = checkSeconds('timeoutSeconds', options.timeoutSeconds) ?? RING_SECONDS;
  const target = typeof to === 'string' ? to : reachableUri(to.dialog);
  // A PBX passes Referred-By on as it is.
  const referrer = parseAddress(session.owner.identity.hidden ? ANONYMOUS : dialog.localAddress)!.uri;
  const headers: HeaderList = [
    ['Refer-To', referTo(target, typeof to === 'string' ? undefined : to.dialog)],
    ['Referred-By', `<${referrer}>`],
    ...(subscribe ? [] : [['Refer-Sub', 'false'] as const]),
    ...ownHeaders(options.headers, ['referred-by']),
  ];

  /** Resolves with a refusal, or with nothing once the transfer has succeeded. */
  const refer = async (context: RequestContext, extra: HeaderList): Promise<Exchange | undefined> => {
    session.assertLive();
    const subscriber = new ReferSubscriber(session.owner, context, target, onProgress);
    let result: TransferResult | undefined;
    try {
      const { identity } = session.owner;
      const content = { headers: [...headers, ...extra], contact: true, supported: SUPPORTED, identity, signal };
      const exchange = await sendRequest(account, context, 'REFER', content);
      const { status, headers: answer } = exchange.response;
      if (status >= 300) result = { outcome: 'refused', status };
      else if (!subscribe && refusesSubscription(answer)) result = { outcome: 'accepted', status };
      else await subscriber.outcome(seconds, signal);
      return status >= 300 ? exchange : undefined;
    } catch (error) {
      // A PBX may have taken the other party away for the attempt. Asterisk then hangs up at a re-INVITE that changes
      // nothing, though it still accepts an UPDATE.
      if (subscriber.hasFailed) modify(session, { method: 'INVITE' }).catch(ignore);
      throw error;
    } finally {
      if (result) subscriber.close();
      else subscriber.unsubscribe();
      settled(result ?? subscriber.result(typeof to !== 'string'));
    }
  };

  // RFC 7647 §4: a peer with a GRUU gets the REFER outside the dialog, but only one that has listed `tdialog` can tell
  // which call that is about (RFC 4538 §3).
  const goesOutside = dialog.peerHasGruu && session.supportsTargetDialog;
  const naming: HeaderList = [
    ['Target-Dialog', writeTargetDialog(seenByPeer(dialog))],
    ['Require', 'tdialog'],
  ];
  let refusal = goesOutside
    ? await refer(account.newSeries(dialog.remoteTarget, dialog.localAddress), naming)
    : undefined;
  if (!goesOutside || (refusal && WRONG_WAY.includes(refusal.response.status))) refusal = await refer(dialog, []);
  if (!refusal) return;
  const cause = responseError(`REFER to ${dialog.remoteUri}`, refusal.response);
  const text = `${dialog.remoteUri} refused the transfer with ${cause.status}. Check that it allows transfers.`;
  throw new SipError('TRANSFER_FAILED', text, { status: cause.status, cause });
}
