import { type Notifier, type ServeOptions, SipError, type UserAgent } from '@sipwatch/ua-core';
import {
  type Account,
  accountOf,
  fixedSource,
  NotifierHandle,
  type NotifyContent,
  type NotifySource,
  type Resource,
  SERVE_OPTIONS,
  type Viewer,
  WholeState,
} from '@sipwatch/ua-core/internal';
import { type HttpMessage, type OwnResource, writeHttpMessage } from './http-writer.js';

const HTTP_TYPE = 'message/http';
/** Larger content is left out, and the subscriber gets it by HTTP (§4.2). */
const MAX_CONTENT_BYTES = 32 * 1024;

/** The monitor of one HTTP resource (RFC 5989 §4). */
class MonitoredResource implements Resource<OwnResource> {
  readonly event = 'http-monitor';
  readonly contentTypes = [HTTP_TYPE];
  /** §4.4. */
  readonly defaultExpiresSeconds = 86_400;
  /** §4.10. */
  readonly minIntervalSeconds = 1;
  readonly #account: Account;
  readonly #whole = new WholeState<HttpMessage | undefined>(undefined);

  constructor(account: Account) {
    this.#account = account;
  }

  update(resource: OwnResource): void {
    this.#whole.set(writeHttpMessage(resource));
  }

  sourceFor({ blockedAt, parameters, isProtected }: Viewer): NotifySource {
    if (blockedAt !== undefined) return fixedSource('blocked');
    const wantsBody = parameters.get('body')?.toLowerCase() === 'true';
    return this.#whole.source(
      async (message) => message && this.#write(message, wantsBody, isProtected),
      () => (wantsBody ? `body ${isProtected}` : 'head'),
    );
  }

  #write({ head, body, isHttps }: HttpMessage, wantsBody: boolean, isProtected: boolean): NotifyContent {
    if (!wantsBody || !body || body.length > MAX_CONTENT_BYTES) return { contentType: HTTP_TYPE, bytes: head };
    // §6: content must be as well protected as it is on the web.
    if (isProtected || !isHttps) return { contentType: HTTP_TYPE, bytes: Buffer.concat([head, body]) };
    const message = 'The content of an https resource is left out of NOTIFYs in clear text. Use TLS, or encrypt.';
    this.#account.warnOfMisuse(new SipError('DEGRADED', message));
    return { contentType: HTTP_TYPE, bytes: head };
  }
}

/**
 * Tells subscribers when an HTTP resource changes. The web server names `target` in the resource's `monitor` link.
 * Resolves once the registrar knows.
 */
export async function serveResource(
  ua: UserAgent,
  resource: OwnResource,
  options: ServeOptions,
): Promise<Notifier<OwnResource>> {
  const account = accountOf(ua);
  account.checkOptions('serveResource', options, SERVE_OPTIONS);
  return new NotifierHandle(account, new MonitoredResource(account), options).open(resource);
}
