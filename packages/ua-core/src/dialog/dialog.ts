import type { Leg } from '../account/requester.js';
import { detach } from '../base/values.js';
import { formatAddress, parseAddress } from '../wire/address.js';
import type { Message, RequestMessage } from '../wire/message.js';
import { formatUri, parseUri } from '../wire/uri.js';

const LONGEST_CONTACT = 4096;
const NO_ROUTES: readonly string[] = Object.freeze([]);

/** The route set that a message gives the side that receives it (RFC 3261 §12.1.1, §12.1.2). */
export function routeSetOf(message: Message): readonly string[] {
  if (!message.headers.has('record-route')) return NO_ROUTES;
  const routes = message.headers.list('record-route').map(detach);
  return message.kind === 'request' ? routes : routes.reverse();
}

/** A dialog (RFC 3261 §12). Pass it to `sendRequest` to send a request in it. */
export class Dialog implements Leg {
  readonly callId: string;
  readonly localTag: string;
  readonly remoteTag: string;
  readonly localAddress: string;
  remoteUri: string;
  remoteTarget: string;
  routes: readonly string[];
  readonly isForeign: boolean;
  cseq: number;
  /** The highest CSeq received, or -1. */
  remoteCseq = -1;

  /** The dialog that a response to our request on `leg` makes, or a NOTIFY for it (RFC 6665 §4.4.1). */
  constructor(leg: Leg, message: Message) {
    this.callId = leg.callId;
    this.localTag = leg.localTag;
    this.remoteTag = detach(message.kind === 'request' ? message.fromTag : message.toTag);
    this.localAddress = leg.localAddress;
    this.remoteUri = leg.remoteUri;
    this.remoteTarget = leg.remoteTarget;
    this.routes = routeSetOf(message);
    this.isForeign = leg.isForeign === true;
    this.cseq = leg.cseq;
    this.retarget(message);
  }

  /** The dialog that we make by answering `request` with `localTag`. */
  static answering(request: RequestMessage, localTag: string): Dialog {
    const { uri, displayName } = parseAddress(request.headers.get('to')!)!;
    const remoteUri = detach(parseAddress(request.headers.get('from')!)!.uri);
    const localAddress = detach(formatAddress({ uri, displayName }));
    const leg = { callId: detach(request.callId), localTag, localAddress, remoteUri, remoteTarget: remoteUri, cseq: 0 };
    const dialog = new Dialog({ ...leg, remoteTag: undefined, routes: undefined }, request);
    dialog.remoteCseq = request.cseq;
    return dialog;
  }

  /** Whether the peer's Contact is a GRUU, which can be reached outside the dialog too (RFC 5627 §4.5). */
  get peerHasGruu(): boolean {
    const params = parseUri(this.remoteTarget)?.params;
    return params !== undefined && (params.has('gr') || params.has('grid') || params.has('opaque'));
  }

  /** Takes the Contact of a target refresh request, or of a 2xx to one (RFC 3261 §12.2). */
  retarget(message: Message): void {
    const contact = message.headers.get('contact');
    const { remoteTarget } = this;
    if (contact === undefined || (contact.length === remoteTarget.length + 2 && contact.startsWith(remoteTarget, 1)))
      return;
    if (contact.length > LONGEST_CONTACT) return;
    const text = parseAddress(message.headers.list('contact')[0] ?? '')?.uri;
    const uri = text === undefined || text === remoteTarget ? undefined : parseUri(text);
    if (uri) this.remoteTarget = detach(uri.headers.length > 0 ? formatUri({ ...uri, headers: [] }) : text!);
  }
}
