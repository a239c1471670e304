import { abortable } from '../base/async.js';
import { invalid, SipError } from '../base/errors.js';
import { type Attempt, withHistory } from '../forwarding/exchange.js';
import type { OutgoingRequest } from '../transaction/client-side.js';
import type { Flow } from '../transport/flow.js';
import type { Hop } from '../transport/hop.js';
import { isSilence, isUnreachable } from '../transport/network-errors.js';
import type { HeaderList } from '../wire/headers.js';
import type { ResponseMessage } from '../wire/message.js';
import { isSameUri, parseUri } from '../wire/uri.js';
import type { Account } from './account.js';
import { Authorization, type AuthScope } from './authenticator.js';
import { ANONYMOUS, anonymized, type Identity, identityHeaders } from './identity.js';
import { type Answer, type Course, Link } from './link.js';
import { directHop, isAtHome, isOwn, type Path, pathOf, redirectTargets, serviceHop } from './routing.js';

/** What a series of requests shares: a dialog, or the one Call-ID of requests outside a dialog. */
export interface Leg {
  readonly callId: string;
  readonly localTag: string;
  /** Undefined outside a dialog. Empty for a peer that sends no tag (RFC 2543). */
  readonly remoteTag: string | undefined;
  /** The From value, without its tag. */
  readonly localAddress: string;
  /** The URI of To. */
  remoteUri: string;
  readonly remoteTarget: string;
  /** Route values. Outside a dialog, undefined stands for the account's Service-Route. */
  readonly routes: readonly string[] | undefined;
  /** Set once a redirect has led elsewhere, where credentials do not follow: not in the dialog either. */
  isForeign?: boolean;
  /** The last CSeq sent. */
  cseq: number;
}

export interface SendOptions extends Pick<
  OutgoingRequest,
  'body' | 'congestionSafe' | 'signal' | 'hasArrived' | 'invite'
> {
  readonly headers?: HeaderList | ((flow: Flow) => HeaderList);
  /** Add our Contact for dialogs. A string is appended to it, as header parameters. */
  readonly contact?: boolean | string;
  readonly avoidsGruu?: boolean;
  /** Option tags for Supported, besides the account's own. */
  readonly supported?: readonly string[];
  /** Default: the account's. */
  readonly identity?: Identity;
  /** Outside a dialog: true also writes the first History-Info entry, and false keeps no history at all. */
  readonly history?: boolean;
}

export interface Exchange extends Answer {
  /** The server's epoch when the request that got this response was written. */
  readonly epoch: number;
  /** The credentials that it carried. The ACK of a 2xx repeats them (RFC 3261 §13.2.2.4). */
  readonly credentials: HeaderList;
}

const MOST_TARGETS = 8;
/** A 403 ends these for good, so it is worth making sure that it is not about an old nonce. */
const LEASE_METHODS = ['REGISTER', 'SUBSCRIBE', 'PUBLISH'];

function legHeaders(leg: Leg, method: string, cseq: number, path: Path): HeaderList {
  return [
    ['Max-Forwards', '70'],
    ...path.routeHeaders,
    ['From', `${leg.localAddress};tag=${leg.localTag}`],
    ['To', `<${leg.remoteUri}>${leg.remoteTag ? `;tag=${leg.remoteTag}` : ''}`],
    ['Call-ID', leg.callId],
    ['CSeq', `${cseq} ${method}`],
  ];
}

/** A request with nothing but the headers that every request needs. */
export function bareRequest(leg: Leg, method: string): OutgoingRequest {
  const path = pathOf(leg.remoteTarget, []);
  return { method, uri: path.requestUri, headers: legHeaders(leg, method, ++leg.cseq, path) };
}

/** One request's life above its transactions: routing, challenges and redirects (RFC 3261 §8.1). */
class Requester {
  readonly #account: Account;
  readonly #leg: Leg;
  readonly #method: string;
  readonly #options: SendOptions;
  readonly #inDialog: boolean;
  /** The targets tried before this one, once a redirect is being followed. */
  #attempts: Attempt[] | undefined;

  constructor(account: Account, leg: Leg, method: string, options: SendOptions) {
    this.#account = account;
    this.#leg = leg;
    this.#method = method;
    this.#options = options;
    this.#inDialog = leg.remoteTag !== undefined;
  }

  async run(): Promise<Exchange> {
    const leg = this.#leg;
    let first = await this.#sendTo(leg.remoteTarget, false);
    if (!this.#inDialog && /^(pres|im):/.test(leg.remoteTarget) && [400, 416].includes(first.response.status)) {
      // RFC 3856 §5, RFC 3428 §5: a server that does not know the scheme may know the user. Kamailio says 400, not 416.
      leg.remoteUri = leg.remoteTarget.replace(/^\w+/, this.#account.home.scheme === 'sips' ? 'sips' : 'sip');
      first = await this.#sendTo(leg.remoteUri, false);
    }
    return this.#inDialog || first.response.status < 300 || first.response.status > 302 ? first : this.#follow(first);
  }

  /** Tries the targets of 3xx responses in turn, each at most once (§8.1.3.4). */
  async #follow(first: Exchange): Promise<Exchange> {
    const tried = [this.#leg.remoteTarget];
    const waiting: string[] = [];
    let last: Exchange | SipError = first;
    for (;;) {
      if (!(last instanceof SipError))
        waiting.unshift(...redirectTargets(last.response, tried.at(-1)!).slice(0, MOST_TARGETS));
      const looped = waiting.length > 0;
      while (waiting.length > 0 && tried.some((uri) => isSameUri(uri, waiting[0]!))) waiting.shift();
      const target = waiting.shift();
      if (target === undefined || tried.length >= MOST_TARGETS || this.#options.signal?.aborted) {
        if (last instanceof SipError) throw last;
        const { status } = last.response;
        if (!looped || status >= 400 || this.#options.signal?.aborted) return last;
        const message = `${this.#method} to ${tried[0]} is redirected in a loop, or more than ${MOST_TARGETS} times. Check its forwarding.`;
        throw new SipError('REDIRECT_FAILED', message, { status });
      }
      const response = last instanceof SipError ? undefined : last.response;
      (this.#attempts ??= []).push({ target: tried.at(-1)!, response });
      tried.push(target);
      try {
        last = await this.#sendTo(target, true);
        if (last.response.status < 300 || last.response.status >= 600) return last;
      } catch (error) {
        if (!isUnreachable(error) && !isSilence(error)) throw error;
        last = error;
      }
    }
  }

  async #sendTo(target: string, redirected: boolean): Promise<Exchange> {
    const account = this.#account;
    const method = this.#method;
    const path = pathOf(target, this.#leg.routes ?? account.registration?.serviceRoute ?? []);
    const mayLeave = this.#inDialog || (redirected && path.routeHeaders.length === 0);
    let hop = mayLeave ? directHop(account, path.next, this.#inDialog) : undefined;
    if (!mayLeave && /^(pres|im):/.test(target)) hop = await serviceHop(account, path.next);
    const leg = this.#leg;
    if (!this.#inDialog) leg.isForeign = redirected && !isOwn(account, parseUri(target)!);
    const scope: AuthScope = !leg.isForeign ? 'all' : hop ? 'none' : 'proxy';
    // A proxy passes Authorization on, so unasked it goes only to the account's own domain.
    const unasked = hop || leg.isForeign ? 'none' : isAtHome(account, leg.remoteUri) ? 'all' : 'proxy';
    const authorization = new Authorization(account.authenticator, method, scope, unasked);
    const course: Course = { inDialog: this.#inDialog };

    for (;;) {
      const exchange = await this.#sendOnce(path, hop, authorization, course);
      const { response, flow } = exchange;
      if (response.status === 403 && LEASE_METHODS.includes(method) && authorization.forgetReused()) continue;
      if (response.status !== 401 && response.status !== 407) {
        authorization.accepted(response);
        return exchange;
      }
      const problem = await abortable(authorization.challenged(response, String(flow)), this.#options.signal);
      if (problem) throw this.#authFailure(target, response, problem);
    }
  }

  async #sendOnce(path: Path, hop: Hop | undefined, authorization: Authorization, course: Course): Promise<Exchange> {
    const account = this.#account;
    const { body, congestionSafe, signal, hasArrived, invite } = this.#options;
    const uri = path.requestUri;
    const cseq = ++this.#leg.cseq;
    let epoch = 0;
    let credentials: HeaderList = [];
    const build = (flow: Flow): OutgoingRequest => {
      if (!flow.secure && (/^sips:/i.test(uri) || path.next?.scheme === 'sips')) {
        throw invalid(`${uri} needs TLS, and the server is reached over ${flow}. Give a sips: or wss: server.`);
      }
      if (account.hasLeft) throw account.closedError();
      epoch = account.server.epoch;
      credentials = authorization.headers(uri, body);
      const headers = [
        ...legHeaders(this.#leg, this.#method, cseq, path),
        ...credentials,
        ...this.#ownHeaders(flow, uri, hop !== undefined),
      ];
      return { method: this.#method, uri, headers, body, congestionSafe, signal, hasArrived, invite, owner: account };
    };
    const sending = (hop ? new Link(account.stack, hop, account.directTls) : account.server).send(build, course);
    // An aborted INVITE goes on until its CANCEL has been answered.
    const { response, flow } = await (invite ? sending : abortable(sending, signal));
    return { response, flow, epoch, credentials };
  }

  #ownHeaders(flow: Flow, uri: string, isDirect: boolean): HeaderList {
    const account = this.#account;
    const { contact, headers = [], supported = [], identity = account.identity, history } = this.#options;
    const { localAddress } = this.#leg;
    const nextHop = account.trusts(flow) ? 'trusted' : isDirect && !account.isOwnServer(flow) ? 'other' : 'server';
    const list = identityHeaders(
      localAddress === ANONYMOUS ? anonymized(identity, account.address) : identity,
      nextHop,
    );
    if (contact)
      list.push([
        'Contact',
        account.contacts.forDialog(flow, localAddress, uri, this.#options.avoidsGruu) +
          (contact === true ? '' : contact),
      ]);
    const keepsHistory = !this.#inDialog && history !== false;
    const tags = [...(account.contacts.usesGruu ? ['gruu'] : []), ...supported, ...(keepsHistory ? ['histinfo'] : [])];
    if (tags.length > 0) list.push(['Supported', tags.join(', ')]);
    list.push(...(typeof headers === 'function' ? headers(flow) : headers));
    if (!list.some(([name]) => name.toLowerCase() === 'user-agent')) list.push(['User-Agent', account.userAgent]);
    if (!keepsHistory || !(history || this.#attempts)) return list;
    return withHistory(list, this.#attempts ?? [], uri, {
      firstEntry: history === true,
      isExposed: nextHop === 'other',
    });
  }

  #authFailure(target: string, { status }: ResponseMessage, problem: string): SipError {
    return new SipError('AUTH_FAILED', `${this.#method} to ${target} got ${status}. ${problem}`, { status });
  }
}

/**
 * Sends a request, answers its challenges and follows its redirects. Resolves with the final response whatever its
 * status, except that a challenge which cannot be met rejects with AUTH_FAILED.
 */
export function sendRequest(account: Account, leg: Leg, method: string, options: SendOptions = {}): Promise<Exchange> {
  return new Requester(account, leg, method, options).run();
}

/** Acknowledges the 2xx to the INVITE numbered `cseq`. Resolves with a function that sends the ACK again. */
export async function sendAck(
  account: Account,
  dialog: Leg,
  cseq: number,
  headers: HeaderList,
  body?: Uint8Array,
): Promise<() => void> {
  const path = pathOf(dialog.remoteTarget, dialog.routes ?? []);
  const hop = directHop(account, path.next, true);
  const flow = await (hop ? new Link(account.stack, hop, account.directTls) : account.server.link).open();
  const all = [...legHeaders(dialog, 'ACK', cseq, path), ...headers];
  return account.stack.clients.sendAck(flow, { method: 'ACK', uri: path.requestUri, headers: all, body });
}
