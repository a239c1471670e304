import { randomToken, type Runtime, type Target } from '../base/runtime.js';
import type { OutgoingRequest } from '../transaction/client-side.js';
import type { Hop } from '../transport/hop.js';
import type { HeaderList } from '../wire/headers.js';
import { type Path, pathOf } from './path.js';

/** Where a request outside a dialog has ended up. A dialog that comes of it inherits this. */
export interface Destination {
  /** A redirect has led elsewhere, where credentials do not follow. */
  readonly isForeign: boolean;
  /** Which of our own server's addresses took it. */
  readonly server: Target | undefined;
}

/** What a series of requests shares: a dialog, or the one Call-ID of requests outside a dialog (RFC 3261 §8.1.1). */
export interface RequestContext extends Destination {
  readonly callId: string;
  readonly localTag: string;
  /** Undefined outside a dialog. Empty for a peer that sends no tag (RFC 2543). */
  readonly remoteTag: string | undefined;
  /** The From value, without its tag. */
  readonly localAddress: string;
  /** The URI of To. */
  readonly remoteUri: string;
  readonly remoteTarget: string;
  /** Where the request that made the dialog came from, if that was not our own server. */
  readonly directPeer?: Hop;
  /** Route values. Outside a dialog, undefined stands for the account's Service-Route. */
  readonly routes: readonly string[] | undefined;
  /** The last CSeq sent. */
  readonly cseq: number;
  nextCseq(): number;
}

/** Requests outside any dialog that share a Call-ID and a From tag. */
export class RequestSeries implements RequestContext {
  readonly callId: string;
  readonly localTag: string;
  readonly localAddress: string;
  #remoteUri: string;
  /** A Request-URI other than To. REGISTER has one, and takes no Service-Route (RFC 3261 §10.2). */
  readonly #requestUri: string | undefined;
  #isForeign = false;
  #server: Target | undefined;
  #cseq = 0;

  constructor(runtime: Runtime, target: string, localAddress: string, requestUri?: string) {
    this.callId = randomToken(runtime);
    this.localTag = randomToken(runtime);
    this.localAddress = localAddress;
    this.#remoteUri = target;
    this.#requestUri = requestUri;
  }

  get remoteTag(): undefined {
    return undefined;
  }

  get remoteUri(): string {
    return this.#remoteUri;
  }

  get remoteTarget(): string {
    return this.#requestUri ?? this.#remoteUri;
  }

  get routes(): readonly string[] | undefined {
    return this.#requestUri === undefined ? undefined : [];
  }

  get isForeign(): boolean {
    return this.#isForeign;
  }

  get server(): Target | undefined {
    return this.#server;
  }

  get cseq(): number {
    return this.#cseq;
  }

  nextCseq(): number {
    this.#cseq++;
    return this.#cseq;
  }

  /** The target is the same, and is written otherwise from now on. */
  rename(uri: string): void {
    this.#remoteUri = uri;
  }

  sentTo({ isForeign, server }: Destination): void {
    this.#isForeign = isForeign;
    this.#server = server;
  }
}

/** The headers that every request has, but for Via. */
export function commonHeaders(context: RequestContext, method: string, cseq: number, path: Path): HeaderList {
  return [
    ['Max-Forwards', '70'],
    ...path.routeHeaders,
    ['From', `${context.localAddress};tag=${context.localTag}`],
    ['To', `<${context.remoteUri}>${context.remoteTag ? `;tag=${context.remoteTag}` : ''}`],
    ['Call-ID', context.callId],
    ['CSeq', `${cseq} ${method}`],
  ];
}

/** A request with nothing but those headers. */
export function bareRequest(context: RequestContext, method: string): OutgoingRequest {
  const path = pathOf(context.remoteTarget, []);
  return { method, uri: path.requestUri, headers: commonHeaders(context, method, context.nextCseq(), path) };
}
