import { createHash } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import type { Readable } from 'node:stream';
import { SipError } from '@sipwatch/ua-core';
import {
  abortable,
  type Account,
  ignore,
  networkError,
  onAbort,
  parseExpires,
  toSipError,
} from '@sipwatch/ua-core/internal';
import { type Dispatcher, request } from 'undici';
import { checkHttpHeaders, describe, type ResourceSettings, toHttpUrl } from './settings.js';
import { hasValidator, isMovedForGood, isPresent, type ResourceState, toState } from './state.js';

const MAX_REDIRECTS = 10;
const MAX_AT_ONCE = 6;
const REDIRECTS = [301, 302, 303, 307, 308];
/** These choose the entity, which links are scoped to (RFC 5989 §3), and hold no secret. */
const FOR_ANY_ORIGIN = ['accept', 'accept-language', 'user-agent'];
/** These are about the connection, not the resource. */
const NOT_STATE = ['connection', 'keep-alive', 'transfer-encoding'];

/** One resource's place, and how far its requests may go. */
export interface Place {
  readonly url: URL;
  /** The origin of the URL that the application gave, which its headers are for. */
  readonly home: string;
  /** Set once the URL has come from a NOTIFY: the only origins that may be asked. */
  readonly confinedTo?: readonly string[];
  /** Fires when the place is left, or its watch closes. */
  readonly signal: AbortSignal;
}

export interface Question {
  readonly method: 'HEAD' | 'GET';
  /** Makes the request conditional. */
  readonly known?: ResourceState;
  /** How much of a 2xx's body to read. Default: none. */
  readonly wantedBytes?: (state: ResourceState) => number;
}

export interface HttpAnswer {
  /** The URL that answered. */
  readonly url: URL;
  /** The last URL that only permanent redirects led to. */
  readonly lastingUrl: URL;
  readonly state: ResourceState;
  /** Each Link line. */
  readonly links: readonly string[];
  readonly bytes: Buffer;
  /** Whether `bytes` is all of the body. */
  readonly isWhole: boolean;
}

/** Whether trying again later may help. */
export function mayPass({ code, status }: SipError): boolean {
  if (code !== 'HTTP_FAILED') return code === 'HANDLER_FAILED';
  return status === undefined || status === 408 || status === 429 || status >= 500;
}

export function statusError({ url, state }: HttpAnswer): SipError {
  const status = state.status!;
  const advice = status === 401 || status === 403 ? 'Check the httpHeaders option.' : 'Check the URL and its server.';
  const retryAfterSeconds =
    parseExpires(state.headers['retry-after'], Date.parse(state.headers.date ?? '')) || undefined;
  const message = `GET ${describe(url)} got ${status} ${STATUS_CODES[status] ?? ''}. ${advice}`;
  return new SipError('HTTP_FAILED', message, { status, retryAfterSeconds });
}

function requestError(method: string, url: URL, cause: unknown): SipError {
  const { code, message } = cause as NodeJS.ErrnoException;
  const what = `${method} ${describe(url)} failed: ${message || code}.`;
  if (code === 'UND_ERR_INVALID_ARG' || code === 'UND_ERR_NOT_SUPPORTED')
    return new SipError('INVALID_ARGUMENT', `${what} Check the httpHeaders option.`, { cause });
  if (typeof code === 'string' && networkError(cause, '').code === 'TLS_FAILED')
    return new SipError('TLS_FAILED', `${what} Check the certificate, or give a dispatcher that trusts it.`, { cause });
  return new SipError('HTTP_FAILED', `${what} Check the URL, and that its server is running.`, { cause });
}

async function readBytes(body: Readable, most: number): Promise<Pick<HttpAnswer, 'bytes' | 'isWhole'>> {
  if (most === 0) {
    // A stream's first byte may be long in coming.
    body.destroy();
    return { bytes: Buffer.alloc(0), isWhole: false };
  }
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > most) break;
  }
  return { bytes: Buffer.concat(chunks, Math.min(size, most)), isWhole: size <= most };
}

async function readAnswer(
  { statusCode, headers, body }: Dispatcher.ResponseData,
  question: Question,
): Promise<Omit<HttpAnswer, 'url' | 'lastingUrl'>> {
  const lines = Object.entries(headers).flatMap(([name, value]) =>
    NOT_STATE.includes(name) ? [] : [value ?? []].flat().map((line) => [name, line] as const),
  );
  const links = [headers.link ?? []].flat();
  const state = toState(statusCode, lines);
  const most = isPresent(state) ? (question.wantedBytes?.(state) ?? 0) : 0;
  const { bytes, isWhole } = await readBytes(body, most);
  if (!isWhole || hasValidator(state)) return { state, links, bytes, isWhole };
  // The server gives nothing to tell versions apart by, so we work out what it could have given.
  return { state: { ...state, contentMd5: createHash('md5').update(bytes).digest('base64') }, links, bytes, isWhole };
}

/** The HTTP requests of one watch: a few at a time for each origin, with redirects and their rules. */
export class HttpClient {
  readonly #account: Account;
  readonly #settings: ResourceSettings;
  readonly #origins = new Map<string, { running: number; waiting: (() => void)[] }>();

  constructor(account: Account, settings: ResourceSettings) {
    this.#account = account;
    this.#settings = settings;
  }

  /** Why `place` may not be left for `to`, if so. */
  refusal({ url, confinedTo }: Pick<Place, 'url' | 'confinedTo'>, to: URL): SipError | undefined {
    const what = `${describe(url)} leads to ${describe(to)}`;
    if (url.protocol === 'https:' && to.protocol !== 'https:' && !this.#settings.allowInsecure)
      return new SipError('REDIRECT_FAILED', `${what}, which is not https. Set allowInsecure to follow it.`);
    if (confinedTo && !confinedTo.includes(to.origin))
      return new SipError('REDIRECT_FAILED', `${what}, on another origin. Add that to allowOrigins to follow it.`);
    return undefined;
  }

  /** Resolves with the final response, whatever its status. Rejects with a SipError. */
  async ask(place: Place, question: Question): Promise<HttpAnswer> {
    let { url } = place;
    let lastingUrl = url;
    for (let count = 0; count <= MAX_REDIRECTS; count++) {
      const answer = await this.#inTurn(url.origin, () => this.#send(place, url, question));
      const { state } = answer;
      if (!REDIRECTS.includes(state.status!)) return { ...answer, url, lastingUrl };
      const next = toHttpUrl(state.location, url);
      if (!next) throw new SipError('REDIRECT_FAILED', `${describe(url)} redirects, but not to an http or https URL.`);
      const refusal = this.refusal({ ...place, url }, next);
      if (refusal) throw refusal;
      if (lastingUrl === url && isMovedForGood(state)) lastingUrl = next;
      url = next;
    }
    const message = `${describe(place.url)} is redirected in a loop, or more than ${MAX_REDIRECTS} times.`;
    throw new SipError('REDIRECT_FAILED', message);
  }

  async #send(place: Place, url: URL, question: Question): Promise<Omit<HttpAnswer, 'url' | 'lastingUrl'>> {
    const { dispatcher, timeoutMs } = this.#settings;
    const { method } = question;
    const controller = new AbortController();
    const stopListening = onAbort(place.signal, () => controller.abort());
    const cancel = this.#account.scheduler.after(timeoutMs, () =>
      controller.abort(new Error(`no answer within ${timeoutMs / 1000} s`)),
    );
    try {
      const { signal } = controller;
      signal.throwIfAborted();
      const headers = await this.#headers(place, url, question, signal);
      const response = await request(url, { method, headers, signal, ...(dispatcher && { dispatcher }) });
      response.body.on('error', ignore);
      return await readAnswer(response, question);
    } catch (error) {
      throw error instanceof SipError ? error : requestError(method, url, error);
    } finally {
      cancel();
      stopListening();
    }
  }

  async #headers(place: Place, url: URL, { known }: Question, signal: AbortSignal): Promise<Map<string, string>> {
    const { httpHeaders: given = {}, allowOrigins } = this.#settings;
    let record: unknown = given;
    try {
      if (typeof given === 'function') record = (await abortable(Promise.resolve(given(new URL(url))), signal)) ?? {};
    } catch (error) {
      throw toSipError(signal.aborted ? signal.reason : error, 'HANDLER_FAILED', 'The httpHeaders function failed');
    }
    // A function that only fetches a fresh token never looks at the URL, and any server can redirect anywhere.
    const isForIt = url.origin === place.home || (typeof given === 'function' && allowOrigins.includes(url.origin));
    const own = checkHttpHeaders(record).filter(([name]) => isForIt || FOR_ANY_ORIGIN.includes(name));
    // A cache on the way may still hold the version that we have just been told is gone.
    const headers = new Map([['user-agent', this.#account.userAgent], ['cache-control', 'no-cache'], ...own]);
    if (known?.etag) headers.set('if-none-match', known.etag);
    else if (known?.lastModified) headers.set('if-modified-since', known.lastModified);
    return headers;
  }

  async #inTurn<T>(origin: string, action: () => Promise<T>): Promise<T> {
    const line = this.#origins.get(origin) ?? { running: 0, waiting: [] };
    this.#origins.set(origin, line);
    if (line.running < MAX_AT_ONCE) line.running++;
    else await new Promise<void>((resolve) => line.waiting.push(resolve));
    try {
      return await action();
    } finally {
      const next = line.waiting.shift();
      if (next) next();
      else if (--line.running === 0) this.#origins.delete(origin);
    }
  }
}
