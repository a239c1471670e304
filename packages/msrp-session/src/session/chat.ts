import { type Content, type Encoded, leavesOf, shapeMessage } from '@sipwatch/messaging/internal';
import { bareType, type HeaderList, Headers, invalid, SipError } from '@sipwatch/ua-core/internal';
import type { ChunkReceiver } from '../chunks/inbox.js';
import { wrapInCpim } from '../chunks/cpim.js';
import type { Delivery, MediaOwner } from './dialect.js';
import type { NetContext } from '../net/dial.js';
import { checkChoice, overLimit, type SessionSettings } from '../options.js';
import { type Accepts, checkSize, CPIM, lists, needsCpim, notAccepted, takesWrapped } from '../sdp/accepts.js';
import type { MsrpSendOptions } from '../types.js';

/** A type inside a container that `accepts` does not allow there (RFC 4975 §8.6). */
function forbiddenInside(accepts: Accepts, content: Content): string | undefined {
  return leavesOf(content).find(({ contentType }) => !takesWrapped(accepts, contentType))?.contentType;
}

/** Takes the chunks of chat messages. */
export function chatReceiver({ accepts, limits }: SessionSettings, owner: MediaOwner): ChunkReceiver {
  return (headers) => {
    const type = headers.get('content-type')!;
    if (!lists(accepts.types, type)) throw notAccepted(type);
    return {
      mostBytes: limits.messageBytes,
      tooLarge: () => overLimit(limits, 'messageBytes'),
      finish: (first, bytes) => owner.received(first, bytes),
      fail: (error) => {
        if (error.code !== 'CLOSED') owner.warn(error);
      },
    };
  };
}

/** Throws a SipError to refuse the message. */
export function checkAccepted({ accepts }: SessionSettings, message: Content): void {
  const forbidden = forbiddenInside(accepts, message);
  if (forbidden !== undefined) throw notAccepted(forbidden);
}

/** Puts content in the form that the peer takes. Throws UNSUPPORTED or LIMIT_EXCEEDED if there is none. */
export function fitToPeer(context: NetContext, settings: SessionSettings, peer: Accepts, content: Encoded): Encoded {
  const { contentType, bytes } = content;
  const headers: HeaderList = [['Content-Type', contentType]];
  const wraps = needsCpim(peer, contentType);
  if (bareType(contentType) === CPIM || bareType(contentType).startsWith('multipart/')) {
    const forbidden = forbiddenInside(peer, shapeMessage(settings.self, Headers.from(headers), bytes, context.limits));
    if (forbidden) throw new SipError('UNSUPPORTED', `The peer does not take ${forbidden}, even inside a wrapper.`);
  }
  const fitted = wraps ? { contentType: CPIM, bytes: wrapInCpim(settings, context.runtime, headers, bytes) } : content;
  checkSize(peer, fitted.bytes.length);
  return fitted;
}

/** Throws INVALID_ARGUMENT. */
export function readDelivery({ confirm, failureReport, signal }: MsrpSendOptions): Delivery {
  checkChoice('confirm', confirm, ['accepted', 'delivered', 'sent']);
  checkChoice('failureReport', failureReport, ['yes', 'partial', 'no']);
  const wanted = confirm ?? ((failureReport ?? 'yes') === 'yes' ? 'accepted' : 'sent');
  const mode = failureReport ?? (wanted === 'sent' ? 'partial' : 'yes');
  if (wanted === 'accepted' && mode !== 'yes')
    throw invalid(
      `With failureReport '${mode}' nobody says that a message was accepted. Confirm 'sent' or 'delivered'.`,
    );
  return { confirm: wanted, failureReport: mode, signal };
}
