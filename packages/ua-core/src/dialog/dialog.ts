import type { Target } from '../base/runtime.js';
import { detach } from '../base/values.js';
import type { Link } from '../hop/link.js';
import type { RequestContext } from '../request/context.js';
import type { ServerTransaction } from '../transaction/server-transaction.js';
import type { Hop } from '../transport/hop.js';
import { formatAddress, parseAddress } from '../wire/address.js';
import type { Message, RequestMessage } from '../wire/message.js';
import { formatUri, parseUri } from '../wire/uri.js';
import { type DialogUsage, refuseUnmatched, type Sequence } from './usage.js';

const MAX_CONTACT = 4096;
const NONE: readonly never[] = Object.freeze([]);

/** The route set that a message gives the side that receives it (RFC 3261 §12.1.1, §12.1.2). */
export function routeSetOf(message: Message): readonly string[] {
  if (!message.headers.has('record-route')) return NONE;
  const routes = message.headers.list('record-route').map(detach);
  return message.kind === 'request' ? routes : routes.reverse();
}

let lastTarget = '';

/** A server gives most of its dialogs one Contact, and they need only one copy of it. */
function sharedTarget(uri: string): string {
  if (uri !== lastTarget) lastTarget = detach(uri);
  return lastTarget;
}

type Origin = Omit<RequestContext, 'remoteTag' | 'routes' | 'nextCseq'>;

/**
 * A dialog (RFC 3261 §12), which owns both CSeqs, the remote target and the route set, and hands each request to the
 * usage that it is for (RFC 5057). Pass it to `sendRequest` to send a request in it.
 */
export class Dialog implements RequestContext {
  readonly remoteTag: string;
  readonly isForeign: boolean;
  readonly server: Target | undefined;
  /** Only declared, so that the many dialogs without one have no room for it. */
  declare directPeer?: Hop;
  /** Its ids and addresses no longer change, so a dialog needs no copy of them. */
  readonly #origin: Origin;
  #remoteTarget: string;
  #routes: readonly string[];
  #cseq: number;
  /** The highest CSeq received, or -1. */
  #remoteCseq = -1;
  /** Nearly every dialog has one usage, which then needs no array. */
  #newestUsage: DialogUsage | undefined;
  #olderUsages: readonly DialogUsage[] = NONE;

  /** The dialog that a response to our request makes, or a NOTIFY for it (RFC 6665 §4.4.1). */
  constructor(origin: Origin, message: Message) {
    this.#origin = origin;
    this.remoteTag = detach(message.kind === 'request' ? message.fromTag : message.toTag);
    this.isForeign = origin.isForeign;
    this.server = origin.server;
    this.#remoteTarget = origin.remoteTarget;
    this.#routes = routeSetOf(message);
    this.#cseq = origin.cseq;
    this.retarget(message);
  }

  /** The dialog that we make by answering a request. `link` leads to our own server, if we have one. */
  static answering(
    { request, localTag, flow }: Pick<ServerTransaction, 'request' | 'localTag' | 'flow'>,
    link?: Pick<Link, 'targetOf'>,
  ): Dialog {
    const { uri, displayName } = parseAddress(request.headers.get('to')!)!;
    const remoteUri = detach(parseAddress(request.headers.get('from')!)!.uri);
    const localAddress = detach(formatAddress({ uri, displayName }));
    const ids = { callId: detach(request.callId), localTag, localAddress, remoteUri };
    const server = link?.targetOf(flow);
    const dialog = new Dialog({ ...ids, remoteTarget: remoteUri, cseq: 0, isForeign: false, server }, request);
    dialog.#remoteCseq = request.cseq;
    if (!server && !flow.secure && !flow.isWebSocket)
      dialog.directPeer = { host: flow.remoteAddress, port: flow.remotePort, transport: flow.transport, secure: false };
    return dialog;
  }

  get callId(): string {
    return this.#origin.callId;
  }

  get localTag(): string {
    return this.#origin.localTag;
  }

  get localAddress(): string {
    return this.#origin.localAddress;
  }

  get remoteUri(): string {
    return this.#origin.remoteUri;
  }

  get remoteTarget(): string {
    return this.#remoteTarget;
  }

  get routes(): readonly string[] {
    return this.#routes;
  }

  get cseq(): number {
    return this.#cseq;
  }

  get remoteCseq(): number {
    return this.#remoteCseq;
  }

  get hasUsages(): boolean {
    return this.#newestUsage !== undefined;
  }

  /** Whether the peer's Contact is a GRUU, which can be reached outside the dialog too (RFC 5627 §4.5). */
  get peerHasGruu(): boolean {
    const params = parseUri(this.#remoteTarget)?.params;
    return params !== undefined && (params.has('gr') || params.has('grid') || params.has('opaque'));
  }

  nextCseq(): number {
    this.#cseq++;
    return this.#cseq;
  }

  /** The request that made the dialog may have been sent again since, for another fork's challenge. */
  continueFrom({ cseq }: Pick<RequestContext, 'cseq'>): void {
    this.#cseq = Math.max(this.#cseq, cseq);
  }

  /** Only while the dialog is being set up: a 2xx overrules a provisional response (RFC 3261 §13.2.2.4). */
  setRoutes(routes: readonly string[]): void {
    this.#routes = routes;
  }

  /** Takes the Contact of a target refresh request, or of a 2xx to one (RFC 3261 §12.2). */
  retarget(message: Message): void {
    const contact = message.headers.get('contact');
    const known = this.#remoteTarget;
    if (contact === undefined || (contact.length === known.length + 2 && contact.startsWith(known, 1))) return;
    if (contact.length > MAX_CONTACT) return;
    const text = parseAddress(message.headers.list('contact')[0] ?? '')?.uri;
    const uri = text === undefined || text === known ? undefined : parseUri(text);
    if (uri) this.#remoteTarget = sharedTarget(uri.headers.length > 0 ? formatUri({ ...uri, headers: [] }) : text!);
  }

  /** The newest usage is asked first, since a call takes whatever is left. */
  addUsage(usage: DialogUsage): void {
    this.#olderUsages = this.#usages;
    this.#newestUsage = usage;
  }

  removeUsage(usage: DialogUsage): void {
    const [newest, ...older] = this.#usages.filter((other) => other !== usage);
    this.#newestUsage = newest;
    this.#olderUsages = older;
  }

  /** Our Contact has changed, and the peer has to be told by a target refresh (RFC 3261 §12.2.1.1). */
  contactChanged(): void {
    for (const usage of this.#usages) usage.contactChanged?.();
  }

  /** Takes a request with this dialog's tags (RFC 3261 §12.2.2). */
  receive(transaction: ServerTransaction): void {
    const { request } = transaction;
    const newest = this.#newestUsage;
    const usage = newest?.matches(request) ? newest : this.#olderUsages.find((each) => each.matches(request));
    if (!usage) return refuseUnmatched(transaction, this.#usages);
    const sequence = this.#advance(request);
    if (sequence !== 'overtaken' || usage.takesOvertaken(request)) usage.receive(transaction, sequence, this);
    else transaction.respond(500, { reason: 'Out Of Order' });
  }

  get #usages(): readonly DialogUsage[] {
    return this.#newestUsage ? [this.#newestUsage, ...this.#olderUsages] : NONE;
  }

  #advance({ method, cseq }: RequestMessage): Sequence {
    // An ACK has the number of its INVITE.
    if (method === 'ACK') return 'next';
    const last = this.#remoteCseq;
    if (cseq <= last) return cseq === last ? 'repeated' : 'overtaken';
    this.#remoteCseq = cseq;
    return cseq === last + 1 ? 'next' : 'skipped';
  }
}
