import type { Authenticator } from '../auth/authenticator.js';
import { Authorization, type AuthScope } from '../auth/authorization.js';
import { abortable } from '../base/async.js';
import type { Env } from '../base/env.js';
import { invalid, SipError } from '../base/errors.js';
import { type Attempt, withHistory } from '../forwarding/exchange.js';
import { type FailoverState, type FinalResponse, Link, type RequestBuilder } from '../hop/link.js';
import type { OutgoingRequest } from '../transaction/client-side.js';
import type { Flow } from '../transport/flow.js';
import type { Hop } from '../transport/hop.js';
import { isSilence, isUnreachable } from '../transport/network-errors.js';
import { parseAddress } from '../wire/address.js';
import type { HeaderList } from '../wire/headers.js';
import { responseError } from '../wire/status.js';
import { isSameUri, parseUri } from '../wire/uri.js';
import type { ContactForm, Contacts, ContactsHost } from './contacts.js';
import { commonHeaders, type RequestContext, RequestSeries } from './context.js';
import { ANONYMOUS, anonymized, type Identity, identityHeaders } from './identity.js';
import { type Path, pathOf } from './path.js';
import { dialogHop, dialogServer, directHop, isAtHome, isOwn, redirectTargets, serviceHop } from './routing.js';

/** An account, as far as sending a request needs it. */
export interface Sender extends ContactsHost, Env {
  readonly authenticator: Authenticator;
  readonly contacts: Contacts;
  /** Throws CLOSED once nothing may be sent in its name any more. */
  assertMaySend(): void;
}

/** Where a request goes first: over `flow` while that is open, else to `hop`, and without either to our server. */
export interface NextStep {
  readonly flow?: Flow;
  readonly hop?: Hop;
}

export interface SendOptions extends Pick<
  OutgoingRequest,
  'body' | 'congestionSafe' | 'signal' | 'hasArrived' | 'invite'
> {
  /** A function is asked at each try. `isChallenged` if that one answers a challenge. */
  readonly headers?: HeaderList | ((flow: Flow, isChallenged: boolean) => HeaderList);
  /** Add our Contact for dialogs. A string is appended to it, as header parameters. */
  readonly contact?: boolean | string;
  readonly contactForm?: ContactForm;
  /** Sent of our own accord, and so held back while the password is refused. */
  readonly isOwnRetry?: boolean;
  /** Wait for a challenge, and reuse no nonce. */
  readonly withoutGuess?: boolean;
  /** In place of where the target and the routes lead. */
  readonly nextStep?: NextStep;
  /** Only our own proxy may have our credentials. */
  readonly isForeign?: boolean;
  /** Option tags for Supported, besides the account's own. */
  readonly supported?: readonly string[];
  /** Default: the account's. */
  readonly identity?: Identity;
  /** Outside a dialog: true also writes the first History-Info entry, and false keeps no history at all. */
  readonly history?: boolean;
}

export interface Exchange extends FinalResponse {
  /** The server's epoch when the request that got this response was written. */
  readonly epoch: number;
  /** The credentials that it carried. The ACK of a 2xx repeats them (RFC 3261 §13.2.2.4). */
  readonly credentials: HeaderList;
  /** Set for a 403 that is taken to be about the password: how long our own retries will now wait. */
  readonly retryAfterSeconds?: number;
}

const MAX_TARGETS = 8;

/** Where one target's request goes. Without `hop`, that is through the account's server. */
interface Route {
  readonly path: Path;
  readonly hop: Hop | undefined;
  readonly isForeign: boolean;
}

/** Throws if the step's flow has closed, and there is no other way to its peer. */
function hopOfStep({ flow, hop }: NextStep): Hop | undefined {
  if (!flow) return hop;
  if (!flow.closedBy) return { host: flow.remoteAddress, port: flow.remotePort, secure: flow.secure };
  if (!hop) throw flow.closedBy;
  return hop;
}

/** One request's life above its transactions: routing, challenges and redirects (RFC 3261 §8.1). */
class Requester {
  readonly #account: Sender;
  readonly #context: RequestContext;
  readonly #method: string;
  readonly #options: SendOptions;
  readonly #inDialog: boolean;
  /** The targets tried before this one, once a redirect is being followed. */
  #attempts: Attempt[] | undefined;

  constructor(account: Sender, context: RequestContext, method: string, options: SendOptions) {
    this.#account = account;
    this.#context = context;
    this.#method = method;
    this.#options = options;
    this.#inDialog = context.remoteTag !== undefined;
  }

  async run(): Promise<Exchange> {
    const context = this.#context;
    let first = await this.#sendTo(context.remoteTarget, false);
    const isUnknownScheme = /^(pres|im):/.test(context.remoteTarget) && [400, 416].includes(first.response.status);
    if (isUnknownScheme && context instanceof RequestSeries) {
      // RFC 3856 §5, RFC 3428 §5: a server that does not know the scheme may know the user. Kamailio says 400, not 416.
      context.rename(context.remoteTarget.replace(/^\w+/, this.#account.home.scheme === 'sips' ? 'sips' : 'sip'));
      first = await this.#sendTo(context.remoteUri, false);
    }
    return this.#inDialog || first.response.status < 300 || first.response.status > 302 ? first : this.#follow(first);
  }

  /** Tries the targets of 3xx responses in turn, each at most once (§8.1.3.4). */
  async #follow(first: Exchange): Promise<Exchange> {
    const tried = [this.#context.remoteTarget];
    const waiting: string[] = [];
    let last: Exchange | SipError = first;
    for (;;) {
      if (!(last instanceof SipError))
        waiting.unshift(...redirectTargets(last.response, tried.at(-1)!).slice(0, MAX_TARGETS));
      const looped = waiting.length > 0;
      while (waiting.length > 0 && tried.some((uri) => isSameUri(uri, waiting[0]!))) waiting.shift();
      const target = waiting.shift();
      if (target === undefined || tried.length >= MAX_TARGETS || this.#options.signal?.aborted) {
        if (last instanceof SipError) throw last;
        const { status } = last.response;
        if (!looped || status >= 400 || this.#options.signal?.aborted) return last;
        const message = `${this.#method} to ${tried[0]} is redirected in a loop, or more than ${MAX_TARGETS} times. Check its forwarding.`;
        throw new SipError('REDIRECT_FAILED', message, { status });
      }
      const response = last instanceof SipError ? undefined : last.response;
      this.#attempts = [...(this.#attempts ?? []), { target: tried.at(-1)!, response }];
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
    const context = this.#context;
    const path = pathOf(target, context.routes ?? account.registration?.binding?.serviceRoute ?? []);
    let hop: Hop | undefined;
    const { nextStep } = this.#options;
    if (nextStep) hop = hopOfStep(nextStep);
    else if (this.#inDialog) hop = dialogHop(account, context, path.next);
    else if (redirected && path.routeHeaders.length === 0) hop = directHop(account, path.next, false);
    else if (/^(pres|im):/.test(target)) hop = await serviceHop(account, path.next);
    // Only our own registrar can redirect a REGISTER, so where that leads is as much our server.
    const isElsewhere = redirected && this.#method !== 'REGISTER' && !isOwn(account, parseUri(target)!);
    const isForeign = this.#options.isForeign ?? (this.#inDialog ? context.isForeign : isElsewhere);
    const route = { path, hop, isForeign };
    const failover: FailoverState = {
      inDialog: this.#inDialog,
      dialogServer: this.#inDialog && !hop ? dialogServer(account, context, path.next) : undefined,
    };
    const authorization = this.#authorizationFor(target, route);
    try {
      const turn = authorization.waitForTurn();
      if (turn) await abortable(turn, this.#options.signal);
      for (;;) {
        const exchange = await this.#sendOnce(route, authorization, failover);
        const isChallenge = exchange.response.status === 401 || exchange.response.status === 407;
        const deciding = authorization.receive(exchange.response, String(exchange.flow));
        if (await (isChallenge ? abortable(deciding, this.#options.signal) : deciding)) continue;
        const { retryAfterSeconds } = authorization;
        return retryAfterSeconds === undefined ? exchange : { ...exchange, retryAfterSeconds };
      }
    } finally {
      authorization.end();
    }
  }

  #authorizationFor(target: string, { hop, isForeign }: Route): Authorization {
    const account = this.#account;
    const { localAddress, remoteUri } = this.#context;
    const isOwnAddress = localAddress === account.address || parseAddress(localAddress)?.uri === account.uri;
    const disguise = isOwnAddress ? undefined : localAddress === ANONYMOUS ? 'anonymous' : 'from';
    const scope: AuthScope = !isForeign ? 'all' : hop ? 'none' : 'proxy';
    const mayGuess = !hop && !isForeign && !disguise && !this.#options.withoutGuess;
    // A proxy passes Authorization on, so unasked it goes only to the account's own domain.
    const unasked = !mayGuess ? 'none' : isAtHome(account, remoteUri) ? 'all' : 'proxy';
    const isOwnRetry = this.#options.isOwnRetry === true;
    return new Authorization(account.authenticator, {
      method: this.#method,
      target,
      scope,
      unasked,
      isOwnRetry,
      inDialog: this.#inDialog,
      disguise,
    });
  }

  async #sendOnce(
    { path, hop, isForeign }: Route,
    authorization: Authorization,
    failover: FailoverState,
  ): Promise<Exchange> {
    const account = this.#account;
    const context = this.#context;
    const { body, congestionSafe, signal, hasArrived, invite } = this.#options;
    const uri = path.requestUri;
    const cseq = context.nextCseq();
    let epoch = 0;
    let credentials: HeaderList = [];
    const build = (flow: Flow): OutgoingRequest => {
      if (!flow.secure && (/^sips:/i.test(uri) || path.next?.scheme === 'sips')) {
        throw invalid(`${uri} needs TLS, and the server is reached over ${flow}. Give a sips: or wss: server.`);
      }
      account.assertMaySend();
      if (context instanceof RequestSeries) context.sentTo({ isForeign, server: account.hop.link.targetOf(flow) });
      epoch = account.hop.epoch;
      credentials = authorization.headers(uri, body);
      const own = this.#ownHeaders(flow, uri, hop !== undefined, authorization.hasAnsweredChallenge);
      const headers = commonHeaders(context, this.#method, cseq, path).concat(credentials, own);
      return { method: this.#method, uri, headers, body, congestionSafe, signal, hasArrived, invite, owner: account };
    };
    const sending = this.#transmit(hop, build, failover);
    // An aborted INVITE goes on until its CANCEL has been answered.
    const { response, flow } = await (invite ? sending : abortable(sending, signal));
    // Other requests may have been answered by a phone.
    if (!hop && (this.#method === 'REGISTER' || this.#method === 'PUBLISH' || response.status === 407))
      account.hop.quirks.noteSoftware(response.headers);
    return { response, flow, epoch, credentials };
  }

  #transmit(hop: Hop | undefined, build: RequestBuilder, failover: FailoverState): Promise<FinalResponse> {
    const account = this.#account;
    const flow = this.#options.nextStep?.flow;
    if (flow && !flow.closedBy) return account.layers.clients.send(flow, build(flow));
    return (hop ? new Link(account.layers, hop, account.directTls) : account.hop).send(build, failover);
  }

  #ownHeaders(flow: Flow, uri: string, isDirect: boolean, isChallenged: boolean): HeaderList {
    const account = this.#account;
    const { contact, contactForm, headers = [], supported = [], identity = account.identity, history } = this.#options;
    const { localAddress } = this.#context;
    const nextHop = account.trusts(flow)
      ? 'trusted'
      : isDirect && !account.hop.link.targetOf(flow)
        ? 'other'
        : 'server';
    const list = identityHeaders(
      localAddress === ANONYMOUS ? anonymized(identity, account.address) : identity,
      nextHop,
    );
    if (contact)
      list.push([
        'Contact',
        account.contacts.forDialog(flow, localAddress, uri, contactForm) + (contact === true ? '' : contact),
      ]);
    const keepsHistory = !this.#inDialog && history !== false;
    const tags = [...(account.contacts.usesGruu ? ['gruu'] : []), ...supported, ...(keepsHistory ? ['histinfo'] : [])];
    if (tags.length > 0) list.push(['Supported', tags.join(', ')]);
    list.push(...(typeof headers === 'function' ? headers(flow, isChallenged) : headers));
    if (!list.some(([name]) => name.toLowerCase() === 'user-agent')) list.push(['User-Agent', account.userAgent]);
    if (!keepsHistory || !(history || this.#attempts)) return list;
    return withHistory(list, this.#attempts ?? [], uri, {
      firstEntry: history === true,
      isExposed: nextHop === 'other',
    });
  }
}

/**
 * Sends a request, answers its challenges and follows its redirects. Resolves with the final response whatever its
 * status, except that a challenge which cannot be met rejects with AUTH_FAILED.
 */
export function sendRequest(
  account: Sender,
  context: RequestContext,
  method: string,
  options: SendOptions = {},
): Promise<Exchange> {
  return new Requester(account, context, method, options).run();
}

/** The error for an exchange that was refused. `what` names the request, such as `SUBSCRIBE to sip:…`. */
export function refusalError(what: string, { response, retryAfterSeconds }: Exchange): SipError {
  const error = responseError(what, response);
  if (retryAfterSeconds === undefined) return error;
  const message = `${error.message} Check the password too. The next try is in ${retryAfterSeconds} s, so as not to be banned.`;
  return new SipError(error.code, message, { status: error.status, retryAfterSeconds });
}

/** Acknowledges the 2xx to the INVITE numbered `cseq`. Resolves with a function that sends the ACK again. */
export async function sendAck(
  account: Sender,
  dialog: RequestContext,
  cseq: number,
  headers: HeaderList,
  body?: Uint8Array,
): Promise<() => void> {
  const path = pathOf(dialog.remoteTarget, dialog.routes ?? []);
  const hop = dialogHop(account, dialog, path.next);
  const link = hop ? new Link(account.layers, hop, account.directTls) : account.hop.link;
  const flow = await link.open(hop ? undefined : dialogServer(account, dialog, path.next));
  const all = [...commonHeaders(dialog, 'ACK', cseq, path), ...headers];
  return account.layers.clients.sendAck(flow, { method: 'ACK', uri: path.requestUri, headers: all, body });
}
